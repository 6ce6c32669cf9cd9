"""Cut a run into chunks, which are stored, and tasks, which are scheduled."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distmc.cube.chunks import Chunks
from distmc.family.simulator import Layout

CHUNK_BYTES = 2**24
CHUNK_SECONDS = 2.0  # the most work that a killed worker loses
TASK_SECONDS = 20.0  # long enough for one scheduler to feed over a thousand workers
_SHORT_CHUNK_SECONDS = 0.1  # below this a chunk's fixed costs begin to show
_TASKS_PER_THREAD = 4  # so that the last tasks do not leave threads idle for long
_SECONDS_PER_CHUNK = 1e-3


class Task(NamedTuple):
    """A run of chunks of one risk, to be stored for each of `scenarios`, which agree on it."""

    risk: str
    scenarios: list[int]
    chunks: range


def bytes_per_path(layout: Layout) -> int:
    """Uncompressed, in one scenario."""
    return sum(
        math.prod(layout.shape(name)) * np.dtype(record.dtype).itemsize
        for name, record in layout.arrays().items()
    )


def chunk_size(layout: Layout, paths: int, asked: int | None) -> int:
    """The paths in a chunk: as asked, or a round number that suits the memory and the work."""
    if asked:
        return min(asked, paths)
    seconds = max(layout.seconds_per_path, 1e-9)
    most = min(CHUNK_BYTES / bytes_per_path(layout), CHUNK_SECONDS / seconds)
    # A small run gets chunks to share out, yet none so small that extending it would be slow.
    wanted = max(min(most, max(paths / 64, min(_SHORT_CHUNK_SECONDS / seconds, 10 * paths))), 1)
    power = 10 ** math.floor(math.log10(wanted))
    size = max(step * power for step in (1, 2, 5) if step * power <= wanted)
    return max(size - size % layout.chain_paths, layout.chain_paths)  # no chain is run twice


def seconds_per_chunk(layout: Layout, chunks: Chunks) -> float:
    return layout.seconds_per_path * len(chunks.span(0)) + _SECONDS_PER_CHUNK


class Pace:
    """Sizes each next task from the measured speed, the work that is left and the threads."""

    def __init__(self, seconds_left: float) -> None:
        self.threads = 1
        self._seconds_left = seconds_left
        self._guessed = self._measured = 1.0

    def record(self, guessed: float, measured: float) -> None:
        self._guessed += guessed
        self._measured += measured

    def tasks(self, task: Task, guessed_per_chunk: float) -> Iterator[Task]:
        """Cut `task` up, lazily, so that each piece uses the latest measurements."""
        chunks = task.chunks
        while chunks:
            seconds = min(
                TASK_SECONDS * self._guessed / self._measured,
                self._seconds_left / (_TASKS_PER_THREAD * self.threads),
            )
            count = min(max(math.ceil(seconds / guessed_per_chunk), 1), len(chunks))
            self._seconds_left -= count * guessed_per_chunk
            yield task._replace(chunks=chunks[:count])
            chunks = chunks[count:]
