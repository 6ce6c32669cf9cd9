"""Paths from Markov chains: the stored diagnostics, and intervals that allow for them."""

import numpy as np
import pytest
from scipy import signal

import distmc
from distmc.sampling.chains import effective_size, split_r_hat
from tests.support import Given

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def autoregressive(memory, shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=(*shape[:-1], shape[-1] + 200))
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[..., 200:]


def chained(draws):
    own = Given(draws.reshape(len(draws), -1))
    own.layout = distmc.Layout(segments=own.layout.segments, chain_paths=draws.shape[-1])
    return {"run": {"paths": draws[0].size}, "risks": {"own": own}}


@pytest.mark.parametrize(("memory", "apart"), [(0, 0), (0.9, 0), (-0.5, 0), (0.5, 0.4), (0.999, 0)])
def test_diagnostics_match_arviz(memory, apart):
    import arviz

    draws = np.exp(autoregressive(memory, (4, 501)) + apart * np.arange(4)[:, None])
    assert split_r_hat(draws) == pytest.approx(arviz.rhat(draws), rel=1e-9)
    assert effective_size(draws) == pytest.approx(arviz.ess(draws), rel=1e-9)


def test_the_cube_holds_the_diagnostics_and_intervals_are_widened(run):
    draws = autoregressive(0.6, (120, 10, 1000))
    cube = run(chained(draws))
    assert cube["own"]["r_hat"].dims == ("scenario", "portfolio", "horizon")
    assert cube["own"]["r_hat"].to_numpy().item() == split_r_hat(draws.sum(axis=0))
    assert cube["own"]["effective_paths"].to_numpy().item() == pytest.approx(10_000 / 4, rel=0.15)
    means = cube.stats(0.9).query("segment != 'total' and measure == 'mean'")
    assert ((means["lower"] < 0) & (means["upper"] > 0)).mean() > 0.9
    assert (means["upper"] - means["value"]).mean() == pytest.approx(1.96 * 2 / 100, rel=0.2)
    assert len(cube.plot("trace").axes[0].lines) == 3


def test_chains_that_disagree_are_warned_of(run):
    with pytest.warns(distmc.DistmcWarning, match="mix poorly"):
        run(chained(autoregressive(0.2, (1, 4, 500)) + np.arange(4)[:, None]))
