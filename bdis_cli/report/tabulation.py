"""Results arranged in titled tables for people, whichever format draws them."""

from dataclasses import dataclass, field, replace

from ..analysis.rates import curves, is_exact
from ..config.settings.declarations import SWEPT_METHOD_KEYS
from ..errors import UsageError
from ..results.records import Rate, Row
from ..results.reports import Plan, PointsData, ReportData
from . import digits, levels, notes, plans
from .phrases import Maths, Phrase, joined
from .safe_text import shortened
from .titles import Titles, by_case, option_name

# Columns are aligned, so a table is held whole, at about 100 bytes a number. CSV and JSON stream.
MAX_TABULATED_POINT_NUMBERS = 2**20
_MOST_TABLES = 6  # more outputs than this share one table, with a line for each curve
_LONGEST_NAME = 60
_N, _M = Maths("n", "n"), Maths("m", "m")


@dataclass(frozen=True)
class Tabulation:
    title: Phrase
    header: list[str]
    rows: list[list[str]]
    footer: list[list[str]] = field(default_factory=list)
    notes: list[Phrase] = field(default_factory=list)
    labels: int = 1  # leading columns that say which row this is; only they hold users' text


def tabulate(content: ReportData | PointsData | Plan) -> list[Tabulation]:
    if isinstance(content, Plan):
        return [_dry_run(content)]
    if isinstance(content, PointsData):
        return [_points(content)]
    titles, cases = Titles(content), by_case(content.results)
    is_a_sweep = len({(row.integrand, row.s) for row in content.results}) > 1 or any(
        isinstance(content.settings.get(key), list) for key in SWEPT_METHOD_KEYS
    )
    closing = notes.run_note(content)
    if not cases:
        tables = [Tabulation(("Nothing was finished.",), [], [])]
    elif content.command == "integrate":
        tables = [*_levels(content, titles), _estimates(content, titles)]
    elif content.command == "rate" or is_a_sweep or len(cases) > _MOST_TABLES:
        tables = [_by_curve(content, titles, cases)]
    else:
        tables = [_by_size(content, titles, rows) for rows in cases]
        closing = joined([closing, ("The median error is at the largest ", _N, ".")], " ")
    last_notes = [*tables[-1].notes, *notes.pilot_notes(content), closing]
    return [*tables[:-1], replace(tables[-1], notes=list(filter(None, last_notes)))]


def _dry_run(plan: Plan) -> Tabulation:
    title = (f"Dry run of {shortened(plan.integrand, _LONGEST_NAME)}",)
    return Tabulation(title, plans.HEADER, plans.rows(plan), notes=plans.notes(plan), labels=2)


def _points(points: PointsData) -> Tabulation:
    columns = points.columns
    if points.size.points * len(columns) > MAX_TABULATED_POINT_NUMBERS:
        raise UsageError(
            f"{points.size.points:,} points of {len(columns):,} columns are too many for a table, "
            f"which holds at most {MAX_TABULATED_POINT_NUMBERS:,} numbers. Use --format csv, or "
            "lower --m."
        )
    rows = [[f"{number:.6g}" for number in row] for row in points.rows()]
    return Tabulation((f"Points of option {points.option}",), columns, rows)


def _estimates(report: ReportData, titles: Titles) -> Tabulation:
    knows = any(row.exact is not None for row in report.results)
    labels = [name for name, _ in titles.row_labels(report.results[0])]
    header = [*labels, "estimate", "stderr", _interval_heading(report), *["true error"] * knows]
    rows = []
    for row in report.results:
        low, high = (digits.supported(end, row.stderr) for end in (row.ci_low, row.ci_high))
        interval = digits.UNDEFINED if row.ci_low is None else f"{low} to {high}"
        rows.append(
            [*(value for _, value in titles.row_labels(row)), *_estimate_cells(row), interval]
        )
        if knows:
            error = None if row.exact is None or row.estimate is None else row.estimate - row.exact
            rows[-1].append(digits.rough(error))
    option = report.results[0].option
    title = joined([titles.shared, (f"option {option}",) if option else ()])
    remarks = [notes.scale_note(report), notes.status_note(report.results[0].status)]
    return Tabulation(title, header, rows, notes=remarks, labels=len(labels))


def _levels(report: ReportData, titles: Titles) -> list[Tabulation]:
    """Of the first few outputs. JSON has them all."""
    tables = []
    for limit, row in zip(report.levels[:_MOST_TABLES], report.results, strict=False):
        names = [*limit.levels[0].params]
        title = joined([("The first level, then differences",), titles.case(row)])
        cells, orders = [*map(levels.cells, limit.levels)], (levels.orders(limit),)
        tables.append(Tabulation(title, names + levels.FIGURES, cells, [], [orders], len(names)))
    return tables


def _by_size(report: ReportData, titles: Titles, rows: list[Row]) -> Tabulation:
    """A line for each n, and a column for each option."""
    lines = curves(rows)
    errors = [{row.n: _rmse(row) for row in curve} for curve in lines]
    body = [
        [str(n), *(column.get(n, digits.UNDEFINED) for column in errors)]
        for n in sorted({row.n or 0 for row in rows})
    ]
    fits = {rate.series: rate for rate in report.rates}
    rates = [_rate_cells(fits[curve[0].series]) for curve in lines]
    footer = [["median error", *(digits.rough(curve[-1].median_error) for curve in lines)]]
    footer += [
        [name, *cells]
        for name, cells in zip(_rate_header(report), zip(*rates, strict=True), strict=True)
        if set(cells) != {digits.UNDEFINED}
    ]
    return Tabulation(
        joined([titles.shared, titles.case(rows[0])]),
        ["n", *(option_name(curve[0].option) for curve in lines)],
        body,
        footer,
        [notes.rmse_note(rows, report), *notes.winner_notes([rows], report.confidence)],
    )


def _by_curve(report: ReportData, titles: Titles, cases: list[list[Row]]) -> Tabulation:
    """A line for each curve. What all curves share goes in the title and the notes."""
    finals = [curve[-1] for rows in cases for curve in curves(rows)]
    fits = {rate.series: rate for rate in report.rates}
    spans = [(fits[row.series].m_min, fits[row.series].m_max) for row in finals]
    labels = [*(name for name, _ in titles.columns(finals[0])), "option"]
    header = ["m", "estimate", "stderr", "RMSE", *_rate_header(report)]
    numbers = [
        [f"{low}:{high}", *_estimate_cells(row), _rmse(row), *_rate_cells(fits[row.series])]
        for row, (low, high) in zip(finals, spans, strict=True)
    ]
    kept = [k for k in range(len(header)) if any(row[k] != digits.UNDEFINED for row in numbers)]
    base = report.settings.get("base", 2)
    is_shared = len(set(spans)) == 1 and all(
        str(base) == "2" and row.n == 2 ** (row.m or 0) for row in finals
    )
    if is_shared:
        kept.remove(header.index("m"))
    sizes = _span_note(spans[0] if is_shared else None, base)
    rows = [
        [
            *(value for _, value in titles.columns(row)),
            row.option or digits.UNDEFINED,
            *(cells[k] for k in kept),
        ]
        for row, cells in zip(finals, numbers, strict=True)
    ]
    remarks = [notes.scale_note(report), notes.rmse_note(finals, report), sizes]
    if any(rate.fit == "regression" for rate in report.rates):
        remarks.append(
            ("With no replicates to resample, or for a median, the intervals are a regression's.",)
        )
    remarks += notes.winner_notes(cases, report.confidence, titles)
    title = titles.shared or ("Convergence",)
    return Tabulation(title, labels + [header[k] for k in kept], rows, [], remarks, len(labels))


def _span_note(shared: tuple[object, object] | None, base: object) -> Phrase:
    """`shared` is the range of m, if all curves have the same."""
    if shared is None:
        start: Phrase = (
            "Rates are fitted over ",
            Maths(f"n = {base}^m", f"n = {base}^m"),
            " for the ",
            _M,
        )
        return *start, " shown; the other columns are at the largest ", _N, "."
    low, high = map(notes.power_of, shared)
    start = ("Rates are fitted from ", low, " to ", high)
    return *start, " points; the rest is at the largest ", _N, "."


def _estimate_cells(row: Row) -> list[str]:
    return [digits.supported(row.estimate, row.stderr), digits.rough(row.stderr)]


def _rmse(row: Row) -> str:
    return "exact" if is_exact(row) else digits.rough(row.rmse)


def _interval_heading(report: ReportData) -> str:
    return f"{digits.percent(report.confidence)} interval"


def _rate_header(report: ReportData) -> list[str]:
    return ["rate", _interval_heading(report), "theory"]


def _rate_cells(rate: Rate) -> list[str]:
    ends = f"{digits.exponent(rate.rate_low)}..{digits.exponent(rate.rate_high)}"
    return [
        "exact" if rate.fit == "exact" else digits.exponent(rate.rate),
        digits.UNDEFINED if rate.rate_low is None else ends,
        digits.exponent(rate.theory),
    ]
