"""Walk the bands for a batch of paths, in the order that suits the processor's cache."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from distmc.credit.trigger_kernels import MOST_IN_BAND, Bands, Triggers, draw_triggers, interleave

_ENTRIES = 2**16  # a run this long is still in the cache when the next stage reads it
_TILED_FROM, _SLOTS_IN_TILE, _TILED_ENTRIES = 100_000, 8192, 2**21

# Drops, in place, the triggers on a run of the batch's paths that are not defaults.
Keep = Callable[[slice, Triggers], None]


class Walk:
    """Buffers for one thread. A small book goes path by path.

    A large book's arrays do not fit the cache, so it goes a tile of bands at a time through many
    paths. The defaults and their order are the same either way.
    """

    def __init__(self, bands: Bands, certain: np.ndarray, repeats: bool, expected: float) -> None:
        self._bands, self._certain, self._repeats = bands, certain, repeats
        self._seen = np.empty(MOST_IN_BAND, np.uint32)
        self._per_path = expected + 1
        self._tiles = [(0, len(bands.rate))]
        if len(bands.weight) >= _TILED_FROM:
            firsts = np.unique(bands.start[:-1] // _SLOTS_IN_TILE, return_index=True)[1]
            self._tiles = list(itertools.pairwise([*firsts.tolist(), len(bands.rate)]))
        self._allocate(max(_ENTRIES, 32 * int(expected)))

    def _allocate(self, size: int) -> None:
        self._slot, self._level = np.empty(size, np.uint32), np.empty(size)

    def runs(
        self, streams: np.ndarray, ceilings: np.ndarray, keep: Keep
    ) -> Iterator[tuple[slice, Triggers]]:
        """The defaults on consecutive runs of the paths. Each run reuses the last one's buffers."""
        done = 0
        while done < len(streams):
            walk = self._by_path if len(self._tiles) == 1 else self._by_tile
            if (triggers := walk(streams, ceilings, keep, done)) is None:
                self._allocate(2 * len(self._slot))
                continue
            run = slice(done, done + len(triggers.start) - 1)
            yield run, triggers
            done = run.stop

    def _draw(
        self, tile: tuple[int, int], streams: np.ndarray, ceilings: np.ndarray, out: Triggers
    ) -> int:
        certain = self._certain[: 0 if tile[0] else None]
        return draw_triggers(
            self._bands, tile, certain, self._repeats, streams, ceilings, self._seen, out
        )

    def _by_path(
        self, streams: np.ndarray, ceilings: np.ndarray, keep: Keep, first: int
    ) -> Triggers | None:
        """As many paths as fit the buffers; None if not even one does."""
        out = Triggers(np.empty(len(streams) - first + 1, np.int64), self._slot, self._level)
        if not (fitted := self._draw(self._tiles[0], streams[first:], ceilings[first:], out)):
            return None
        out = out._replace(start=out.start[: fitted + 1])
        keep(slice(first, first + fitted), out)
        return out

    def _by_tile(
        self, streams: np.ndarray, ceilings: np.ndarray, keep: Keep, first: int
    ) -> Triggers | None:
        """A tile that overflows the buffers shortens the run for itself and those after it."""
        count = min(max(int(_TILED_ENTRIES / self._per_path), 1), len(streams) - first)
        if len(self._slot) < 2 * count * self._per_path:
            self._allocate(int(2 * count * self._per_path) + MOST_IN_BAND)
        starts, used = np.empty((len(self._tiles), count + 1), np.int64), 0
        for start, tile in zip(starts, self._tiles, strict=True):
            run = slice(first, first + count)
            out = Triggers(start, self._slot[used:], self._level[used:])
            if not (count := self._draw(tile, streams[run], ceilings[run], out)):
                self._per_path *= 2
                return None
            keep(slice(first, first + count), out._replace(start=start[: count + 1]))
            start += used
            used = start[count]
        starts = np.ascontiguousarray(starts[:, : count + 1])
        total = int((starts[:, -1] - starts[:, 0]).sum())
        self._per_path = (self._per_path + total / count) / 2
        out = Triggers(np.empty(count + 1, np.int64), np.empty(total, np.uint32), np.empty(total))
        interleave(starts, Triggers(out.start, self._slot, self._level), out)
        return out
