"""Numbers for people: no more digits than the error supports."""

import math

UNDEFINED = "-"


def rough(value: float | None, digits: int = 2) -> str:
    """An error or a size, such as 3.6e-04."""
    if value is None or math.isnan(value):
        return UNDEFINED
    return f"{value:.{digits - 1}e}" if value else "0"


def supported(value: float | None, error: float | None) -> str:
    """Rounded at the second digit of its error."""
    if value is None or not math.isfinite(value) or not error or not math.isfinite(error):
        return UNDEFINED if value is None else f"{value:.15g}"
    last = math.floor(math.log10(error)) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    last = max(last, first - 15)
    if -5 < first < 9 and last <= 0:
        return f"{value:z.{-last}f}"
    mantissa, _, exponent = f"{value:.17e}".partition("e")
    scaled = float(mantissa) * 10.0 ** (int(exponent) - first) if value else 0.0
    return f"{scaled:z.{first - last}f}e{first:+03d}"


def exponent(value: float | None) -> str:
    return UNDEFINED if value is None else f"{value:z.2f}"


def factor(value: float) -> str:
    return f"{value:.1f}" if value < 10 else f"{value:,.0f}" if value < 1e5 else rough(value)


def percent(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"
