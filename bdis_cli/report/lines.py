"""The convergence curves of a report, named by what tells them apart."""

from typing import NamedTuple

from ..analysis.rates import curves, is_exact
from ..api.results import Rate, Report, Row
from .sheets import option_name
from .text import printable, shortened


class Line(NamedTuple):
    name: str
    rows: list[Row]  # those with an error that a logarithmic axis can show
    rate: Rate


def lines_of(report: Report) -> list[Line]:
    varied = [
        len({getattr(row, key) for row in report.results}) > 1
        for key in ("integrand", "s", "output")
    ]
    fits, lines = {rate.series: rate for rate in report.rates}, []
    for curve in curves(report.results):
        first = curve[0]
        details = zip((first.integrand, f"s = {first.s}", first.output), varied, strict=True)
        parts = [option_name(first.option), *(detail for detail, differs in details if differs)]
        name = ", ".join(shortened(printable(part), 40) for part in parts)
        drawable = [row for row in curve if row.n and row.rmse and not is_exact(row)]
        lines.append(Line(name, drawable, fits[first.series]))
    return lines
