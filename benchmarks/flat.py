"""Check that a simulator's memory does not grow with the number of paths."""

import tempfile
import tracemalloc

import distmc
from distmc.engine.clusters import connect


def print_memory(work: str, source: dict, paths: int) -> None:
    """The peak of what Python and NumPy allocate in whole runs, at one size of chunk."""
    study, peaks = distmc.Study(source | {"run": {"chunk_paths": 10_000}}), []
    with tempfile.TemporaryDirectory() as folder, connect("local", 1) as cluster:
        for count in (paths, 10 * paths):
            tracemalloc.start()
            distmc.run(study, folder, cluster.client, paths=count, overwrite=True)
            peaks.append(f"{tracemalloc.get_traced_memory()[1] / 2**20:,.1f} MiB at {count:,}")
            tracemalloc.stop()
    print(f"\n{work}: peak memory {' and '.join(peaks)} paths")
