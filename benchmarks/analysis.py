"""Exact quantiles of large cubes: `python -m benchmarks.analysis`. It writes 8 GB of scratch."""

import tempfile

import numpy as np

import distmc
from benchmarks.memory import peak_megabytes

OURS = """
import time, distmc
cube = distmc.open_cube({cube!r})
cube.explain(0); distmc.open_cube({small!r}).stats(0.5)  # imports and kernels are not the subject
began = time.perf_counter(), time.process_time()
var = cube.stats()["value"][2]
print(time.perf_counter() - began[0], time.process_time() - began[1], repr(float(var)))
"""
NUMPY = """
import time, numpy, zarr
array = zarr.open_array({cube!r} + "/losses/loss")
began = time.perf_counter(), time.process_time()
var = numpy.quantile(array[:].ravel(), 0.995, method="inverted_cdf", overwrite_input=True)
print(time.perf_counter() - began[0], time.process_time() - began[1], repr(float(var)))
"""


class Exponential:
    """Losses without ties, the hardest to select from and to compress."""

    layout = distmc.Layout(seconds_per_path=1e-8)
    stream_version = "exponential-1"

    def fill(self, key, start, stop, out):
        random = np.random.Generator(np.random.PCG64(key[0]).advance(start))
        out["loss"][0, 0, 0] = -np.log1p(-random.random(stop - start))


def measured(work: str, program: str) -> str:
    peak, (line,) = peak_megabytes(program)
    wall, cpu, var = line.split()
    print(f"| {work} | {float(wall):.2f} | {float(cpu):.2f} | {peak:,.0f} |", flush=True)
    return var


def main() -> None:
    study = {"risks": {"losses": Exponential()}}
    print("| Work | Seconds | CPU seconds | Peak MB |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as cube, tempfile.TemporaryDirectory() as small:
        distmc.run(study, small, paths=1000)
        distmc.run(study, cube, paths=10**8)
        ours = measured("`stats`, 100 million paths", OURS.format(cube=cube, small=small))
        theirs = measured("Loading them and `numpy.quantile`", NUMPY.format(cube=cube))
        if ours != theirs:
            raise SystemExit(f"the quantiles differ: {ours} and {theirs}")
        distmc.run(study, cube, paths=10**9)
        measured("`stats`, a billion paths", OURS.format(cube=cube, small=small))


if __name__ == "__main__":
    main()
