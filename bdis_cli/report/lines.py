"""The convergence curves of a report, with what a logarithmic axis can show of each."""

from typing import NamedTuple

from ..analysis.rates import curves, is_exact
from ..results.records import Rate, Row
from ..results.reports import ReportData


class Line(NamedTuple):
    first: Row  # says which curve it is
    rows: list[Row]  # those with an error above zero
    rate: Rate


def lines_of(report: ReportData) -> list[Line]:
    fits = {rate.series: rate for rate in report.rates}
    return [
        Line(
            curve[0],
            [row for row in curve if row.n and row.rmse and not is_exact(row)],
            fits[curve[0].series],
        )
        for curve in curves(report.results)
    ]
