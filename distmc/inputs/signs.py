"""The signs that go with a number, in a cell or a header: per cent, basis points, currencies."""

import re

EXPONENTS = {"percent": -2, "bp": -4, "plain": 0}

PERCENT = r"%|％|(?i:pct|per ?cent(?:age)?|prozent)"
BASIS_POINTS = r"‱|(?i:bps?|basis points?)"

# A list, since any three capitals would take in multipliers such as MIO and TSD.
CODES = (
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KRW|"
    "MXN|MYR|NGN|NOK|NZD|PHP|PLN|QAR|RON|RSD|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR"
)
CURRENCY = rf"(?i:{CODES})|(?:US|AU|CA|HK|NZ|[ACRS])?\$|[€£¥₹₩₽₺₪]|kr\.?|zł|Kč|Ft|S?Fr\."
SAME_CURRENCY = {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD", "¥": "JPY", "ZŁ": "PLN"}

UNIT = rf"(?<![^\W\d_])(?:(?P<percent>{PERCENT})|(?<!^)(?P<bp>{BASIS_POINTS}))(?![^\W\d_])|%"
SUFFIX = re.compile(
    rf"(?:[\s_,/]+|\s*[(\[]\s*|(?=[%€$£]))(?:(?i:in|en)[\s_]*)?"
    rf"(?:{PERCENT}|{BASIS_POINTS}|{CURRENCY})\s*[)\]]?$"
)


def currency_code(sign: str) -> str:
    return SAME_CURRENCY.get(sign.upper(), sign.upper())


def without_sign(header: str) -> str:
    """`PD` from `PD (%)`, and `EAD` from `EAD in EUR`."""
    return SUFFIX.sub("", header).removeprefix("%")


def header_unit(header: str) -> str | None:
    """The unit that a header gives its column, or None where a sign may belong to a name.

    `PD (%)` gives "percent" and `PD` "plain"; `Stress +100 bp` gives None.
    """
    found = list(re.finditer(UNIT, header))
    for match in found:
        if not header[: match.start()].rstrip()[-1:].isdigit():
            return "bp" if match["bp"] else "percent"
    return None if found or re.search(r"‰|(?i:per ?mille)", header) else "plain"
