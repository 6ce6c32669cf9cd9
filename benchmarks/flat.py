"""Time a simulator without the cube, and check that a run's memory is flat in its paths."""

import tempfile
import tracemalloc

import numpy as np

import distmc
from benchmarks.timing import Work, one_thread


def in_memory(source: dict, paths: int, batch: int, portfolio: int = 0) -> Work:
    """The study's one simulator, which like a baseline stores nothing."""
    study = distmc.Study(source)
    model = study._resolved.simulator(*study.risks)

    def simulate(count: int) -> np.ndarray:
        totals = []
        for start in range(0, count, batch):
            model.fill((1, 2), start, start + batch, out := model.layout.allocate(batch))
            totals.append(out["loss"][portfolio, :, 0].sum(axis=0))
        return np.concatenate(totals)

    return Work(simulate, paths)


def print_memory(work: str, source: dict, paths: int) -> None:
    """The peak of what Python and NumPy allocate in whole runs, at one size of chunk."""
    study, peaks = distmc.Study(source | {"run": {"chunk_paths": 10_000}}), []
    with tempfile.TemporaryDirectory() as folder:
        distmc.run(study, folder, one_thread(), paths=1)  # loads the kernels
        for count in (paths, 10 * paths):
            tracemalloc.start()
            distmc.run(study, folder, one_thread(), paths=count, overwrite=True)
            peaks.append(f"{tracemalloc.get_traced_memory()[1] / 2**20:,.1f} MiB at {count:,}")
            tracemalloc.stop()
    print(f"\n{work}: peak memory {' and '.join(peaks)} paths")
