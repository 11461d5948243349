"""Results as pandas DataFrames, with the columns of their CSV."""

from typing import Any

from ..errors import import_extra
from ..results.records import Rate, Row, columns
from ..results.reports import PointsData, ReportData
from .titles import Titles


def frame_of(content: ReportData | PointsData) -> Any:
    pandas = import_extra("pandas", "pandas", "to_pandas()")
    if isinstance(content, PointsData):
        frame = pandas.DataFrame(content.numbers, columns=content.columns[1:], copy=True)
        frame.insert(0, content.columns[0], content.replicate)
        return frame
    of_rates = content.command == "rate"
    records, names = (content.rates, columns(Rate)) if of_rates else (content.results, columns(Row))
    frame = pandas.DataFrame(
        [[getattr(one, name) for name in names] for one in records], columns=names
    )
    undefined = [name for name in names if frame[name].isna().all()]
    frame[undefined] = frame[undefined].astype(float)
    _add_swept(frame, content)
    return frame


def _add_swept(frame: Any, report: ReportData) -> None:
    """A column for each swept parameter, with its values as they were given."""
    titles, sweep = Titles(report), report.settings.get("sweep") or {}
    swept = {row.integrand: dict(titles.swept(row)) for row in report.results}
    for name in next(iter(swept.values()), {}):
        given = sweep.get(name)
        by_text = {str(value): value for value in given} if isinstance(given, list) else {}
        texts = (swept[label][name] for label in frame["integrand"])
        frame[f"param_{name}" if name in frame else name] = [by_text.get(t, t) for t in texts]
