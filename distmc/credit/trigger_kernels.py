"""Draw only the small default triggers: the kernel that all conditionally independent models share.

Obligor i defaults when its cumulative hazard passes its unit exponential trigger. Put i's triggers
on an axis divided by its weight wᵢ, its unshocked hazard. A band's points then form one Poisson
process of rate Σw, each belonging to i with probability wᵢ/Σw, and the walk along it can stop at
a ceiling on Λᵢ/wᵢ. Past the band's `switch` each name not yet seen gets its own exponential, so a
systemic jump costs no more than one visit a name. The points never depend on the ceiling.
"""

from typing import NamedTuple

import numpy as np

from distmc.sampling.jit import kernel
from distmc.sampling.streams import STEP, Word, high_word, mixed, word
from distmc.sampling.variates import exponential

MOST_IN_BAND = 4096
CERTAIN = -1.0  # the trigger of a name in default from the start: below every hazard
FACTOR_STREAM, TRIGGER_STREAM, SEVERITY_STREAM, TILT_STREAM = range(4)

_ALIAS_BITS = Word(MOST_IN_BAND - 1)
_ONE = Word(1)


class Bands(NamedTuple):
    start: np.ndarray  # (bands + 1,) first slot
    rate: np.ndarray  # (bands,) sum of the weights
    switch: np.ndarray  # (bands,)
    weight: np.ndarray  # (slots,)
    alias: np.ndarray  # (slots,) Walker's table: 52 bits of probability, then 12 of alias


class Triggers(NamedTuple):
    """Path p has the entries `start[p]` to `start[p + 1]` − 1."""

    start: np.ndarray  # int64
    slot: np.ndarray  # uint32
    level: np.ndarray  # float64


@kernel
def build_alias_tables(bands: Bands, share: np.ndarray, stacks: np.ndarray) -> None:
    """Fill `bands.alias` by Vose's method. `stacks` holds the light from one end, the heavy from
    the other."""
    for band in range(len(bands.rate)):
        first = bands.start[band]
        size = bands.start[band + 1] - first
        light, heavy = 0, size
        for name in range(size):
            share[name] = bands.weight[first + name] * size / bands.rate[band]
            bands.alias[first + name] = Word(name)
            if share[name] < 1:
                stacks[light] = name
                light += 1
            else:
                heavy -= 1
                stacks[heavy] = name
        while light > 0 and heavy < size:
            name, donor = stacks[light - 1], stacks[heavy]
            kept = Word(max(share[name], 0.0) * 2.0**52)
            bands.alias[first + name] = (kept << Word(12)) | Word(donor)
            share[donor] -= 1 - share[name]
            if share[donor] < 1:
                stacks[light - 1] = donor
                heavy += 1
            else:
                light -= 1


@kernel
def draw_triggers(
    bands: Bands,
    tile: tuple[int, int],
    certain: np.ndarray,
    repeats: bool,
    streams: np.ndarray,
    ceilings: np.ndarray,
    seen: np.ndarray,
    out: Triggers,
) -> int:
    """List each path's triggers below its `ceilings` (paths, bands); return how many paths fit.

    Only the bands from `tile[0]` up to `tile[1]` are walked.
    With `repeats` a name keeps its later points too. `seen` is uint32 scratch of MOST_IN_BAND.
    """
    slots, levels, weight, alias = out.slot, out.level, bands.weight, bands.alias
    room = Word(len(slots))
    count, visit = Word(0), np.uint32(0)
    for name in range(len(seen)):
        seen[name] = 0
    out.start[0] = 0
    for path in range(len(ceilings)):
        if count + Word(len(certain)) > room:
            return path
        for each in certain:
            slots[count], levels[count] = each, CERTAIN
            count += _ONE
        for band in range(tile[0], tile[1]):
            first = Word(bands.start[band])
            size = Word(bands.start[band + 1]) - first
            if count + size >= room:
                return path
            ceiling, switch = ceilings[path, band], bands.switch[band]
            stream = word(streams[path, TRIGGER_STREAM], 2 * band)
            visit = np.uint32(visit + 1)
            spacing, limit = 1 / bands.rate[band], min(ceiling, switch)
            state, mark = stream + STEP, np.uint32(0) if repeats else visit
            point = exponential(mixed(state)) * spacing
            band_alias, band_weight = alias[first:], weight[first:]
            while point < limit:
                bits = mixed(state + STEP)
                state += STEP + STEP
                column = high_word(bits, size)
                entry = band_alias[column]
                pick = column if bits * size < (entry & ~_ALIAS_BITS) else entry & _ALIAS_BITS
                if seen[pick] != visit:
                    seen[pick] = mark
                    slots[count], levels[count] = first + pick, point * band_weight[pick]
                    count += _ONE
                    if count == room:
                        return path
                point += exponential(mixed(state)) * spacing
            if ceiling <= switch:
                continue
            stream = word(streams[path, TRIGGER_STREAM], 2 * band + 1)
            if not repeats:
                for pick in range(size):
                    scale = weight[first + Word(pick)]
                    level = switch * scale + exponential(word(stream, pick))
                    slots[count], levels[count] = first + Word(pick), level
                    count += Word((level < ceiling * scale) & (seen[Word(pick)] != visit))
                continue
            for pick in range(size):
                scale = weight[first + Word(pick)]
                level, used = switch * scale + exponential(word(stream, pick)), 0
                while level < ceiling * scale:
                    if count == room:
                        return path
                    slots[count], levels[count] = first + Word(pick), level
                    count += _ONE
                    level += exponential(word(word(stream, size + Word(pick)), used))
                    used += 1
        out.start[path + 1] = count
    return len(ceilings)


@kernel
def interleave(starts: np.ndarray, tiles: Triggers, out: Triggers) -> None:
    """Sort entries that lie tile by tile by their paths; `starts` is (tiles, paths + 1)."""
    count = np.uint64(0)
    out.start[0] = 0
    for path in range(starts.shape[1] - 1):
        for tile in range(len(starts)):
            for entry in range(np.uint64(starts[tile, path]), np.uint64(starts[tile, path + 1])):
                out.slot[count], out.level[count] = tiles.slot[entry], tiles.level[entry]
                count += _ONE
        out.start[path + 1] = count
