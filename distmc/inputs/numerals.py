"""What the text of a number means with a decimal point, and with a decimal comma.

Per cent and basis points move the exponent of the text, which is then rounded once. Dividing would
round twice, and `0,07 %` would differ from `0.0007` in the last bit.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from distmc.inputs.grid import Cells, arrow, mask
from distmc.inputs.signs import BASIS_POINTS, CURRENCY, PERCENT, currency_code

TYPOGRAPHY = str.maketrans("\u00a0\u2007\u2009\u202f’‘`´ʼ−–", "    '''''--")
NUMERAL = re.compile(
    rf"(?P<lead>[-+(]?) *(?P<before>{CURRENCY})? *(?P<inner>[-+(]?) *"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '](?=[0-9]))*)(?:[eE](?P<exponent>[-+]?[0-9]{1,4}))?"
    rf" *(?P<early>\)?) *(?:(?P<percent>{PERCENT})|(?P<bp>{BASIS_POINTS})|(?P<after>{CURRENCY}))?"
    r" *(?P<trail>[-)]?)"
)
SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
# Groups of three behind one kind of mark; with a point, also the Indian 12,34,567.
WITH_POINT = re.compile(
    r"([0-9]*|[1-9][0-9]{0,2}([, '])[0-9]{3}(?:\2[0-9]{3})*|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3})"
    r"(?:\.([0-9]*))?"
)
WITH_COMMA = re.compile(r"([0-9]*|[1-9][0-9]{0,2}([. '])[0-9]{3}(?:\2[0-9]{3})*)(?:,([0-9]*))?")
BATCH = 50_000


@dataclass(frozen=True)
class Numerals:
    """A column's values under each decimal mark; NaN where a cell is no number under that mark."""

    with_point: np.ndarray
    with_comma: np.ndarray
    signed: np.ndarray  # the cell has its own % or bp
    currencies: list[str]  # "" for none, and then in order of appearance
    currency: np.ndarray  # positions in `currencies`

    def under(self, mark: str) -> np.ndarray:
        return self.with_point if mark == "." else self.with_comma

    def only_under(self, mark: str) -> np.ndarray:
        return ~np.isnan(self.under(mark)) & np.isnan(self.under("," if mark == "." else "."))

    @property
    def ambiguous(self) -> np.ndarray:
        return (self.with_point < self.with_comma) | (self.with_point > self.with_comma)


def scan(cells: Cells, exponent: int) -> Numerals:
    """Read a column; a cell with no sign of its own is multiplied by 10 ** `exponent`."""
    numerals = _scan_bare(cells, exponent) or _scan_decorated(cells, exponent)
    numerals.with_comma[cells.stored] = numerals.with_point[cells.stored]
    return numerals


def _scan_bare(cells: Cells, exponent: int) -> Numerals | None:
    """At Arrow's speed, a column of nothing but digits and one decimal mark."""
    text = cells.text
    if (blank := cells.blank).any():
        text = arrow("if_else", blank, None, text)
    commas = _contains(text, ",")
    if has_commas := commas.any():
        if _contains(text, ".").any():
            return None
        text = arrow("replace_substring", text, ",", ".")
    try:
        own = _to_floats(text, exponent)
    except pa.ArrowInvalid:
        return None
    own[np.isinf(own)] = np.nan

    # Under the other mark, only 1.234 and its like are numbers.
    point = arrow("find_substring", cells.text, "," if has_commas else ".").to_numpy()
    other = np.where(point < 0, own, np.nan)
    length = arrow("binary_length", cells.text).to_numpy()
    maybe = np.flatnonzero((point > 0) & (length - point == 4))
    maybe = maybe[mask("match_substring_regex", text.take(maybe), r"^[-+]?[1-9]\d{0,2}\.\d{3}$")]
    other[maybe] = _to_floats(arrow("replace_substring", text.take(maybe), ".", ""), exponent)
    with_point, with_comma = (other, own) if has_commas else (own, other)
    nowhere = np.zeros(len(own), dtype=bool)
    return Numerals(with_point, with_comma, nowhere, [""], nowhere.view(np.uint8))


def _contains(text: Any, mark: str) -> np.ndarray:
    return np.asarray(arrow("find_substring", text, mark).fill_null(-1).to_numpy() >= 0)


def _to_floats(text: Any, exponent: int) -> np.ndarray:
    if exponent:
        suffix, nothing = (pa.scalar(each, text.type) for each in (f"e{exponent}", ""))
        text = arrow("binary_join_element_wise", text, suffix, nothing)
    return np.array(text.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _scan_decorated(cells: Cells, exponent: int) -> Numerals:
    coded = cells.text.dictionary_encode()
    distinct = coded.dictionary
    currencies = {"": 0}
    read = np.empty((len(distinct), 4))
    for start in range(0, len(distinct), BATCH):
        parsed = (_parse(text, exponent) for text in distinct[start : start + BATCH].to_pylist())
        read[start : start + BATCH] = [
            (point, comma, signed, currencies.setdefault(currency, len(currencies)))
            for point, comma, signed, currency in parsed
        ]
    point, comma, signed, currency = (column[coded.indices.to_numpy()] for column in read.T)
    return Numerals(point, comma, signed.astype(bool), list(currencies), currency.astype(np.uint8))


def _parse(text: str, exponent: int) -> tuple[float, float, bool, str]:
    """The value with a point and with a comma, whether % or bp is written, and the currency."""
    if not text.isascii():
        text = text.translate(TYPOGRAPHY)
    match = NUMERAL.fullmatch(" ".join(text.split()))
    if match is None:
        return math.nan, math.nan, False, ""
    lead, before, inner, digits, power, early, percent, bp, after, trail = match.groups("")
    sign = SIGNS.get((lead + inner, early + trail))
    if sign is None or (before and (after or percent or bp)):
        return math.nan, math.nan, False, ""
    scale = int(power or 0) + (-2 if percent else -4 if bp else exponent)
    values = []
    for pattern in (WITH_POINT, WITH_COMMA):
        value = math.nan
        if parts := pattern.fullmatch(digits):
            whole, group, decimals = parts.groups("")
            if whole.isdigit() or not (whole and power):  # nobody groups the digits of 1.234E+05
                value = float(f"{sign}{whole.replace(group or ',', '')}.{decimals}e{scale}")
        values.append(math.nan if math.isinf(value) else value)
    return values[0], values[1], bool(percent or bp), currency_code(before or after)
