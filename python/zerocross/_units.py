"""Frequencies as people write them."""

import decimal
import re

_EXPONENTS = {"G": 9, "M": 6, "k": 3}
_FREQUENCY = re.compile(r"(.*?)\s*([GMkK]?)(?:Hz|hz|S/s)?")


def parse_hertz(text: str) -> float:
    """From 915e6, 915M or 915 MHz. A small m would be milli, so it is refused."""
    match = _FREQUENCY.fullmatch(text.strip())
    if match is None:
        raise ValueError(text)
    # In decimal, so that 433.92M is the same number as 433.92e6.
    number = decimal.Decimal(repr(float(match[1])))
    return float(number.scaleb(_EXPONENTS.get(match[2].replace("K", "k"), 0)))


def hertz(value: float) -> str:
    """Such as 915 MHz."""
    prefix = next((p for p, exponent in _EXPONENTS.items() if abs(value) >= 10**exponent), "")
    return f"{value / 10 ** _EXPONENTS.get(prefix, 0):.9g} {prefix}Hz"
