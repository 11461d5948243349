"""CSV for pipelines: numbers round-trip, and an undefined one is an empty cell."""

import csv
from typing import TextIO

from ...config.tables.saved import FORMULA_STARTS
from ...results.records import Rate, Row, columns
from ...results.reports import InputSummary, Plan, PointsData, ReportData
from ...storage.plain import plain


def write(content: ReportData | PointsData | Plan, out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    if isinstance(content, PointsData):
        writer.writerow(content.columns)
        writer.writerows(content.rows())
        return
    if isinstance(content, Plan):
        writer.writerow(columns(InputSummary))
        writer.writerows(map(cell, vars(item).values()) for item in content.inputs)
        return
    of_rates = content.command == "rate"
    names = columns(Rate if of_rates else Row)
    writer.writerow(names)
    for record in content.rates if of_rates else content.results:
        writer.writerow(cell(getattr(record, name)) for name in names)


def cell(value: object) -> object:
    if isinstance(value, str):
        return "'" + value if value.startswith((*FORMULA_STARTS, "'")) else value
    return plain(value)
