"""Every setting, declared once: its name as flag, spec key and keyword, and how it is read."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from ... import limits
from . import values as v

OPTIONS = (*"12345678", "damping", "mobius", "truncation", "inversion", "auto")
ALL = ("integrate", "compare", "rate", "points")
RUNS = ALL[:3]
SWEPT_METHOD_KEYS = ("theta0", "decay", "p", "points", "estimator")


class Declaration(NamedTuple):
    section: str  # of a spec, and of the help
    read: Callable[[Any], Any]
    metavar: str | None  # "" for a switch; None if there is no flag
    help: str
    commands: tuple[str, ...]


def _setting(
    section: str,
    read: Callable[[Any], Any],
    metavar: str | None = None,
    help: str = "",
    commands: tuple[str, ...] = RUNS,
) -> Any:
    declaration = Declaration(section, read, metavar, help, commands)
    return field(default=None, metadata={"declaration": declaration})


def _option_name(value: Any) -> str:
    if callable(value) or isinstance(value, v.Named):
        return v.function_or_name(value)
    return (
        str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()
    )


def _point_set(value: Any) -> str:
    from ...sampling.pointsets import POINT_SETS

    if isinstance(value, v.Named) or not isinstance(value, str) or {".", ":"} & {*value}:
        return v.function_or_name(value)
    return v.choice([*POINT_SETS, "niederreiter"], {"sobol'": "sobol"})(value)


def _prime(value: Any) -> int:
    base = v.integer_in(2, 2**16)(value)
    if any(base % factor == 0 for factor in range(2, math.isqrt(base) + 1)):
        raise ValueError(f"must be a prime, such as 2, 3 or 5, not {base}")
    return base


def _path_or_list(value: Any) -> str | list[Any]:
    return v.path(value) if isinstance(value, str | os.PathLike) else v.items(value)


def _theta(value: Any) -> float:
    try:
        return v.number_in(0, 0.5)(value)
    except ValueError as error:
        raise ValueError(f"{error} (commas separate coordinates; decimals take a point)") from None


def _theta0(value: Any) -> float:
    try:
        return v.number_in(0, 0.5)(value)
    except ValueError as error:
        raise ValueError(f"{error} (commas separate values; decimals take a point)") from None


def _positive_or_formula(value: Any) -> float | str:
    """A formula of f's parameters is read once they are known."""
    try:
        v.number(value)
    except ValueError:
        if isinstance(value, str) and any(map(str.isalpha, value)):
            return value
    return _positive(value)


_positive = v.number_in(0, strict=True)
Table = dict[str, Any]


@dataclass(frozen=True)
class Settings:
    """None means not given. A tuple in one of SWEPT_METHOD_KEYS stands for several options."""

    # fmt: off
    file: str | None = _setting("integrand", v.path, None, "A Python file, relative to the spec.")
    module: str | None = _setting("integrand", v.text, None,
        "A module that can be imported, in place of a file.")
    function: str | None = _setting(
        "integrand", v.text, None,
        "The integrand's name in its file or module (default: f, or the only public function).")
    builtin: str | None = _setting("integrand", v.text, None, "The name of a built-in integrand.")
    expr: Any = _setting(
        "integrand", v.as_given, "FORMULA",
        "The integrand as a formula, instead of TARGET: 'exp(x1 + x2)', or 'sum(x / j)' with --s.")
    command: tuple[str, ...] | None = _setting(
        "integrand", v.command, "WORDS",
        "A program that prints its outputs, instead of TARGET: './solver {x1} {x2}'. It runs once "
        "for each point, with no shell.")
    url: str | None = _setting("integrand", v.text, None, "The address of a UM-Bridge server.")
    model: str | None = _setting(
        "integrand", v.text, None, "The name of the model on a UM-Bridge server.")
    timeout: float | None = _setting(
        "integrand", v.number_in(0, 1e6, strict=True), "SECONDS",
        "Seconds to wait for one run of a command, or for a UM-Bridge server (default 600).")
    retries: int | None = _setting(
        "integrand", v.integer_in(0, 20), None,
        "How often to repeat a failed command (default 0) or UM-Bridge request (default 3).")
    s: tuple[int, ...] | None = _setting(
        "integrand", v.several(v.integer_in(1, limits.MAX_DIMENSION), distinct=True), "INT",
        "The dimension: how many inputs f has. compare and rate run each of a list: 5,30.", ALL)
    params: Table | None = _setting(
        "integrand", v.table, "NAME=VALUE",
        "An integrand parameter; repeatable. K=90,100,110 runs each value, on common points.")
    sweep: Table | None = _setting(
        "integrand", v.table, None, "Parameters to run at several values: { K = [90, 100, 110] }.")
    exact: tuple[float, ...] | dict[str, float] | None = _setting(
        "integrand", v.exact_values, "X",
        "The true value of each output, if known, so that true errors can be shown.")
    outputs: tuple[str, ...] | None = _setting(
        "integrand", v.several(v.text, distinct=True), "A,B", "Names for the outputs.")
    control: dict[str, float] | None = _setting(
        "integrand", v.numbers_by_name, "NAME=MEAN",
        "An output of known mean, which serves as a control variate for the others; repeatable.")
    log: bool | None = _setting(
        "integrand", v.switch, "",
        "f returns the logarithm of the integrand; report the logarithm of the integral.")
    ratio: bool | None = _setting(
        "integrand", v.switch, "",
        "f returns a log-likelihood, then any quantities: report the log evidence and their "
        "posterior means, or else the inputs'.")
    below: tuple[float, ...] | None = _setting(
        "integrand", v.several(v.number), "T",
        "The result is the probability that f is below T; one T, or one per output.")
    above: tuple[float, ...] | None = _setting(
        "integrand", v.several(v.number), "T",
        "The result is the probability that f is above T; one T, or one per output.")
    layout: str | None = _setting(
        "integrand", v.choice(("rows", "c-rows", "columns", "point")), "NAME",
        "How f takes points: rows (n, s), c-rows, columns (s, n) or point. Default: detected.")
    thread_safe: bool | None = _setting(
        "integrand", v.switch, "", "Whether threads may call f at once. Default: detected.")
    on_failure: str | None = _setting(
        "integrand", v.choice(("error", "condition")), "NAME",
        "Where f raises or gives NaN: error (default) stops the run; condition gives the results "
        "given that f succeeded, and in the row failed the probability that it does not.")

    distribution: Any = _setting(
        "measure", v.as_given, "NAME",
        "normal (default), brownian, lebesgue, or a law for every coordinate: lognormal, gumbel, "
        "weibull, uniform, poisson, or any name in scipy.stats. Or one vector: dirichlet, "
        "multivariate_t, ball or sphere.", ALL)
    distribution_params: Table | None = _setting(
        "measure", v.table, "NAME=VALUE",
        "A parameter of the inputs' distribution, such as df=5; repeatable. In a spec: params.",
        ALL)
    marginals: Any = _setting(
        "measure", v.as_given, None, "A law for each input: a table by name, or a list.", ALL)
    mean: Any = _setting(
        "measure", v.as_given, "X,..", "The inputs' mean: one value, or one per coordinate.", ALL)
    sd: Any = _setting(
        "measure", v.as_given, "X,..",
        "The inputs' standard deviation: one value, or one per coordinate.", ALL)
    cv: Any = _setting(
        "measure", v.as_given, "X,..",
        "The inputs' coefficient of variation, sd / mean, in place of sd.", ALL)
    lower: Any = _setting(
        "measure", v.as_given, "X,..",
        "Lower limits of a plain integral; or, with a distribution, where it is cut off below.",
        ALL)
    upper: Any = _setting(
        "measure", v.as_given, "X,..",
        "Upper limits of a plain integral; or, with a distribution, where it is cut off above. inf "
        "and pi/2 are numbers; a limit may use earlier coordinates, as in 1,x1.", ALL)
    cov: Any = _setting(
        "measure", v.as_given, "MATRIX",
        "A normal's covariance: a .csv, .xlsx or .npy file, or 1,0.5;0.5,1.", ALL)
    corr: Any = _setting(
        "measure", v.as_given, "MATRIX",
        "Correlations of normals, of Brownian motions, or of the copula of other laws: a matrix, "
        "or one number for every pair.", ALL)
    corr_kind: str | None = _setting(
        "measure", v.choice(("copula", "pearson", "spearman", "kendall")), "NAME",
        "What corr holds: the copula's parameters (copula, the default), or the inputs' own "
        "pearson, spearman or kendall correlations.", ALL)
    copula: str | None = _setting(
        "measure", v.choice(("gaussian", "t")), "NAME",
        "What joins the inputs: gaussian (default), or t, under which extremes come together.", ALL)
    copula_df: float | None = _setting(
        "measure", _positive, "X", "The degrees of freedom of a t copula.", ALL)
    times: Any = _setting(
        "measure", v.as_given, "T,..", "The times at which a Brownian motion is observed.", ALL)
    horizon: float | str | None = _setting(
        "measure", _positive_or_formula, "T",
        "The last of s equally spaced times of a Brownian motion (default 1).", ALL)
    construction: str | None = _setting(
        "measure", v.choice(("pca", "cholesky", "bridge", "increments")), "NAME",
        "How correlated normals are made: pca (default) or cholesky (default for a copula); for "
        "brownian also bridge or increments.", ALL)

    options: tuple[str, ...] | None = _setting(
        "method", v.several(_option_name, distinct=True), "A,B",
        "The method: auto, damping, inversion, mobius, truncation, the paper's 1..8, or your own "
        "map, mine.py:T. Default: auto for integrate, 2 for points, else 1,2,5.", ALL)
    theta0: float | None = _setting(
        "method", v.one_or_several(_theta0), "X",
        "Damp coordinate j within theta0 / j^decay of its ends (default 0.1). compare and rate run "
        "each of a list.", ALL)
    decay: float | None = _setting(
        "method", v.one_or_several(v.number_in(0)), "X",
        "How fast damping falls off by coordinate: theta_j = theta0 / j^decay (default 2). compare "
        "and rate run each of a list.", ALL)
    theta: tuple[float, ...] | None = _setting(
        "method", v.several(_theta), "X,..",
        "The width of the damping, 0 to 0.5: one for all coordinates, or one each.", ALL)
    rho: float | None = _setting(
        "method", _positive, "X",
        "State that coordinate j matters like j^-rho. With q, damping's decay is rho q.", ALL)
    q: float | None = _setting(
        "method", v.number_in(1, 2), "X",
        "State that f grows like the density to the power -1/q. With rho, damping's decay is rho "
        "q.", ALL)
    p: float | None = _setting(
        "method", v.one_or_several(v.number_in(1, limits.MAX_P)), "X",
        "The steepness of the damping weight's fall to zero (default 1). compare and rate run each "
        "of a list.", ALL)
    weight: Any = _setting(
        "method", v.function_or_name, "FILE:NAME",
        "A density w(u) on (0, 1) of your own, in place of the damping weight: mine.py:w.", ALL)
    half_width: float | None = _setting(
        "method", v.number_in(1e-100, 1e100), "A", "For truncation: the cube is [-A, A]^s.", ALL)
    growth: float | None = _setting(
        "method", v.number_in(0, 0.499999), "M",
        "State that f grows like exp(M x^2), for truncation's cube and the predicted rates. "
        "Default: the integrand's own, else 0.", ALL)
    points: str | None = _setting(
        "method", v.one_or_several(_point_set), "NAME",
        "The point set: sobol (default), owen, lattice, mc, niederreiter, one of SciPy's engines "
        "such as scipy.stats.qmc.Halton, or a function of (n, s, rng), mine.py:points. compare and "
        "rate run each of a list.", ALL)
    base: int | None = _setting(
        "method", _prime, "B",
        "A prime. Each replicate then has base^m points, by default of Niederreiter's nets.", ALL)
    interlace: int | None = _setting(
        "method", v.integer_in(1, 8), "A",
        "Higher-order nets: each coordinate takes its digits from so many of a net's.", ALL)
    generating_vector: Any = _setting(
        "method", _path_or_list, "FILE", "The integers of a rank-1 lattice of your own.", ALL)
    estimator: str | None = _setting(
        "method", v.one_or_several(v.choice(("mean", "median"))), "NAME",
        "What is taken of the replicates: their mean (default), or their median. compare and rate "
        "run each of a list.")
    recentre: bool | None = _setting(
        "method", v.switch, "",
        "Let a pilot run shift, scale and rotate the points of a fixed option to suit f.")
    shift: Any = _setting(
        "method", v.as_given, "X,..",
        "Importance sampling: move the standard normals that the inputs are made from by this "
        "much.", ALL)
    scale: Any = _setting(
        "method", v.as_given, "X,..",
        "Importance sampling: multiply the standard normals that the inputs are made from by a "
        "number, a list or a matrix.", ALL)
    rotation: Any = _setting(
        "method", v.as_given, None,
        "Orthonormal columns for the leading coordinates to follow, before scale and shift.", ALL)
    mixture: Any = _setting(
        "method", v.as_given, None,
        "A mixture proposal: 2, 4, 8, 16, 32 or 64 tables of shift, scale and rotation, each with "
        "an equal share of the points.", ALL)
    map: Table | None = _setting(
        "method", v.table, None,
        "A triangular transport map, as --save-spec writes it for a posterior.", ALL)
    lines: Table | None = _setting(
        "method", v.table, None,
        "Line sampling towards the regions of an event, as --save-spec writes it.", ALL)
    preintegration: Table | None = _setting(
        "method", v.table, None,
        "How f is integrated along the rotation's first direction, as --save-spec writes it.", ALL)
    summed: bool | None = _setting(
        "method", v.switch, None,
        "Sum over every state of discrete inputs, as auto does if they are few enough.")
    radial: bool | None = _setting(
        "method", v.switch, None,
        "An extra first coordinate sets each point's distance from the centre.", ALL)
    order: tuple[int, ...] | None = _setting(
        "method", v.several(v.integer_in(1), distinct=True), "J,..",
        "The most important coordinates, counted from 1. They get the point set's first "
        "dimensions, and the most damping.", ALL)
    dither: float | None = _setting(
        "method", v.number_in(0, 1), None,
        "Each replicate shifts and widens its first coordinate at random, by up to this many "
        "standard deviations.", ALL)
    baseline: tuple[float, ...] | None = _setting(
        "method", v.several(v.number), None,
        "A value for each output that is taken off f before weighting, and added to the result.",
        ALL)
    polynomial: bool | str | None = _setting(
        "method", lambda value: value if value == "quick" else v.switch(value), "",
        "Fit a sparse polynomial to the run's own points, as a control variate. In a spec, quick "
        "takes a tenth of the time. Default: auto decides.")
    interval: str | None = _setting(
        "method", v.choice(("student", "guarded")), "NAME",
        "The kind of interval: student, or guarded, which is wider for skewed or long-tailed "
        "values. Default: guarded for auto, else student.", ALL)
    unseen: tuple[float, ...] | None = _setting(
        "method", v.several(v.number_in(0, 1)), None,
        "The share of the integral that a pilot expects 16, 64, 256, ... points to miss. It widens "
        "the error bar.", ALL)
    settled_ties: bool | None = _setting(
        "method", v.switch, None,
        "Principal components that tie are the same on every processor. Default: true, unless the "
        "method moves or orders the points; --save-spec says which it was made with.", ALL)
    without: tuple[str, ...] | None = _setting(
        "method", v.several(v.text, distinct=True), "A,B",
        "Strategies that the pilot leaves out, to see what they are worth. docs/method.md names "
        "them.")
    variants: Table | None = _setting(
        "method", v.table, None, "Named sets of method keys, each used like an option.", ALL)

    m: tuple[int, int] | None = _setting(
        "run", v.span(v.exponent), "M",
        "Each replicate has 2^m points. Default: 14; the range 8:16 for compare and rate; 10 for "
        "points.", ALL)
    n: tuple[int, int] | None = _setting(
        "run", v.span(v.integer_in(1, 2**limits.MAX_M)), "N",
        "Points per replicate, in place of m; rounded up to a power of two.", ALL)
    replicates: int | None = _setting(
        "run", v.integer_in(1, limits.MAX_REPLICATES), "INT",
        "Independent randomisations, whose spread gives the error bar. Default: 16; 30 for compare "
        "and rate; 1 for points.", ALL)
    stats: tuple[str, ...] | None = _setting(
        "run", v.several(v.text, distinct=True), "A,B",
        "More rows for each output: sd, a quantile (q0.99), an expected shortfall (es0.99), and "
        "sobol for first-order and total Sobol' indices; sobol2 adds the second order.", ALL[:1])
    groups: Table | None = _setting(
        "run", v.table, "NAME=A,B",
        "Inputs that share one Sobol' index, such as soil=c,phi; repeatable.", ALL[:1])
    draws: int | None = _setting(
        "run", v.integer_in(1, 10**7), "N",
        "With ratio: also make this many equally weighted draws from the posterior.", ALL[:1])
    start: Any = _setting(
        "run", v.as_given, "X,..",
        "A point near a posterior's mode, in the inputs' own units, where the search begins: one "
        "value for each input, or mu=3,tau=0.5.")
    derivatives: Any = _setting(
        "run", v.as_given, "NAME,..",
        "Also report these derivatives in parameters of f or of its inputs' laws, such as "
        "spot,spot.spot,spot.vol.", ALL[:1])
    levels: Any = _setting(
        "run", v.as_given, "NAME=N,..",
        "Report the limit as a parameter grows, by multilevel sampling: steps=4 doubles it from 4, "
        "and steps=4,12,40 lists the levels.", ALL[:1])
    rtol: float | dict[str, float] | None = _setting(
        "run", v.tolerance, "X",
        "Go on until the interval's half-width is at most this times the estimate. For some rows "
        "only: price=1e-4,delta=1e-2.", ALL[:1])
    atol: float | dict[str, float] | None = _setting(
        "run", v.tolerance, "X",
        "Go on until the interval's half-width is at most this amount; by row, as for rtol.",
        ALL[:1])
    cost: float | None = _setting(
        "run", v.number_in(0, 1e9), "SECONDS",
        "What one evaluation of f takes. It decides whether a pilot or a fit is worth its time. "
        "Default: f is taken to be either a few lines of NumPy or, from 5 ms, slow.")
    budget: int | None = _setting(
        "run", v.integer_in(2, 2**60), "N",
        "The most evaluations of f, the pilot's included. Without m or a tolerance, it sets the "
        "size of the run.")
    confidence: float | None = _setting(
        "run", v.number_in(0, 1, strict=True), "X",
        "The confidence level of the intervals (default 0.95).")
    seed: int | None = _setting(
        "run", v.integer_in(0), "INT",
        "The random seed, which makes a run repeatable. Default: a fresh one, which is reported.",
        ALL)

    dry_run: bool | None = _setting(
        "run", v.switch, "",
        "Show the inputs, the outputs, and the evaluations and time needed; do not integrate.")

    workers: int | None = _setting(
        "run", v.integer_in(1, limits.MAX_WORKERS), "INT",
        "How many threads or processes may call f at once. Default: the usable cores.")
    executor: str | None = _setting(
        "run", v.choice(("auto", "threads", "processes")), "NAME",
        "Run in parallel on threads or processes. Default: auto, chosen by timing.")
    batch: int | None = _setting(
        "run", v.integer_in(1), "N",
        "The most points in one call of f. Default: chosen by s and by timing.")
    scheduler: str | None = _setting("run", v.text, "ADDRESS", "Run on this Dask scheduler.")
    checkpoint: str | None = _setting(
        "run", v.path, "FILE", "Save progress here, and resume from it if it exists.")
    # fmt: on


DECLARATIONS: dict[str, Declaration] = {
    item.name: item.metadata["declaration"] for item in fields(Settings)
}
MEASURE_KEYS = tuple(name for name, item in DECLARATIONS.items() if item.section == "measure")
METHOD_KEYS = tuple(name for name, item in DECLARATIONS.items() if item.section == "method")
