"""`rate`: convergence exponents, from a fresh run or from saved results."""

import os
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis.rates import curves, fit_rate
from ..config.integrands.siblings import lending_the_path
from ..config.request import SpecText, Target, explaining_a_program, resolve
from ..config.settings.declarations import Settings
from ..config.settings.layers import read_layer
from ..config.tables.decoding import decode_with_notices, display_name, is_a_file, read_bytes
from ..config.tables.saved import Saved, looks_like_spec, parse_results
from ..engine.executors.pool import Progress
from ..errors import Notice, UsageError, excerpt
from ..results.reports import Plan
from .compare import run_study
from .job import DEFAULT_CONFIDENCE
from .keywords import errors_in_callers_words
from .result import Report
from .sizing import requested_span

_FILTERS = ("m", "n", "s", "options", "confidence")
_EVERY_M = (0, 10**6)  # not only up to MAX_M, since a file may come from another program
_REGRESSION = Notice(
    "regression_interval",
    "These results hold no replicates, so the intervals are only a regression's. That treats the "
    "sizes as independent, which they are not. Save JSON for intervals that resample replicates.",
)


def rate(
    f: Target | Report = None, *, progress: Progress | None = None, **settings: Any
) -> Report | Plan:
    """Fit RMSE ~ n^-rate. The report's `rates` hold the exponents.

    `f` is an integrand as for `compare`, a report from `compare`, or the path of its CSV or JSON.
    For results, the keywords m, n, s and options select rows.

    >>> 0.5 < rate(s=2, option=2, m="6:12", seed=1).rates[0].rate < 1.5
    True
    """
    with errors_in_callers_words(), lending_the_path():
        return _rate(f, progress, settings)


def _rate(f: Target | Report, progress: Progress | None, settings: dict[str, Any]) -> Report | Plan:
    if isinstance(f, Report):
        saved = Saved(
            f.command,
            [*f.results],
            {fitted.series: fitted.theory for fitted in f.rates},
            [*f.history],
            dict(f.settings),
            [*f.warnings],
        )
        return refit(saved, settings)
    target: Target | SpecText = f
    if isinstance(f, str | os.PathLike) and _may_be_results(name := os.fspath(f)):
        with explaining_a_program(name):
            text, notices = decode_with_notices(read_bytes(name), display_name(name))
            if not looks_like_spec(text):
                return refit(_parse(text, name, notices), settings)
        target = SpecText(text, name)
    return run_study(resolve(target, settings, "rate"), "rate", progress)


def load(name: str) -> Report:
    """Saved results as the command that wrote them had them. The warnings are about the file."""
    text, notices = decode_with_notices(read_bytes(name), display_name(name))
    saved = parse_results(text, display_name(name))
    if saved.command == "integrate":
        report = Report("integrate", saved.settings, 0.0, (*saved.rows,), history=(*saved.history,))
        report = replace(report, distributions=(*saved.distributions,), draws=(*saved.draws,))
        report = replace(report, levels=(*saved.levels,))
    else:
        report = refit(saved, {})
    lone_rows = [notice for notice in report.warnings if notice.code == "lone_rows"]
    return replace(report, warnings=(*notices, *lone_rows))


def refit(saved: Saved, keywords: Mapping[str, Any]) -> Report:
    started = time.perf_counter()
    layer = read_layer(keywords)
    if foreign := [key for key in layer if key not in _FILTERS]:
        raise UsageError(
            f"{foreign[0]} does not apply to saved results, which take {', '.join(_FILTERS)}."
        )
    settings = Settings(**layer)
    span, notices = requested_span(settings)
    low, high = span or _EVERY_M
    rows = [
        row
        for row in (*saved.history, *saved.rows)
        if low <= (row.m or 0) <= high
        and (not settings.s or row.s in settings.s)
        and (not settings.options or row.option.lower() in map(str.lower, settings.options))
    ]
    if not any(len(curve) > 1 for curve in curves(rows)):
        raise UsageError(
            "a rate needs results at two sizes or more. Use compare with a range, --m 8:16."
        )
    stored = saved.settings.get("confidence")
    confidence = settings.confidence or (
        stored if isinstance(stored, float) and 0 < stored < 1 else DEFAULT_CONFIDENCE
    )
    rates = [
        fit_rate(curve, confidence, saved.theory.get(curve[0].series)) for curve in curves(rows)
    ]
    if lone := [curve[0] for curve in curves(rows) if len(curve) == 1]:
        labels = ", ".join(str(label) for label in lone[0].series if label)
        message = (
            f"{len(lone)} row(s) belong to no curve and have no fit, such as {excerpt(labels)}. "
            "Spell the labels of a curve alike on all its rows."
        )
        notices.append(Notice("lone_rows", message))
    notices += [_REGRESSION] if any(fitted.fit == "regression" for fitted in rates) else []
    return Report(
        "rate",
        saved.settings | {"confidence": confidence},
        time.perf_counter() - started,
        tuple(rows),
        tuple(rates),
        tuple(dict.fromkeys([*saved.warnings, *notices])),
    )


def _parse(text: str, name: str, notices: list[Notice]) -> Saved:
    saved = parse_results(text, display_name(name))
    return replace(saved, warnings=[*saved.warnings, *notices])


def _may_be_results(name: str) -> bool:
    suffix = Path(name).suffix.lower()
    if name == "-" or suffix in (".csv", ".json"):
        return True
    return is_a_file(name) and suffix not in (".py", ".toml")
