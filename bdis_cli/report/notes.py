"""The sentences under a table."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from ..analysis.rates import Verdict, curves, judge
from ..results.records import Row
from ..results.reports import FailureRegion, ReportData
from ..wording import counted, some_of
from . import digits
from .phrases import Maths, Phrase, as_text, equation, joined
from .titles import Titles, option_name

POWER_LAW = Maths("n^-rate", r"n^{-\mathrm{rate}}")
INDEX = re.compile(  # the name of a Sobol' index's row
    r"(?P<output>.+)\.(?P<kind>first|total|(?P<two>second))\.(?P<factors>[^.]+(?(two)\.[^.]+))",
    re.DOTALL,
)

_MOST_VERDICTS = 12  # past this they are counted: nobody reads more, and each takes a bootstrap
_MOST_REGIONS = 4
_STATUSES = {
    "converged": "Converged: the interval is within the tolerance.",
    "budget": "Not converged: the budget ran out.",
    "interrupted": "Interrupted.",
}


def power_of(m: object, base: object = 2) -> Maths:
    return Maths(f"{base}^{m}", f"{base}^{{{m}}}")


def scale_note(report: ReportData) -> Phrase:
    if report.settings.get("log") and not report.settings.get("ratio"):
        return ("The numbers are for the logarithm of the integral.",)
    for side in ("below", "above"):
        if levels := report.settings.get(side):
            shown = some_of([f"{level:.15g}" for level in levels])
            if report.settings.get("ratio"):
                return (
                    f"After the evidence come posterior probabilities of a value {side} {shown}.",
                )
            return (f"The numbers are for the probability of a value {side} {shown}.",)
    return ()


def status_note(status: str) -> Phrase:
    return (_STATUSES[status],) if status in _STATUSES else ()


def rmse_note(rows: Sequence[Row], report: ReportData) -> Phrase:
    known = {row.exact is not None for row in rows}
    if all(row.replicates is None for row in rows):
        return "The RMSE falls like ", POWER_LAW, "."
    if known == {True}:
        meaning = "of one replicate, against the exact value"
    elif known == {False}:
        meaning = "the standard deviation of the replicates"
    else:
        meaning = "one replicate's error, or with no exact value their standard deviation"
    if "median" in str(report.settings.get("estimator")):
        meaning += "; but for a median it is that of the median itself"
    return f"The RMSE is {meaning}. It falls like ", POWER_LAW, "."


def winner_notes(
    cases: Sequence[Sequence[Row]], confidence: float, titles: Titles | None = None
) -> list[Phrase]:
    """Which option has the least RMSE in each case. With `titles`, each note names its case."""
    finals = [_at_largest_shared_n(rows) for rows in cases]
    if len(finals) > _MOST_VERDICTS:
        return _count_of_wins(finals)
    return [
        _in_words(verdict, confidence, _for(titles.case(rows[0]) if titles else ()))
        for rows in finals
        if (verdict := judge(rows, confidence))
    ]


def choice_notes(report: ReportData) -> list[str]:
    return [as_text(phrase) for phrase in pilot_notes(report)]


def pilot_notes(report: ReportData) -> list[Phrase]:
    titles = Titles(report)
    notes: list[Phrase] = []
    for choice in report.choices:
        whose = _for(titles.problem(choice.integrand, choice.s))
        chose = f" chose {choice.summary}" + "." * (not choice.summary.endswith("..."))
        notes.append((f"The pilot of {option_name(choice.option)}", *whose, chose))
        notes += _region_notes(choice.regions) if report.command == "integrate" else []
    for own in report.draws:
        whose = _for(titles.problem(own.integrand, report.results[0].s))
        size = f" have an effective size of {own.effective_size:,.0f}."
        notes.append((f"The {own.count:,} draws", *whose, size))
    return notes + [(hint,) for hint in dict.fromkeys(c.hint for c in report.choices) if hint]


def _region_notes(regions: Sequence[FailureRegion]) -> list[Phrase]:
    notes: list[Phrase] = []
    outputs = list(dict.fromkeys(region.output for region in regions))
    for output in outputs[:_MOST_REGIONS]:
        own = [region for region in regions if region.output == output]
        event = output if len(outputs) > 1 else "the event"
        notes.append(
            (f"Design points, where {event} {'does not hold' if own[0].complement else 'holds'}:",)
        )
        for region in own[:_MOST_REGIONS]:
            point = [f"{name} = {region.design_point[name]:.4g}" for name in region.leading]
            point += ["..."] * (len(region.design_point) > len(point))
            share = _share(region.share)
            notes.append((f"{share} at {', '.join(point)} (beta {region.distance:.2f})",))
        if rest := own[_MOST_REGIONS:]:
            share = _share(sum(region.share for region in rest))
            notes.append((f"{share} at {len(rest)} more, which --format json lists",))
    return notes


def _share(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "Under 1%"


def run_note(report: ReportData) -> Phrase:
    """The size of the run, and its seed."""
    facts: list[Phrase] = []
    if report.results and (last := report.results[-1]).replicates:
        facts = [(f"{last.replicates} replicate" + "s" * (last.replicates > 1),)]
        if report.command == "integrate":
            facts[0] += (" of ", power_of(last.m, report.settings.get("base", 2)), " points")
            if report.levels:
                facts = [(f"{counted(last.replicates, 'replicate')} on each level",)]
            if has_indices(report):
                facts = _sizes_with_indices(report.results)
            values = len({row.integrand for row in report.results})
            each = f" for each of {values} values" * (values > 1)
            facts.append((f"{last.evaluations:,} evaluations{each}",))
    if steps := report.settings.get("steps"):
        facts.append(("steps of " + " and ".join(f"{h:.2g} in {k}" for k, h in steps.items()),))
    if "seed" in report.settings:
        facts.append((f"seed {report.settings['seed']}",))
    return (*joined(facts), ".") if facts else ()


def has_indices(report: ReportData) -> bool:
    return any(word.lower().startswith("sobol") for word in report.settings.get("stats") or ())


def _sizes_with_indices(rows: Sequence[Row]) -> list[Phrase]:
    """The last row is an index. One of another size is from the usual run."""
    *usual, pairs = (
        (f"{counted(count or 0, 'replicate')} of ", power_of(m))
        for count, m in reversed(dict.fromkeys((row.replicates, row.m) for row in reversed(rows)))
    )
    kinds = [found for row in rows if (found := INDEX.fullmatch(row.output))]
    factors = len({found["factors"] for found in kinds if found["kind"] == "total"})
    each = 2 + factors * (2 if any(found["kind"] == "second" for found in kinds) else 1)
    cost = f" pairs ({each} evaluations each)"
    return [*((*size, " points") for size in usual), (*pairs, cost)]


def _for(case: Phrase) -> Phrase:
    return (" for ", *case) if case else ()


def _at_largest_shared_n(rows: Sequence[Row]) -> list[Row]:
    n = min(curve[-1].n or 0 for curve in curves(rows))
    return [row for row in rows if row.n == n]


def _count_of_wins(finals: Sequence[Sequence[Row]]) -> list[Phrase]:
    contests = [[row for row in rows if row.rmse is not None] for rows in finals]
    wins = Counter(
        min(rows, key=lambda row: row.rmse or 0).option
        for rows in contests
        if len({row.rmse for row in rows}) > 1
    )
    counts = ", ".join(f"option {option} in {count:,}" for option, count in wins.most_common())
    return [(f"The least RMSE in these {len(finals):,} cases: {counts}.",)] if wins else []


def _in_words(verdict: Verdict, confidence: float, case: Phrase) -> Phrase:
    best, second = (f"option {row.option}" for row in (verdict.winner, verdict.runner_up))
    if math.isnan(verdict.factor):
        return "No winner", *case, f": {best} and {second} are both exact."
    if math.isinf(verdict.factor):
        return "Winner", *case, f": {best}, which is exact."
    factor, ending = digits.factor(verdict.factor), "."
    if verdict.interval is not None:
        low, high = map(digits.factor, verdict.interval)
        doubt = ", which may be chance" if verdict.interval[0] <= 1 else ""
        ending = f" ({digits.percent(confidence)}: {low} to {high}){doubt}."
    times = Maths(f"{factor}x", digits.in_tex(factor) + r"\times")
    size = equation("n", verdict.winner.n)
    return "Winner", *case, " at ", size, f": {best}, ", times, f" better than {second}{ending}"
