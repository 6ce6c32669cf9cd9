import numpy as np
import pytest

from distmc.credit import walks
from distmc.sampling.streams import risk_key
from tests.support import book, every_model, simulate, simulator, study


@every_model
@pytest.mark.parametrize("tiled_entries", [50, 100_000])
def test_tiles_and_small_buffers_change_no_bit(model, tiled_entries, monkeypatch):
    pds = np.append(np.geomspace(1e-4, 0.2, 1497), [0, 0.6, 1])
    table = book(1500, pd=pds, lgd=0.5, lgd_sd=0.2)
    credit = simulator(study(table, model, horizons=[0.5, 1], importance_sampling=True))

    def arrays():
        events = credit.replay(risk_key(1, "test"), np.arange(40), exact_times=False)
        return [*simulate(credit, 700).values(), *map(np.concatenate, zip(*events, strict=True))]

    expected = arrays()
    settings = {"_ENTRIES": 1, "_TILED_FROM": 1, "_SLOTS_IN_TILE": 200}
    for name, value in (settings | {"_TILED_ENTRIES": tiled_entries}).items():
        monkeypatch.setattr(walks, name, value)
    assert all(map(np.array_equal, arrays(), expected))
