"""Estimates from exported points, whose values a model has given elsewhere."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.assessment import Assessment, Heading
from ..analysis.diagnostics import Wording
from ..analysis.estimates import Estimate, Reading, estimate
from ..analysis.pooled import Pooled
from ..arrays import Floats, Indices, Mask
from ..config.evaluated import replicates, roles, rounding
from ..config.evaluated.sheet import Sheet
from ..config.settings.declarations import Settings
from ..config.settings.layers import read_layer
from ..config.statistics import read_statistics
from ..engine.tally import Tally
from ..engine.units import tallies_of
from ..errors import Notice, UsageError, excerpt
from ..problem.estimands import ESTIMANDS, estimand_of
from ..problem.estimands.quantities import check_levels
from ..problem.estimands.statistics.clusters import Focus
from ..problem.threshold import Threshold
from ..results.records import Distribution, Label, Row
from ..schemes.base import NEGLIGIBLE_WEIGHT, Terms
from ..storage.plain import plain
from ..wording import some_of
from .job import DEFAULT_CONFIDENCE
from .keywords import notices_in_callers_words
from .labels import exact_by_output, with_statistics
from .problems import threshold_of
from .result import Report

_KEYS = ("outputs", "exact", *ESTIMANDS, "below", "above", "stats", "confidence", "interval")
_WEIGHT_SLACK = 0.1  # as the diagnostics allow
_NOTICEABLE = 1.1  # times the standard error
_REMEDY = (
    "Export more points, or points that `bdis integrate --save-spec` has tuned on a like model."
)


def integrate_values(sheet: Sheet, keywords: Mapping[str, Any]) -> Report:
    started, layer = time.perf_counter(), read_layer(keywords)
    if foreign := [key for key, value in layer.items() if key not in _KEYS and value is not False]:
        raise UsageError(
            f"{foreign[0]} does not apply to a table of values, which takes {', '.join(_KEYS)}."
        )
    table = _Evaluated(sheet, Settings(**layer))
    rows, notices, distributions = table.assess()
    used = {"m": rows[0].m, "replicates": rows[0].replicates, "confidence": table.confidence}
    return Report(
        "integrate",
        plain(layer) | used,
        time.perf_counter() - started,
        tuple(rows),
        warnings=notices_in_callers_words(notices),
        given=layer,
        distributions=tuple(distributions),
    )


class _Evaluated:
    def __init__(self, sheet: Sheet, settings: Settings) -> None:
        self._sheet, self._settings = sheet, settings
        self.confidence = settings.confidence or DEFAULT_CONFIDENCE
        self._statistics, wants_indices = read_statistics(settings)
        if wants_indices:
            raise UsageError(
                "Sobol' indices need pairs of points that share some inputs, and a table of values "
                "has none. Let bdis call the model, as with command, or remove sobol from stats."
            )
        self._nets = replicates.group(sheet)
        self._roles = roles.assign(sheet, [*self._nets.values()], settings.outputs)
        replicates.check_whole(sheet, self._nets, self._roles.inputs)
        names = [column.name for column in self._roles.values]
        if self._roles.is_a_guess and settings.ratio:
            raise UsageError(
                f"{sheet.name} does not show where its inputs end. Name the log-likelihood and the "
                f"quantities with --outputs; they may be {some_of(names)}."
            )
        if settings.ratio and len(names) == 1:
            if not self._roles.inputs:
                raise UsageError(
                    f"ratio needs quantities or inputs to average, and {sheet.name} shows only a "
                    "log-likelihood. Add them, or use --log for the evidence alone."
                )
            self._roles = self._roles._replace(values=self._roles.values + self._roles.inputs)
            names = [column.name for column in self._roles.values]
        self.estimand = estimand_of(settings)
        # The weights may hold a volume, so the measure's mass is not known.
        self.focus = Focus.on(self._statistics, None) if self._statistics else None
        self.estimand.check(len(names), False)
        self._outputs = tuple(self.estimand.name_outputs(names, len(names)))
        self._weights = sheet.weight.numbers
        self._weight_errors = rounding.shared_errors(sheet.weight)
        self._values, self._errors = self._read_values(threshold_of(settings))
        # Otherwise they hold a volume or a change of measure, which the file does not tell apart.
        self._weights_average_one = abs(self._weights.mean() - 1) <= _WEIGHT_SLACK

    def assess(self) -> tuple[list[Row], list[Notice], list[Distribution]]:
        outputs, nets = self._outputs, [*self._nets.values()]
        m, live = len(nets[0]).bit_length() - 1, self._values[:, self._weights > 0]
        is_raw = not (self.estimand.is_linear and self._weights_average_one)
        reading = Reading(
            self.estimand,
            self.confidence,
            np.zeros(len(outputs)) if is_raw else np.median(live, axis=1),
            is_guarded=self._settings.interval == "guarded",
            is_reweighted=not self._weights_average_one,
        )
        varies = np.asarray((live != live[:, :1]).any(axis=1))
        centres, terms = reading.centres, [self._terms(net, varies) for net in nets]
        tallies = [tallies_of(one, centres, self)[0] for one in terms]
        heading = Heading(self._labels(), None, "")
        means = Assessment(heading, Wording(outputs, (), _REMEDY), Pooled(tallies), m, reading)
        as_if_exact = Pooled(
            [Tally.each_of(one._replace(log_doubts=None), centres)[0] for one in terms]
        )
        are_rounded = (
            means.estimate(m).stderr > _NOTICEABLE * estimate(as_if_exact, m, reading).stderr
        )
        found = means.with_statistics(self._statistics, tallies, None)
        shown = self._with_rounding(found.estimate(m), [label.name for label in heading.labels])
        rows = heading.rows(shown, m, len(nets) << m, "ok")
        return rows, [*self._notices(are_rounded), *found.notices()], found.distributions()

    def _labels(self) -> list[Label]:
        file, given = Path(self._sheet.name).name, self._settings.exact
        labels = [Label(name, file, name) for name in self._outputs]
        statistics = [item.name for item in self._statistics]
        labels = with_statistics(labels, statistics, self.estimand.has_law(len(labels)), {})
        named = tuple(label.name for label in labels) if isinstance(given, dict) else self._outputs
        known = dict(zip(named, exact_by_output(given, named, False), strict=True))
        return [label._replace(exact=known.get(label.name)) for label in labels]

    def _with_rounding(self, found: Estimate, names: Sequence[str]) -> Estimate:
        """A quantile is the value of one cell, and no better than its digits."""
        steps = dict.fromkeys(names, 0.0)
        for output, column in zip(self._outputs, self._roles.values, strict=True):
            half_steps = rounding.half_steps(column)
            for name in (f"{output}.{item.name}" for item in self._statistics if item.tail):
                if name in steps:
                    gaps = np.abs(column.numbers - found.value[names.index(name)])
                    steps[name] = half_steps[np.nan_to_num(gaps, nan=np.inf).argmin()]
        more = np.array([*steps.values()])
        stderr = np.hypot(found.stderr, more / math.sqrt(3))  # of a uniform error
        return replace(found, stderr=stderr, low=found.low - more, high=found.high + more)

    def _read_values(self, threshold: Threshold | None) -> tuple[Floats, Floats]:
        """(outputs, rows): what is summed, and what rounding may have done to it."""
        columns, weights = self._roles.values, self._weights
        if not weights.any():
            raise UsageError(f"{self._sheet.name} has only weights of 0. Save all their digits.")
        values = np.array([column.numbers for column in columns])
        errors = np.array([rounding.shared_errors(column) for column in columns]) * (values != 0)
        if threshold:
            own = slice(int(self.estimand.takes_logs), None)  # a log-likelihood stays as it is
            if own.start:
                check_levels(threshold, len(columns) - 1)
            else:
                threshold.check(len(columns))
            steps = np.array([rounding.half_steps(column) for column in columns]) * (values != 0)
            # A value that was rounded onto the threshold is as likely on either side.
            errors[own] = (np.abs(threshold.margins(values[own])) < steps[own]) / 2
            values[own] = threshold.indicators(values[own])
        unusable = self.estimand.unusable(values)
        negligible = weights <= NEGLIGIBLE_WEIGHT * min(np.median(weights), 1)
        if (bad := np.flatnonzero(unusable & ~negligible)).size:
            column = columns[int(np.isfinite(values[:, bad[0]]).argmin())]
            cell = column.cells[bad[0]]
            raise self._sheet.refusal(
                bad,
                f"{column.name} is {excerpt(cell) if cell else 'blank'}. Fill in the model's "
                "value: leaving a point out would bias the estimate. To use only some columns, "
                "name them with --outputs.",
            )
        self._dropped = np.where(unusable, weights, 0.0)
        values[:, unusable] = self.estimand.zero
        return values, errors

    def _terms(self, net: Indices, varies: Mask) -> Terms:
        # In an order of their own, so that sorting the file changes no bit of the result.
        net = net[np.lexsort((*self._values[:, net], self._weights[net]))]
        values, errors, weights = self._values[:, net], self._errors[:, net], self._weights[net]
        shape = len(values) + 1, len(net)
        log_sizes, factors = np.zeros(shape), np.ones(shape)
        with np.errstate(all="ignore"):
            own_logs, factors[:-1] = self.estimand.split(values)
            log_sizes[:-1] = own_logs + np.log(weights)
            log_sizes[-1] = np.log(weights) if self._weights_average_one else 0.0
            moved_logs, moved_factors = self.estimand.split(values + errors)
            of_values = np.abs(moved_factors * np.exp(moved_logs - own_logs) - factors[:-1])
            doubts = weights * of_values + self._weight_errors[net] * np.abs(factors[:-1])
            log_doubts = np.where(doubts > 0, own_logs + np.log(doubts), -np.inf)
        dropped = [weight for weight in self._dropped[net].tolist() if weight]
        deepest = np.full(len(values), -np.inf)
        kept = np.where(self._dropped[net], np.nan, values)
        return Terms(log_sizes, factors, deepest, varies, dropped, len(net), log_doubts, kept)

    def _notices(self, are_rounded: Mask) -> Iterator[Notice]:
        yield from self._sheet.notices
        if self._roles.is_a_guess:
            inputs = some_of([column.name for column in self._roles.inputs], 8)
            taken = f"the columns after {inputs} were" if inputs else "all its columns were"
            yield Notice(
                "columns",
                f"The file does not mark its inputs, so {taken} taken for values. To be sure, name "
                "the columns of values with --outputs.",
            )
        if len(self._nets) == 1:
            yield Notice(
                "replicates",
                "One replicate gives no error bar. Export several, with --replicates 16.",
            )
        if absent := replicates.missing_numbers(self._nets):
            yield Notice(
                "replicates",
                f"Replicate {some_of(absent)} is missing. The others serve, unless it was left out "
                "because of its values, which biases the estimate.",
            )
        if not self._weights_average_one:
            yield Notice(
                "weights",
                f"The weights average {self._weights.mean():.3g}, not 1. That is right for a plain "
                "integral, or for points aimed at an event or a posterior. Otherwise the points "
                "miss much of the measure, and the estimate is unreliable.",
            )
        if are_rounded.any():
            yield Notice(
                "rounded",
                "Weights or values have too few digits, so the error bar was widened for their "
                "rounding. A spreadsheet saves the digits that it shows: show more, and save anew.",
            )
