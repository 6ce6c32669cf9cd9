"""Print the table of Brigo, Mai and Scherer's section 4.1, and draw bias.png."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from distmc.default_times import DefaultTimes, Subordinator

HERE = Path(__file__).parent
PATHS, HAZARD, THETA = 1_000_000, 0.1, 0.5
STEPS = [2, 4, 10]
EVENTS = {"P(τ₁ > 10, τ₂ > 10)": 10, "P(τ₁ > 10, τ₂ > 5)": 5}


class Gumbel:
    """No model of distmc's, but easily built: both hazards share one stable variate."""

    def survival(self, times):
        return np.exp(-(sum((HAZARD * time) ** (1 / THETA) for time in times.values()) ** THETA))

    def step(self, alive, years, *, rng, allow_bias):
        stable = Subordinator({"subordinator": "stable", "alpha": THETA})
        frailty = stable.increments(len(alive), 1.0, rng=rng)[:, None]
        return alive & ((rng.standard_exponential(alive.shape) / frailty) ** THETA > HAZARD * years)


def stepped(model, steps: int) -> dict[int, float]:
    """P(τ₁ > 10, τ₂ > t) for t of 5 and 10, from equal steps."""
    rng, alive, second = np.random.default_rng(steps), np.ones((PATHS, 2), bool), {}
    for date in (5, 10):
        for _ in range(steps // 2):
            alive = model.step(alive, 10 / steps, rng=rng, allow_bias=True)
        second[date] = alive[:, 1]
    return {date: (alive[:, 0] & survived).mean() for date, survived in second.items()}


def main() -> None:
    names = HERE / "names.csv"
    shock = {"name": "marshall_olkin", "shocks": {"both": {"intensity": HAZARD * 2 / 3}}}
    models = {
        "Marshall–Olkin": DefaultTimes(names, shock),
        "Gumbel": Gumbel(),
        "Gaussian": DefaultTimes(names, {"name": "gaussian_copula", "correlation": 0.5**0.5}),
    }
    figure, rows = Figure(figsize=(8, 3.3), layout="constrained"), []
    panels = figure.subplots(1, 2, sharey=True)
    for name, model in models.items():
        found = [stepped(model, steps) for steps in STEPS]
        for axes, (event, date) in zip(panels, EVENTS.items(), strict=True):
            exact = model.survival({"one": 10, "two": date})
            rows.append((event, name, exact, found[0][date]))
            bias = [0, *(100 * (each[date] / exact - 1) for each in found)]
            axes.plot([1, *STEPS], bias, marker="o", label=name)
            axes.set(title=event, xlabel="steps over ten years", xscale="log")
            axes.set_xticks([1, *STEPS], ["drawn\nonce", *STEPS])
            axes.minorticks_off()
    panels[0].set_ylabel("bias, % of the exact value")
    panels[0].legend(frameon=False)
    figure.savefig(HERE / "bias.png", dpi=90)
    table = pd.DataFrame(rows, columns=["event", "copula", "exact", "two steps"])
    print(table.sort_values("event", kind="stable").to_string(index=False, float_format="%.5f"))
    print(f"Simulated figures have a standard error below {0.5 / PATHS**0.5:g}.")


if __name__ == "__main__":
    main()
