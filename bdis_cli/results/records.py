"""The records that results are made of. Their field names are the CSV columns and JSON keys."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

Status = Literal["ok", "converged", "budget", "interrupted"]
Series = tuple[str, int | None, str, str]  # what the rows of one convergence curve share
_JSON_ONLY = {"json_only": True}


@dataclass(frozen=True)
class Row:
    """One option's result for one output at one sample size. Undefined numbers are None."""

    integrand: str
    s: int | None
    option: str
    output: str
    m: int | None
    n: int | None
    replicates: int | None = None
    evaluations: int | None = None
    estimate: float | None = None
    stderr: float | None = None  # of `estimate`, the mean of the replicates
    ci_low: float | None = None
    ci_high: float | None = None
    exact: float | None = None
    rmse: float | None = None  # of one replicate: against `exact`, else their standard deviation
    median_error: float | None = None
    status: Status = "ok"
    replicate_estimates: tuple[float, ...] = field(default=(), metadata=_JSON_ONLY, repr=False)

    @property
    def series(self) -> Series:
        return self.integrand, self.s, self.option, self.output


@dataclass(frozen=True)
class Distribution:
    """Points of an output's distribution function, for a picture. They have no error bars."""

    integrand: str
    output: str
    mean: float  # for a plain integral, that is the integral over the volume
    values: tuple[float, ...]  # rising
    levels: tuple[float, ...]  # P(f <= value)


@dataclass(frozen=True)
class Rate:
    """RMSE falls like n^-rate."""

    integrand: str
    s: int | None
    option: str
    output: str
    rate: float | None
    rate_low: float | None
    rate_high: float | None
    m_min: int | None
    m_max: int | None
    theory: float | None = None
    # How the interval was made; `exact` if there is no error to fit; `none` if too few sizes.
    fit: Literal["bootstrap", "regression", "exact", "none"] = field(
        default="none", metadata=_JSON_ONLY
    )

    @property
    def series(self) -> Series:
        return self.integrand, self.s, self.option, self.output


@dataclass(frozen=True)
class Level:
    """The first level is f itself. Each other is f less f at the level before."""

    params: dict[str, float]
    mean: float
    stderr: float
    variance: float  # of one point's value, among the first few plain points
    cost: float  # of one point, as modelled
    points: int  # that the mean is from
    evaluations: int  # of f, with those of pilots and checks
    method: str | None  # as a pilot chose it


@dataclass(frozen=True)
class Limit:
    """How one output's limit was reached. An order that the levels do not show is None."""

    integrand: str
    output: str
    levels: tuple[Level, ...]
    work: float  # the modelled cost of the whole run
    bias: float  # a bound on what is left, which the interval includes
    order: float | None  # the differences' means fall like this power of the parameter
    variance_order: float | None  # and their variances like this one
    extrapolated: float | None  # the order that was removed from the estimate


class Label(NamedTuple):
    """What a row is of."""

    name: str  # in messages, and in a table of exact values: f(K=90).sd
    integrand: str  # the row's two columns: call.py(K=90), and f.sd
    output: str
    exact: float | None = None

    def of(self, statistic: str) -> "Label":
        return Label(f"{self.name}.{statistic}", self.integrand, f"{self.output}.{statistic}")


def columns(record: Any) -> list[str]:
    return [item.name for item in fields(record) if not item.metadata]
