import pytest

from distmc.analysis.display import Scale


@pytest.mark.parametrize(
    ("interval", "text"),
    [
        ((7.5, 7.25, 7.75), "7.500 ± 0.250"),
        ((0.00037, 0.00036, 0.0004), "0.00037 [0.00036, 0.00040]"),
        ((1e-15, 0.0, 3e-15), "0.000 [0.000, 0.000]"),
    ],
)
def test_a_small_figure_shows_beside_large_ones_and_rounding_does_not(interval, text):
    assert Scale.of([7.5]).interval(*interval) == text
