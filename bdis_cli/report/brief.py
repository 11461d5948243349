"""A result in a few lines, for Python's prompt."""

from ..results.records import Rate, Row
from ..results.reports import PointsData, ReportData
from ..wording import counted, some_of
from . import digits
from .phrases import as_text, joined
from .safe_text import printable, shortened
from .titles import Titles, option_name

_MOST_LINES, _LONGEST_LABEL = 8, 60


def brief(kind: str, content: ReportData | PointsData) -> str:
    if isinstance(content, PointsData):
        inputs = some_of(content.inputs)
        size = counted(content.size.replicates, "replicate")
        size += f" of {content.base}^{content.settings['m']}"
        return f"{kind}({size} in {printable(inputs)}; seed {content.sampler.seed})"
    titles, rows = Titles(content), content.results
    if content.command == "integrate":
        lines = [_estimate(row, titles) for row in rows[:_MOST_LINES]]
        count, facts = len(rows), [f"{row.evaluations or 0:,} evaluations" for row in rows[:1]]
        facts += [f"status {row.status}" for row in rows[:1] if row.status != "ok"]
    else:
        lines = [_rate(rate, titles) for rate in content.rates[:_MOST_LINES]]
        count, facts = len(content.rates), [counted(len(rows), "row")]
    if codes := dict.fromkeys(warning.code for warning in content.warnings):
        facts.append(f"warnings: {', '.join(codes)}")
    lines += [f"and {count - len(lines):,} more"] * (count > len(lines))
    lines = [printable(line) for line in (*lines, "; ".join(facts))]
    if count <= 1:
        return f"{kind}({'; '.join(lines)})"
    return "\n  ".join([f"{kind}(", *lines]) + "\n)"


def _estimate(row: Row, titles: Titles) -> str:
    values = ", ".join("=".join(pair) for pair in titles.swept(row))
    name = shortened(row.output + f"({values})" * bool(values), _LONGEST_LABEL)
    error = "" if row.stderr is None else f", stderr {digits.rough(row.stderr)}"
    return f"{name} = {digits.supported(row.estimate, row.stderr)}{error}"


def _rate(rate: Rate, titles: Titles) -> str:
    case = titles.case(Row(*rate.series, None, None))
    name = shortened(as_text(joined([case, (option_name(rate.option),)])), _LONGEST_LABEL)
    if rate.fit == "exact":
        return f"{name}: exact"
    ends = f" ({digits.exponent(rate.rate_low)}..{digits.exponent(rate.rate_high)})"
    return f"{name}: rate {digits.exponent(rate.rate)}" + ends * (rate.rate_low is not None)
