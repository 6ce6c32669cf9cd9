"""A calibration as the text of a study file."""

import json
import re

from distmc.credit.calibration.estimation import Calibration


def _text(value: str) -> str:
    """JSON's string escapes are TOML's, but for the one control character that JSON lets pass."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def study_text(calibration: Calibration, book: str, by: str) -> str:
    """A study of the file `book`, whose column `by` names each obligor's cluster."""
    model = calibration.model(by=by)
    lines = [
        f"# CreditRisk+ calibrated by the {calibration.estimator} estimator.",
        f"# The book needs the columns id, pd, exposure and {_key(by)}.",
        "",
        "[run]",
        "paths = 200_000",
        "seed = 1",
        "",
        "[risks.book]",
        'kind = "credit"',
        f"file = {_text(book)}",
        f"segment_by = {_text(by)}",
        "",
        "[risks.book.model]",
        *(f"{key} = {_text(model[key])}" for key in ("name", "by", "counts")),
        "",
        "[risks.book.model.variance]",
        *(f"{sector} = {variance!r}" for sector, variance in model["variance"].items()),
        "",
        "[risks.book.model.weights]  # what a cluster's weights leave of 1 is idiosyncratic",
    ]
    for cluster, weights in model["weights"].items():
        row = ", ".join(f"{sector} = {weight!r}" for sector, weight in weights.items())
        history = f"PD in the history {calibration.clusters.loc[cluster, 'pd']:.3g}"
        lines.append(f"{_key(cluster)} = {{ {row} }}  # {history}")
    return "\n".join(lines) + "\n"
