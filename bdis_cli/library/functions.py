"""The public functions, with a keyword for each setting.

Written by `make reference`. Edit the settings' declarations, or the docstrings in `api`.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, overload

from ..api.compare import compare as _compare
from ..api.integrate import integrate as _integrate
from ..api.integrator import Integrator
from ..api.integrator import prepare as _prepare
from ..api.points import points as _points
from ..api.rate import rate as _rate
from ..api.result import Points, Report, Result
from ..config.request import DataFrame, Target
from ..engine.executors.pool import Progress
from ..results.reports import Plan
from .calling import call, showing_keywords
from .types import Floats, Integers, Span, Texts


@overload
def integrate(
    f: Target | DataFrame = None,
    *,
    file: str | PathLike[str] | None = None,
    module: str | None = None,
    function: str | None = None,
    builtin: str | None = None,
    expr: Any = None,
    command: str | Sequence[str | PathLike[str] | float] | None = None,
    url: str | None = None,
    model: str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    s: Integers | None = None,
    params: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    exact: Floats | complex | Sequence[complex] | Mapping[str, float] | None = None,
    outputs: Texts | None = None,
    control: Mapping[str, float] | None = None,
    log: bool | None = None,
    ratio: bool | None = None,
    below: Floats | None = None,
    above: Floats | None = None,
    layout: str | None = None,
    thread_safe: bool | None = None,
    on_failure: str | None = None,
    distribution: Any = None,
    distribution_params: Mapping[str, Any] | None = None,
    marginals: Any = None,
    mean: Any = None,
    sd: Any = None,
    cv: Any = None,
    lower: Any = None,
    upper: Any = None,
    cov: Any = None,
    corr: Any = None,
    corr_kind: str | None = None,
    copula: str | None = None,
    copula_df: float | None = None,
    times: Any = None,
    horizon: float | str | None = None,
    construction: str | None = None,
    options: Any = None,
    theta0: float | None = None,
    decay: float | None = None,
    theta: Floats | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: float | None = None,
    weight: Any = None,
    half_width: float | None = None,
    growth: float | None = None,
    points: Any = None,
    base: int | None = None,
    interlace: int | None = None,
    generating_vector: Any = None,
    estimator: str | None = None,
    recentre: bool | None = None,
    shift: Any = None,
    scale: Any = None,
    rotation: Any = None,
    mixture: Any = None,
    map: Mapping[str, Any] | None = None,
    lines: Mapping[str, Any] | None = None,
    preintegration: Mapping[str, Any] | None = None,
    summed: bool | None = None,
    radial: bool | None = None,
    order: Integers | None = None,
    dither: float | None = None,
    baseline: Floats | None = None,
    polynomial: bool | str | None = None,
    interval: str | None = None,
    unseen: Floats | None = None,
    settled_ties: bool | None = None,
    without: Texts | None = None,
    variants: Mapping[str, Any] | None = None,
    m: Span | None = None,
    n: Span | None = None,
    replicates: int | None = None,
    stats: Texts | None = None,
    groups: Mapping[str, Any] | None = None,
    draws: int | None = None,
    start: Any = None,
    derivatives: Any = None,
    levels: Any = None,
    rtol: float | Mapping[str, float] | None = None,
    atol: float | Mapping[str, float] | None = None,
    cost: float | None = None,
    budget: float | None = None,
    confidence: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: str | None = None,
    batch: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    option: Any = None,
    param: Mapping[str, Any] | None = None,
    distribution_param: Mapping[str, Any] | None = None,
    recenter: bool | None = None,
    progress: Progress | bool | None = None,
    dry_run: Literal[False] = False,
) -> Result: ...
@overload
def integrate(
    f: Target | DataFrame = None,
    *,
    file: str | PathLike[str] | None = None,
    module: str | None = None,
    function: str | None = None,
    builtin: str | None = None,
    expr: Any = None,
    command: str | Sequence[str | PathLike[str] | float] | None = None,
    url: str | None = None,
    model: str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    s: Integers | None = None,
    params: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    exact: Floats | complex | Sequence[complex] | Mapping[str, float] | None = None,
    outputs: Texts | None = None,
    control: Mapping[str, float] | None = None,
    log: bool | None = None,
    ratio: bool | None = None,
    below: Floats | None = None,
    above: Floats | None = None,
    layout: str | None = None,
    thread_safe: bool | None = None,
    on_failure: str | None = None,
    distribution: Any = None,
    distribution_params: Mapping[str, Any] | None = None,
    marginals: Any = None,
    mean: Any = None,
    sd: Any = None,
    cv: Any = None,
    lower: Any = None,
    upper: Any = None,
    cov: Any = None,
    corr: Any = None,
    corr_kind: str | None = None,
    copula: str | None = None,
    copula_df: float | None = None,
    times: Any = None,
    horizon: float | str | None = None,
    construction: str | None = None,
    options: Any = None,
    theta0: float | None = None,
    decay: float | None = None,
    theta: Floats | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: float | None = None,
    weight: Any = None,
    half_width: float | None = None,
    growth: float | None = None,
    points: Any = None,
    base: int | None = None,
    interlace: int | None = None,
    generating_vector: Any = None,
    estimator: str | None = None,
    recentre: bool | None = None,
    shift: Any = None,
    scale: Any = None,
    rotation: Any = None,
    mixture: Any = None,
    map: Mapping[str, Any] | None = None,
    lines: Mapping[str, Any] | None = None,
    preintegration: Mapping[str, Any] | None = None,
    summed: bool | None = None,
    radial: bool | None = None,
    order: Integers | None = None,
    dither: float | None = None,
    baseline: Floats | None = None,
    polynomial: bool | str | None = None,
    interval: str | None = None,
    unseen: Floats | None = None,
    settled_ties: bool | None = None,
    without: Texts | None = None,
    variants: Mapping[str, Any] | None = None,
    m: Span | None = None,
    n: Span | None = None,
    replicates: int | None = None,
    stats: Texts | None = None,
    groups: Mapping[str, Any] | None = None,
    draws: int | None = None,
    start: Any = None,
    derivatives: Any = None,
    levels: Any = None,
    rtol: float | Mapping[str, float] | None = None,
    atol: float | Mapping[str, float] | None = None,
    cost: float | None = None,
    budget: float | None = None,
    confidence: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: str | None = None,
    batch: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    option: Any = None,
    param: Mapping[str, Any] | None = None,
    distribution_param: Mapping[str, Any] | None = None,
    recenter: bool | None = None,
    progress: Progress | bool | None = None,
    dry_run: Literal[True],
) -> Plan: ...
@showing_keywords
def integrate(
    f: Target | DataFrame = None,
    *,
    progress: Progress | bool | None = None,
    **settings: Any,
) -> Result | Plan:
    """Estimate E[f(X)], with its error bar.

    `f` maps an (n, s) array to (n,) or (n, k), or is anything that the command takes as TARGET, or
    a DataFrame of `points` with values added. Raises UsageError, IntegrandError, or on Ctrl-C
    Interrupted. If the error bar cannot be believed, a BdisWarning says why.

    Parameters
    ----------
    file
        A Python file, relative to the spec.
    module
        A module that can be imported, in place of a file.
    function
        The integrand's name in its file or module (default: f, or the only public function).
    builtin
        The name of a built-in integrand.
    expr
        The integrand as a formula, instead of TARGET: 'exp(x1 + x2)', or 'sum(x / j)' with --s.
    command
        A program that prints its outputs, instead of TARGET: './solver {x1} {x2}'. It runs once for
        each point, with no shell.
    url
        The address of a UM-Bridge server.
    model
        The name of the model on a UM-Bridge server.
    timeout
        Seconds to wait for one run of a command, or for a UM-Bridge server (default 600).
    retries
        How often to repeat a failed command (default 0) or UM-Bridge request (default 3).
    s
        The dimension: how many inputs f has. compare and rate run each of a list: 5,30.
    params
        An integrand parameter; repeatable. K=90,100,110 runs each value, on common points.
    sweep
        Parameters to run at several values: { K = [90, 100, 110] }.
    exact
        The true value of each output, if known, so that true errors can be shown.
    outputs
        Names for the outputs.
    control
        An output of known mean, which serves as a control variate for the others; repeatable.
    log
        f returns the logarithm of the integrand; report the logarithm of the integral.
    ratio
        f returns a log-likelihood, then any quantities: report the log evidence and their posterior
        means, or else the inputs'.
    below
        The result is the probability that f is below T; one T, or one per output.
    above
        The result is the probability that f is above T; one T, or one per output.
    layout
        How f takes points: rows (n, s), c-rows, columns (s, n) or point. Default: detected.
    thread_safe
        Whether threads may call f at once. Default: detected.
    on_failure
        Where f raises or gives NaN: error (default) stops the run; condition gives the results
        given that f succeeded, and in the row failed the probability that it does not.
    distribution
        normal (default), brownian, lebesgue, or a law for every coordinate: lognormal, gumbel,
        weibull, uniform, poisson, or any name in scipy.stats. Or one vector: dirichlet,
        multivariate_t, ball or sphere.
    distribution_params
        A parameter of the inputs' distribution, such as df=5; repeatable. In a spec: params.
    marginals
        A law for each input: a table by name, or a list.
    mean
        The inputs' mean: one value, or one per coordinate.
    sd
        The inputs' standard deviation: one value, or one per coordinate.
    cv
        The inputs' coefficient of variation, sd / mean, in place of sd.
    lower
        Lower limits of a plain integral; or, with a distribution, where it is cut off below.
    upper
        Upper limits of a plain integral; or, with a distribution, where it is cut off above. inf
        and pi/2 are numbers; a limit may use earlier coordinates, as in 1,x1.
    cov
        A normal's covariance: a .csv, .xlsx or .npy file, or 1,0.5;0.5,1.
    corr
        Correlations of normals, of Brownian motions, or of the copula of other laws: a matrix, or
        one number for every pair.
    corr_kind
        What corr holds: the copula's parameters (copula, the default), or the inputs' own pearson,
        spearman or kendall correlations.
    copula
        What joins the inputs: gaussian (default), or t, under which extremes come together.
    copula_df
        The degrees of freedom of a t copula.
    times
        The times at which a Brownian motion is observed.
    horizon
        The last of s equally spaced times of a Brownian motion (default 1).
    construction
        How correlated normals are made: pca (default) or cholesky (default for a copula); for
        brownian also bridge or increments.
    options
        The method: auto, damping, inversion, mobius, truncation, the paper's 1..8, or your own map,
        mine.py:T. Default: auto for integrate, 2 for points, else 1,2,5.
    theta0
        Damp coordinate j within theta0 / j^decay of its ends (default 0.1). compare and rate run
        each of a list.
    decay
        How fast damping falls off by coordinate: theta_j = theta0 / j^decay (default 2). compare
        and rate run each of a list.
    theta
        The width of the damping, 0 to 0.5: one for all coordinates, or one each.
    rho
        State that coordinate j matters like j^-rho. With q, damping's decay is rho q.
    q
        State that f grows like the density to the power -1/q. With rho, damping's decay is rho q.
    p
        The steepness of the damping weight's fall to zero (default 1). compare and rate run each of
        a list.
    weight
        A density w(u) on (0, 1) of your own, in place of the damping weight: mine.py:w.
    half_width
        For truncation: the cube is [-A, A]^s.
    growth
        State that f grows like exp(M x^2), for truncation's cube and the predicted rates. Default:
        the integrand's own, else 0.
    points
        The point set: sobol (default), owen, lattice, mc, niederreiter, one of SciPy's engines such
        as scipy.stats.qmc.Halton, or a function of (n, s, rng), mine.py:points. compare and rate
        run each of a list.
    base
        A prime. Each replicate then has base^m points, by default of Niederreiter's nets.
    interlace
        Higher-order nets: each coordinate takes its digits from so many of a net's.
    generating_vector
        The integers of a rank-1 lattice of your own.
    estimator
        What is taken of the replicates: their mean (default), or their median. compare and rate run
        each of a list.
    recentre
        Let a pilot run shift, scale and rotate the points of a fixed option to suit f.
    shift
        Importance sampling: move the standard normals that the inputs are made from by this much.
    scale
        Importance sampling: multiply the standard normals that the inputs are made from by a
        number, a list or a matrix.
    rotation
        Orthonormal columns for the leading coordinates to follow, before scale and shift.
    mixture
        A mixture proposal: 2, 4, 8, 16, 32 or 64 tables of shift, scale and rotation, each with an
        equal share of the points.
    map
        A triangular transport map, as --save-spec writes it for a posterior.
    lines
        Line sampling towards the regions of an event, as --save-spec writes it.
    preintegration
        How f is integrated along the rotation's first direction, as --save-spec writes it.
    summed
        Sum over every state of discrete inputs, as auto does if they are few enough.
    radial
        An extra first coordinate sets each point's distance from the centre.
    order
        The most important coordinates, counted from 1. They get the point set's first dimensions,
        and the most damping.
    dither
        Each replicate shifts and widens its first coordinate at random, by up to this many standard
        deviations.
    baseline
        A value for each output that is taken off f before weighting, and added to the result.
    polynomial
        Fit a sparse polynomial to the run's own points, as a control variate. In a spec, quick
        takes a tenth of the time. Default: auto decides.
    interval
        The kind of interval: student, or guarded, which is wider for skewed or long-tailed values.
        Default: guarded for auto, else student.
    unseen
        The share of the integral that a pilot expects 16, 64, 256, ... points to miss. It widens
        the error bar.
    settled_ties
        Principal components that tie are the same on every processor. Default: true, unless the
        method moves or orders the points; --save-spec says which it was made with.
    without
        Strategies that the pilot leaves out, to see what they are worth. docs/method.md names them.
    variants
        Named sets of method keys, each used like an option.
    m
        Each replicate has 2^m points. Default: 14; the range 8:16 for compare and rate; 10 for
        points.
    n
        Points per replicate, in place of m; rounded up to a power of two.
    replicates
        Independent randomisations, whose spread gives the error bar. Default: 16; 30 for compare
        and rate; 1 for points.
    stats
        More rows for each output: sd, a quantile (q0.99), an expected shortfall (es0.99), and sobol
        for first-order and total Sobol' indices; sobol2 adds the second order.
    groups
        Inputs that share one Sobol' index, such as soil=c,phi; repeatable.
    draws
        With ratio: also make this many equally weighted draws from the posterior.
    start
        A point near a posterior's mode, in the inputs' own units, where the search begins: one
        value for each input, or mu=3,tau=0.5.
    derivatives
        Also report these derivatives in parameters of f or of its inputs' laws, such as
        spot,spot.spot,spot.vol.
    levels
        Report the limit as a parameter grows, by multilevel sampling: steps=4 doubles it from 4,
        and steps=4,12,40 lists the levels.
    rtol
        Go on until the interval's half-width is at most this times the estimate. For some rows
        only: price=1e-4,delta=1e-2.
    atol
        Go on until the interval's half-width is at most this amount; by row, as for rtol.
    cost
        What one evaluation of f takes. It decides whether a pilot or a fit is worth its time.
        Default: f is taken to be either a few lines of NumPy or, from 5 ms, slow.
    budget
        The most evaluations of f, the pilot's included. Without m or a tolerance, it sets the size
        of the run.
    confidence
        The confidence level of the intervals (default 0.95).
    seed
        The random seed, which makes a run repeatable. Default: a fresh one, which is reported.
    dry_run
        Show the inputs, the outputs, and the evaluations and time needed; do not integrate.
    workers
        How many threads or processes may call f at once. Default: the usable cores.
    executor
        Run in parallel on threads or processes. Default: auto, chosen by timing.
    batch
        The most points in one call of f. Default: chosen by s and by timing.
    scheduler
        Run on this Dask scheduler.
    checkpoint
        Save progress here, and resume from it if it exists.
    progress
        True shows how far the run is. A function is called with (done, expected) points.

    Examples
    --------
    >>> round(float(integrate(lambda x: x[:, 0] ** 2, s=1, seed=1)), 6)
    1.0
    """
    result: Result | Plan = call(_integrate, f, progress, settings)
    return result


@overload
def prepare(
    f: Target = None,
    *,
    file: str | PathLike[str] | None = None,
    module: str | None = None,
    function: str | None = None,
    builtin: str | None = None,
    expr: Any = None,
    command: str | Sequence[str | PathLike[str] | float] | None = None,
    url: str | None = None,
    model: str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    s: Integers | None = None,
    params: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    exact: Floats | complex | Sequence[complex] | Mapping[str, float] | None = None,
    outputs: Texts | None = None,
    control: Mapping[str, float] | None = None,
    log: bool | None = None,
    ratio: bool | None = None,
    below: Floats | None = None,
    above: Floats | None = None,
    layout: str | None = None,
    thread_safe: bool | None = None,
    on_failure: str | None = None,
    distribution: Any = None,
    distribution_params: Mapping[str, Any] | None = None,
    marginals: Any = None,
    mean: Any = None,
    sd: Any = None,
    cv: Any = None,
    lower: Any = None,
    upper: Any = None,
    cov: Any = None,
    corr: Any = None,
    corr_kind: str | None = None,
    copula: str | None = None,
    copula_df: float | None = None,
    times: Any = None,
    horizon: float | str | None = None,
    construction: str | None = None,
    options: Any = None,
    theta0: float | None = None,
    decay: float | None = None,
    theta: Floats | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: float | None = None,
    weight: Any = None,
    half_width: float | None = None,
    growth: float | None = None,
    points: Any = None,
    base: int | None = None,
    interlace: int | None = None,
    generating_vector: Any = None,
    estimator: str | None = None,
    recentre: bool | None = None,
    shift: Any = None,
    scale: Any = None,
    rotation: Any = None,
    mixture: Any = None,
    map: Mapping[str, Any] | None = None,
    lines: Mapping[str, Any] | None = None,
    preintegration: Mapping[str, Any] | None = None,
    summed: bool | None = None,
    radial: bool | None = None,
    order: Integers | None = None,
    dither: float | None = None,
    baseline: Floats | None = None,
    polynomial: bool | str | None = None,
    interval: str | None = None,
    unseen: Floats | None = None,
    settled_ties: bool | None = None,
    without: Texts | None = None,
    variants: Mapping[str, Any] | None = None,
    m: Span | None = None,
    n: Span | None = None,
    replicates: int | None = None,
    stats: Texts | None = None,
    groups: Mapping[str, Any] | None = None,
    draws: int | None = None,
    start: Any = None,
    derivatives: Any = None,
    levels: Any = None,
    rtol: float | Mapping[str, float] | None = None,
    atol: float | Mapping[str, float] | None = None,
    cost: float | None = None,
    budget: float | None = None,
    confidence: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: str | None = None,
    batch: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    option: Any = None,
    param: Mapping[str, Any] | None = None,
    distribution_param: Mapping[str, Any] | None = None,
    recenter: bool | None = None,
    progress: Progress | bool | None = None,
) -> Integrator: ...
@overload
def prepare(
    f: Target = None,
    *,
    dry_run: Literal[False],
    **settings: Any,
) -> Integrator: ...
@showing_keywords
def prepare(
    f: Target = None,
    *,
    progress: Progress | bool | None = None,
    **settings: Any,
) -> Integrator:
    """Probe and tune once, for an integral that is wanted at many values of its parameters.

    The keywords are those of `integrate`. `params` are the values to tune at, and `budget` limits
    both the tuning and each call. Call the result with any of f's parameters as keywords.

    Parameters
    ----------
    file
        A Python file, relative to the spec.
    module
        A module that can be imported, in place of a file.
    function
        The integrand's name in its file or module (default: f, or the only public function).
    builtin
        The name of a built-in integrand.
    expr
        The integrand as a formula, instead of TARGET: 'exp(x1 + x2)', or 'sum(x / j)' with --s.
    command
        A program that prints its outputs, instead of TARGET: './solver {x1} {x2}'. It runs once for
        each point, with no shell.
    url
        The address of a UM-Bridge server.
    model
        The name of the model on a UM-Bridge server.
    timeout
        Seconds to wait for one run of a command, or for a UM-Bridge server (default 600).
    retries
        How often to repeat a failed command (default 0) or UM-Bridge request (default 3).
    s
        The dimension: how many inputs f has. compare and rate run each of a list: 5,30.
    params
        An integrand parameter; repeatable. K=90,100,110 runs each value, on common points.
    sweep
        Parameters to run at several values: { K = [90, 100, 110] }.
    exact
        The true value of each output, if known, so that true errors can be shown.
    outputs
        Names for the outputs.
    control
        An output of known mean, which serves as a control variate for the others; repeatable.
    log
        f returns the logarithm of the integrand; report the logarithm of the integral.
    ratio
        f returns a log-likelihood, then any quantities: report the log evidence and their posterior
        means, or else the inputs'.
    below
        The result is the probability that f is below T; one T, or one per output.
    above
        The result is the probability that f is above T; one T, or one per output.
    layout
        How f takes points: rows (n, s), c-rows, columns (s, n) or point. Default: detected.
    thread_safe
        Whether threads may call f at once. Default: detected.
    on_failure
        Where f raises or gives NaN: error (default) stops the run; condition gives the results
        given that f succeeded, and in the row failed the probability that it does not.
    distribution
        normal (default), brownian, lebesgue, or a law for every coordinate: lognormal, gumbel,
        weibull, uniform, poisson, or any name in scipy.stats. Or one vector: dirichlet,
        multivariate_t, ball or sphere.
    distribution_params
        A parameter of the inputs' distribution, such as df=5; repeatable. In a spec: params.
    marginals
        A law for each input: a table by name, or a list.
    mean
        The inputs' mean: one value, or one per coordinate.
    sd
        The inputs' standard deviation: one value, or one per coordinate.
    cv
        The inputs' coefficient of variation, sd / mean, in place of sd.
    lower
        Lower limits of a plain integral; or, with a distribution, where it is cut off below.
    upper
        Upper limits of a plain integral; or, with a distribution, where it is cut off above. inf
        and pi/2 are numbers; a limit may use earlier coordinates, as in 1,x1.
    cov
        A normal's covariance: a .csv, .xlsx or .npy file, or 1,0.5;0.5,1.
    corr
        Correlations of normals, of Brownian motions, or of the copula of other laws: a matrix, or
        one number for every pair.
    corr_kind
        What corr holds: the copula's parameters (copula, the default), or the inputs' own pearson,
        spearman or kendall correlations.
    copula
        What joins the inputs: gaussian (default), or t, under which extremes come together.
    copula_df
        The degrees of freedom of a t copula.
    times
        The times at which a Brownian motion is observed.
    horizon
        The last of s equally spaced times of a Brownian motion (default 1).
    construction
        How correlated normals are made: pca (default) or cholesky (default for a copula); for
        brownian also bridge or increments.
    options
        The method: auto, damping, inversion, mobius, truncation, the paper's 1..8, or your own map,
        mine.py:T. Default: auto for integrate, 2 for points, else 1,2,5.
    theta0
        Damp coordinate j within theta0 / j^decay of its ends (default 0.1). compare and rate run
        each of a list.
    decay
        How fast damping falls off by coordinate: theta_j = theta0 / j^decay (default 2). compare
        and rate run each of a list.
    theta
        The width of the damping, 0 to 0.5: one for all coordinates, or one each.
    rho
        State that coordinate j matters like j^-rho. With q, damping's decay is rho q.
    q
        State that f grows like the density to the power -1/q. With rho, damping's decay is rho q.
    p
        The steepness of the damping weight's fall to zero (default 1). compare and rate run each of
        a list.
    weight
        A density w(u) on (0, 1) of your own, in place of the damping weight: mine.py:w.
    half_width
        For truncation: the cube is [-A, A]^s.
    growth
        State that f grows like exp(M x^2), for truncation's cube and the predicted rates. Default:
        the integrand's own, else 0.
    points
        The point set: sobol (default), owen, lattice, mc, niederreiter, one of SciPy's engines such
        as scipy.stats.qmc.Halton, or a function of (n, s, rng), mine.py:points. compare and rate
        run each of a list.
    base
        A prime. Each replicate then has base^m points, by default of Niederreiter's nets.
    interlace
        Higher-order nets: each coordinate takes its digits from so many of a net's.
    generating_vector
        The integers of a rank-1 lattice of your own.
    estimator
        What is taken of the replicates: their mean (default), or their median. compare and rate run
        each of a list.
    recentre
        Let a pilot run shift, scale and rotate the points of a fixed option to suit f.
    shift
        Importance sampling: move the standard normals that the inputs are made from by this much.
    scale
        Importance sampling: multiply the standard normals that the inputs are made from by a
        number, a list or a matrix.
    rotation
        Orthonormal columns for the leading coordinates to follow, before scale and shift.
    mixture
        A mixture proposal: 2, 4, 8, 16, 32 or 64 tables of shift, scale and rotation, each with an
        equal share of the points.
    map
        A triangular transport map, as --save-spec writes it for a posterior.
    lines
        Line sampling towards the regions of an event, as --save-spec writes it.
    preintegration
        How f is integrated along the rotation's first direction, as --save-spec writes it.
    summed
        Sum over every state of discrete inputs, as auto does if they are few enough.
    radial
        An extra first coordinate sets each point's distance from the centre.
    order
        The most important coordinates, counted from 1. They get the point set's first dimensions,
        and the most damping.
    dither
        Each replicate shifts and widens its first coordinate at random, by up to this many standard
        deviations.
    baseline
        A value for each output that is taken off f before weighting, and added to the result.
    polynomial
        Fit a sparse polynomial to the run's own points, as a control variate. In a spec, quick
        takes a tenth of the time. Default: auto decides.
    interval
        The kind of interval: student, or guarded, which is wider for skewed or long-tailed values.
        Default: guarded for auto, else student.
    unseen
        The share of the integral that a pilot expects 16, 64, 256, ... points to miss. It widens
        the error bar.
    settled_ties
        Principal components that tie are the same on every processor. Default: true, unless the
        method moves or orders the points; --save-spec says which it was made with.
    without
        Strategies that the pilot leaves out, to see what they are worth. docs/method.md names them.
    variants
        Named sets of method keys, each used like an option.
    m
        Each replicate has 2^m points. Default: 14; the range 8:16 for compare and rate; 10 for
        points.
    n
        Points per replicate, in place of m; rounded up to a power of two.
    replicates
        Independent randomisations, whose spread gives the error bar. Default: 16; 30 for compare
        and rate; 1 for points.
    stats
        More rows for each output: sd, a quantile (q0.99), an expected shortfall (es0.99), and sobol
        for first-order and total Sobol' indices; sobol2 adds the second order.
    groups
        Inputs that share one Sobol' index, such as soil=c,phi; repeatable.
    draws
        With ratio: also make this many equally weighted draws from the posterior.
    start
        A point near a posterior's mode, in the inputs' own units, where the search begins: one
        value for each input, or mu=3,tau=0.5.
    derivatives
        Also report these derivatives in parameters of f or of its inputs' laws, such as
        spot,spot.spot,spot.vol.
    levels
        Report the limit as a parameter grows, by multilevel sampling: steps=4 doubles it from 4,
        and steps=4,12,40 lists the levels.
    rtol
        Go on until the interval's half-width is at most this times the estimate. For some rows
        only: price=1e-4,delta=1e-2.
    atol
        Go on until the interval's half-width is at most this amount; by row, as for rtol.
    cost
        What one evaluation of f takes. It decides whether a pilot or a fit is worth its time.
        Default: f is taken to be either a few lines of NumPy or, from 5 ms, slow.
    budget
        The most evaluations of f, the pilot's included. Without m or a tolerance, it sets the size
        of the run.
    confidence
        The confidence level of the intervals (default 0.95).
    seed
        The random seed, which makes a run repeatable. Default: a fresh one, which is reported.
    workers
        How many threads or processes may call f at once. Default: the usable cores.
    executor
        Run in parallel on threads or processes. Default: auto, chosen by timing.
    batch
        The most points in one call of f. Default: chosen by s and by timing.
    scheduler
        Run on this Dask scheduler.
    checkpoint
        Save progress here, and resume from it if it exists.
    progress
        True shows how far the run is. A function is called with (done, expected) points.

    Examples
    --------
    >>> mean = prepare(expr="exp(a * x1)", params={"a": 0.5}, budget=4096, seed=1)
    >>> round(float(mean(a=0.6)), 3)
    1.197
    """
    result: Integrator = call(_prepare, f, progress, settings)
    return result


@overload
def compare(
    f: Target = None,
    *,
    file: str | PathLike[str] | None = None,
    module: str | None = None,
    function: str | None = None,
    builtin: str | None = None,
    expr: Any = None,
    command: str | Sequence[str | PathLike[str] | float] | None = None,
    url: str | None = None,
    model: str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    s: Integers | None = None,
    params: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    exact: Floats | complex | Sequence[complex] | Mapping[str, float] | None = None,
    outputs: Texts | None = None,
    control: Mapping[str, float] | None = None,
    log: bool | None = None,
    ratio: bool | None = None,
    below: Floats | None = None,
    above: Floats | None = None,
    layout: str | None = None,
    thread_safe: bool | None = None,
    on_failure: str | None = None,
    distribution: Any = None,
    distribution_params: Mapping[str, Any] | None = None,
    marginals: Any = None,
    mean: Any = None,
    sd: Any = None,
    cv: Any = None,
    lower: Any = None,
    upper: Any = None,
    cov: Any = None,
    corr: Any = None,
    corr_kind: str | None = None,
    copula: str | None = None,
    copula_df: float | None = None,
    times: Any = None,
    horizon: float | str | None = None,
    construction: str | None = None,
    options: Any = None,
    theta0: Floats | None = None,
    decay: Floats | None = None,
    theta: Floats | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: Floats | None = None,
    weight: Any = None,
    half_width: float | None = None,
    growth: float | None = None,
    points: Any = None,
    base: int | None = None,
    interlace: int | None = None,
    generating_vector: Any = None,
    estimator: Texts | None = None,
    recentre: bool | None = None,
    shift: Any = None,
    scale: Any = None,
    rotation: Any = None,
    mixture: Any = None,
    map: Mapping[str, Any] | None = None,
    lines: Mapping[str, Any] | None = None,
    preintegration: Mapping[str, Any] | None = None,
    summed: bool | None = None,
    radial: bool | None = None,
    order: Integers | None = None,
    dither: float | None = None,
    baseline: Floats | None = None,
    polynomial: bool | str | None = None,
    interval: str | None = None,
    unseen: Floats | None = None,
    settled_ties: bool | None = None,
    without: Texts | None = None,
    variants: Mapping[str, Any] | None = None,
    m: Span | None = None,
    n: Span | None = None,
    replicates: int | None = None,
    start: Any = None,
    cost: float | None = None,
    budget: float | None = None,
    confidence: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: str | None = None,
    batch: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    option: Any = None,
    param: Mapping[str, Any] | None = None,
    distribution_param: Mapping[str, Any] | None = None,
    recenter: bool | None = None,
    progress: Progress | bool | None = None,
    dry_run: Literal[False] = False,
) -> Report: ...
@overload
def compare(
    f: Target = None,
    *,
    file: str | PathLike[str] | None = None,
    module: str | None = None,
    function: str | None = None,
    builtin: str | None = None,
    expr: Any = None,
    command: str | Sequence[str | PathLike[str] | float] | None = None,
    url: str | None = None,
    model: str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    s: Integers | None = None,
    params: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    exact: Floats | complex | Sequence[complex] | Mapping[str, float] | None = None,
    outputs: Texts | None = None,
    control: Mapping[str, float] | None = None,
    log: bool | None = None,
    ratio: bool | None = None,
    below: Floats | None = None,
    above: Floats | None = None,
    layout: str | None = None,
    thread_safe: bool | None = None,
    on_failure: str | None = None,
    distribution: Any = None,
    distribution_params: Mapping[str, Any] | None = None,
    marginals: Any = None,
    mean: Any = None,
    sd: Any = None,
    cv: Any = None,
    lower: Any = None,
    upper: Any = None,
    cov: Any = None,
    corr: Any = None,
    corr_kind: str | None = None,
    copula: str | None = None,
    copula_df: float | None = None,
    times: Any = None,
    horizon: float | str | None = None,
    construction: str | None = None,
    options: Any = None,
    theta0: Floats | None = None,
    decay: Floats | None = None,
    theta: Floats | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: Floats | None = None,
    weight: Any = None,
    half_width: float | None = None,
    growth: float | None = None,
    points: Any = None,
    base: int | None = None,
    interlace: int | None = None,
    generating_vector: Any = None,
    estimator: Texts | None = None,
    recentre: bool | None = None,
    shift: Any = None,
    scale: Any = None,
    rotation: Any = None,
    mixture: Any = None,
    map: Mapping[str, Any] | None = None,
    lines: Mapping[str, Any] | None = None,
    preintegration: Mapping[str, Any] | None = None,
    summed: bool | None = None,
    radial: bool | None = None,
    order: Integers | None = None,
    dither: float | None = None,
    baseline: Floats | None = None,
    polynomial: bool | str | None = None,
    interval: str | None = None,
    unseen: Floats | None = None,
    settled_ties: bool | None = None,
    without: Texts | None = None,
    variants: Mapping[str, Any] | None = None,
    m: Span | None = None,
    n: Span | None = None,
    replicates: int | None = None,
    start: Any = None,
    cost: float | None = None,
    budget: float | None = None,
    confidence: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: str | None = None,
    batch: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    option: Any = None,
    param: Mapping[str, Any] | None = None,
    distribution_param: Mapping[str, Any] | None = None,
    recenter: bool | None = None,
    progress: Progress | bool | None = None,
    dry_run: Literal[True],
) -> Plan: ...
@showing_keywords
def compare(
    f: Target = None,
    *,
    progress: Progress | bool | None = None,
    **settings: Any,
) -> Report | Plan:
    """Run several options on shared scrambles, over a range of sizes.

    `f` defaults to the paper's test function. The report's `results` has a row for each problem,
    option, m and output, and `rates` a fit for each curve.

    Parameters
    ----------
    file
        A Python file, relative to the spec.
    module
        A module that can be imported, in place of a file.
    function
        The integrand's name in its file or module (default: f, or the only public function).
    builtin
        The name of a built-in integrand.
    expr
        The integrand as a formula, instead of TARGET: 'exp(x1 + x2)', or 'sum(x / j)' with --s.
    command
        A program that prints its outputs, instead of TARGET: './solver {x1} {x2}'. It runs once for
        each point, with no shell.
    url
        The address of a UM-Bridge server.
    model
        The name of the model on a UM-Bridge server.
    timeout
        Seconds to wait for one run of a command, or for a UM-Bridge server (default 600).
    retries
        How often to repeat a failed command (default 0) or UM-Bridge request (default 3).
    s
        The dimension: how many inputs f has. compare and rate run each of a list: 5,30.
    params
        An integrand parameter; repeatable. K=90,100,110 runs each value, on common points.
    sweep
        Parameters to run at several values: { K = [90, 100, 110] }.
    exact
        The true value of each output, if known, so that true errors can be shown.
    outputs
        Names for the outputs.
    control
        An output of known mean, which serves as a control variate for the others; repeatable.
    log
        f returns the logarithm of the integrand; report the logarithm of the integral.
    ratio
        f returns a log-likelihood, then any quantities: report the log evidence and their posterior
        means, or else the inputs'.
    below
        The result is the probability that f is below T; one T, or one per output.
    above
        The result is the probability that f is above T; one T, or one per output.
    layout
        How f takes points: rows (n, s), c-rows, columns (s, n) or point. Default: detected.
    thread_safe
        Whether threads may call f at once. Default: detected.
    on_failure
        Where f raises or gives NaN: error (default) stops the run; condition gives the results
        given that f succeeded, and in the row failed the probability that it does not.
    distribution
        normal (default), brownian, lebesgue, or a law for every coordinate: lognormal, gumbel,
        weibull, uniform, poisson, or any name in scipy.stats. Or one vector: dirichlet,
        multivariate_t, ball or sphere.
    distribution_params
        A parameter of the inputs' distribution, such as df=5; repeatable. In a spec: params.
    marginals
        A law for each input: a table by name, or a list.
    mean
        The inputs' mean: one value, or one per coordinate.
    sd
        The inputs' standard deviation: one value, or one per coordinate.
    cv
        The inputs' coefficient of variation, sd / mean, in place of sd.
    lower
        Lower limits of a plain integral; or, with a distribution, where it is cut off below.
    upper
        Upper limits of a plain integral; or, with a distribution, where it is cut off above. inf
        and pi/2 are numbers; a limit may use earlier coordinates, as in 1,x1.
    cov
        A normal's covariance: a .csv, .xlsx or .npy file, or 1,0.5;0.5,1.
    corr
        Correlations of normals, of Brownian motions, or of the copula of other laws: a matrix, or
        one number for every pair.
    corr_kind
        What corr holds: the copula's parameters (copula, the default), or the inputs' own pearson,
        spearman or kendall correlations.
    copula
        What joins the inputs: gaussian (default), or t, under which extremes come together.
    copula_df
        The degrees of freedom of a t copula.
    times
        The times at which a Brownian motion is observed.
    horizon
        The last of s equally spaced times of a Brownian motion (default 1).
    construction
        How correlated normals are made: pca (default) or cholesky (default for a copula); for
        brownian also bridge or increments.
    options
        The method: auto, damping, inversion, mobius, truncation, the paper's 1..8, or your own map,
        mine.py:T. Default: auto for integrate, 2 for points, else 1,2,5.
    theta0
        Damp coordinate j within theta0 / j^decay of its ends (default 0.1). compare and rate run
        each of a list.
    decay
        How fast damping falls off by coordinate: theta_j = theta0 / j^decay (default 2). compare
        and rate run each of a list.
    theta
        The width of the damping, 0 to 0.5: one for all coordinates, or one each.
    rho
        State that coordinate j matters like j^-rho. With q, damping's decay is rho q.
    q
        State that f grows like the density to the power -1/q. With rho, damping's decay is rho q.
    p
        The steepness of the damping weight's fall to zero (default 1). compare and rate run each of
        a list.
    weight
        A density w(u) on (0, 1) of your own, in place of the damping weight: mine.py:w.
    half_width
        For truncation: the cube is [-A, A]^s.
    growth
        State that f grows like exp(M x^2), for truncation's cube and the predicted rates. Default:
        the integrand's own, else 0.
    points
        The point set: sobol (default), owen, lattice, mc, niederreiter, one of SciPy's engines such
        as scipy.stats.qmc.Halton, or a function of (n, s, rng), mine.py:points. compare and rate
        run each of a list.
    base
        A prime. Each replicate then has base^m points, by default of Niederreiter's nets.
    interlace
        Higher-order nets: each coordinate takes its digits from so many of a net's.
    generating_vector
        The integers of a rank-1 lattice of your own.
    estimator
        What is taken of the replicates: their mean (default), or their median. compare and rate run
        each of a list.
    recentre
        Let a pilot run shift, scale and rotate the points of a fixed option to suit f.
    shift
        Importance sampling: move the standard normals that the inputs are made from by this much.
    scale
        Importance sampling: multiply the standard normals that the inputs are made from by a
        number, a list or a matrix.
    rotation
        Orthonormal columns for the leading coordinates to follow, before scale and shift.
    mixture
        A mixture proposal: 2, 4, 8, 16, 32 or 64 tables of shift, scale and rotation, each with an
        equal share of the points.
    map
        A triangular transport map, as --save-spec writes it for a posterior.
    lines
        Line sampling towards the regions of an event, as --save-spec writes it.
    preintegration
        How f is integrated along the rotation's first direction, as --save-spec writes it.
    summed
        Sum over every state of discrete inputs, as auto does if they are few enough.
    radial
        An extra first coordinate sets each point's distance from the centre.
    order
        The most important coordinates, counted from 1. They get the point set's first dimensions,
        and the most damping.
    dither
        Each replicate shifts and widens its first coordinate at random, by up to this many standard
        deviations.
    baseline
        A value for each output that is taken off f before weighting, and added to the result.
    polynomial
        Fit a sparse polynomial to the run's own points, as a control variate. In a spec, quick
        takes a tenth of the time. Default: auto decides.
    interval
        The kind of interval: student, or guarded, which is wider for skewed or long-tailed values.
        Default: guarded for auto, else student.
    unseen
        The share of the integral that a pilot expects 16, 64, 256, ... points to miss. It widens
        the error bar.
    settled_ties
        Principal components that tie are the same on every processor. Default: true, unless the
        method moves or orders the points; --save-spec says which it was made with.
    without
        Strategies that the pilot leaves out, to see what they are worth. docs/method.md names them.
    variants
        Named sets of method keys, each used like an option.
    m
        Each replicate has 2^m points. Default: 14; the range 8:16 for compare and rate; 10 for
        points.
    n
        Points per replicate, in place of m; rounded up to a power of two.
    replicates
        Independent randomisations, whose spread gives the error bar. Default: 16; 30 for compare
        and rate; 1 for points.
    start
        A point near a posterior's mode, in the inputs' own units, where the search begins: one
        value for each input, or mu=3,tau=0.5.
    cost
        What one evaluation of f takes. It decides whether a pilot or a fit is worth its time.
        Default: f is taken to be either a few lines of NumPy or, from 5 ms, slow.
    budget
        The most evaluations of f, the pilot's included. Without m or a tolerance, it sets the size
        of the run.
    confidence
        The confidence level of the intervals (default 0.95).
    seed
        The random seed, which makes a run repeatable. Default: a fresh one, which is reported.
    dry_run
        Show the inputs, the outputs, and the evaluations and time needed; do not integrate.
    workers
        How many threads or processes may call f at once. Default: the usable cores.
    executor
        Run in parallel on threads or processes. Default: auto, chosen by timing.
    batch
        The most points in one call of f. Default: chosen by s and by timing.
    scheduler
        Run on this Dask scheduler.
    checkpoint
        Save progress here, and resume from it if it exists.
    progress
        True shows how far the run is. A function is called with (done, expected) points.

    Examples
    --------
    >>> [rate.option for rate in compare(s=2, options=[2, 5], m="6:8", seed=1).rates]
    ['2', '5']
    """
    result: Report | Plan = call(_compare, f, progress, settings)
    return result


@overload
def rate(
    f: Target | Report = None,
    *,
    file: str | PathLike[str] | None = None,
    module: str | None = None,
    function: str | None = None,
    builtin: str | None = None,
    expr: Any = None,
    command: str | Sequence[str | PathLike[str] | float] | None = None,
    url: str | None = None,
    model: str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    s: Integers | None = None,
    params: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    exact: Floats | complex | Sequence[complex] | Mapping[str, float] | None = None,
    outputs: Texts | None = None,
    control: Mapping[str, float] | None = None,
    log: bool | None = None,
    ratio: bool | None = None,
    below: Floats | None = None,
    above: Floats | None = None,
    layout: str | None = None,
    thread_safe: bool | None = None,
    on_failure: str | None = None,
    distribution: Any = None,
    distribution_params: Mapping[str, Any] | None = None,
    marginals: Any = None,
    mean: Any = None,
    sd: Any = None,
    cv: Any = None,
    lower: Any = None,
    upper: Any = None,
    cov: Any = None,
    corr: Any = None,
    corr_kind: str | None = None,
    copula: str | None = None,
    copula_df: float | None = None,
    times: Any = None,
    horizon: float | str | None = None,
    construction: str | None = None,
    options: Any = None,
    theta0: Floats | None = None,
    decay: Floats | None = None,
    theta: Floats | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: Floats | None = None,
    weight: Any = None,
    half_width: float | None = None,
    growth: float | None = None,
    points: Any = None,
    base: int | None = None,
    interlace: int | None = None,
    generating_vector: Any = None,
    estimator: Texts | None = None,
    recentre: bool | None = None,
    shift: Any = None,
    scale: Any = None,
    rotation: Any = None,
    mixture: Any = None,
    map: Mapping[str, Any] | None = None,
    lines: Mapping[str, Any] | None = None,
    preintegration: Mapping[str, Any] | None = None,
    summed: bool | None = None,
    radial: bool | None = None,
    order: Integers | None = None,
    dither: float | None = None,
    baseline: Floats | None = None,
    polynomial: bool | str | None = None,
    interval: str | None = None,
    unseen: Floats | None = None,
    settled_ties: bool | None = None,
    without: Texts | None = None,
    variants: Mapping[str, Any] | None = None,
    m: Span | None = None,
    n: Span | None = None,
    replicates: int | None = None,
    start: Any = None,
    cost: float | None = None,
    budget: float | None = None,
    confidence: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: str | None = None,
    batch: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    option: Any = None,
    param: Mapping[str, Any] | None = None,
    distribution_param: Mapping[str, Any] | None = None,
    recenter: bool | None = None,
    progress: Progress | bool | None = None,
    dry_run: Literal[False] = False,
) -> Report: ...
@overload
def rate(
    f: Target | Report = None,
    *,
    file: str | PathLike[str] | None = None,
    module: str | None = None,
    function: str | None = None,
    builtin: str | None = None,
    expr: Any = None,
    command: str | Sequence[str | PathLike[str] | float] | None = None,
    url: str | None = None,
    model: str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    s: Integers | None = None,
    params: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    exact: Floats | complex | Sequence[complex] | Mapping[str, float] | None = None,
    outputs: Texts | None = None,
    control: Mapping[str, float] | None = None,
    log: bool | None = None,
    ratio: bool | None = None,
    below: Floats | None = None,
    above: Floats | None = None,
    layout: str | None = None,
    thread_safe: bool | None = None,
    on_failure: str | None = None,
    distribution: Any = None,
    distribution_params: Mapping[str, Any] | None = None,
    marginals: Any = None,
    mean: Any = None,
    sd: Any = None,
    cv: Any = None,
    lower: Any = None,
    upper: Any = None,
    cov: Any = None,
    corr: Any = None,
    corr_kind: str | None = None,
    copula: str | None = None,
    copula_df: float | None = None,
    times: Any = None,
    horizon: float | str | None = None,
    construction: str | None = None,
    options: Any = None,
    theta0: Floats | None = None,
    decay: Floats | None = None,
    theta: Floats | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: Floats | None = None,
    weight: Any = None,
    half_width: float | None = None,
    growth: float | None = None,
    points: Any = None,
    base: int | None = None,
    interlace: int | None = None,
    generating_vector: Any = None,
    estimator: Texts | None = None,
    recentre: bool | None = None,
    shift: Any = None,
    scale: Any = None,
    rotation: Any = None,
    mixture: Any = None,
    map: Mapping[str, Any] | None = None,
    lines: Mapping[str, Any] | None = None,
    preintegration: Mapping[str, Any] | None = None,
    summed: bool | None = None,
    radial: bool | None = None,
    order: Integers | None = None,
    dither: float | None = None,
    baseline: Floats | None = None,
    polynomial: bool | str | None = None,
    interval: str | None = None,
    unseen: Floats | None = None,
    settled_ties: bool | None = None,
    without: Texts | None = None,
    variants: Mapping[str, Any] | None = None,
    m: Span | None = None,
    n: Span | None = None,
    replicates: int | None = None,
    start: Any = None,
    cost: float | None = None,
    budget: float | None = None,
    confidence: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: str | None = None,
    batch: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    option: Any = None,
    param: Mapping[str, Any] | None = None,
    distribution_param: Mapping[str, Any] | None = None,
    recenter: bool | None = None,
    progress: Progress | bool | None = None,
    dry_run: Literal[True],
) -> Plan: ...
@showing_keywords
def rate(
    f: Target | Report = None,
    *,
    progress: Progress | bool | None = None,
    **settings: Any,
) -> Report | Plan:
    """Fit RMSE ~ n^-rate. The report's `rates` hold the exponents.

    `f` is an integrand as for `compare`, a report from `compare`, or the path of its CSV or JSON.
    For results, the keywords m, n, s and options select rows.

    Parameters
    ----------
    file
        A Python file, relative to the spec.
    module
        A module that can be imported, in place of a file.
    function
        The integrand's name in its file or module (default: f, or the only public function).
    builtin
        The name of a built-in integrand.
    expr
        The integrand as a formula, instead of TARGET: 'exp(x1 + x2)', or 'sum(x / j)' with --s.
    command
        A program that prints its outputs, instead of TARGET: './solver {x1} {x2}'. It runs once for
        each point, with no shell.
    url
        The address of a UM-Bridge server.
    model
        The name of the model on a UM-Bridge server.
    timeout
        Seconds to wait for one run of a command, or for a UM-Bridge server (default 600).
    retries
        How often to repeat a failed command (default 0) or UM-Bridge request (default 3).
    s
        The dimension: how many inputs f has. compare and rate run each of a list: 5,30.
    params
        An integrand parameter; repeatable. K=90,100,110 runs each value, on common points.
    sweep
        Parameters to run at several values: { K = [90, 100, 110] }.
    exact
        The true value of each output, if known, so that true errors can be shown.
    outputs
        Names for the outputs.
    control
        An output of known mean, which serves as a control variate for the others; repeatable.
    log
        f returns the logarithm of the integrand; report the logarithm of the integral.
    ratio
        f returns a log-likelihood, then any quantities: report the log evidence and their posterior
        means, or else the inputs'.
    below
        The result is the probability that f is below T; one T, or one per output.
    above
        The result is the probability that f is above T; one T, or one per output.
    layout
        How f takes points: rows (n, s), c-rows, columns (s, n) or point. Default: detected.
    thread_safe
        Whether threads may call f at once. Default: detected.
    on_failure
        Where f raises or gives NaN: error (default) stops the run; condition gives the results
        given that f succeeded, and in the row failed the probability that it does not.
    distribution
        normal (default), brownian, lebesgue, or a law for every coordinate: lognormal, gumbel,
        weibull, uniform, poisson, or any name in scipy.stats. Or one vector: dirichlet,
        multivariate_t, ball or sphere.
    distribution_params
        A parameter of the inputs' distribution, such as df=5; repeatable. In a spec: params.
    marginals
        A law for each input: a table by name, or a list.
    mean
        The inputs' mean: one value, or one per coordinate.
    sd
        The inputs' standard deviation: one value, or one per coordinate.
    cv
        The inputs' coefficient of variation, sd / mean, in place of sd.
    lower
        Lower limits of a plain integral; or, with a distribution, where it is cut off below.
    upper
        Upper limits of a plain integral; or, with a distribution, where it is cut off above. inf
        and pi/2 are numbers; a limit may use earlier coordinates, as in 1,x1.
    cov
        A normal's covariance: a .csv, .xlsx or .npy file, or 1,0.5;0.5,1.
    corr
        Correlations of normals, of Brownian motions, or of the copula of other laws: a matrix, or
        one number for every pair.
    corr_kind
        What corr holds: the copula's parameters (copula, the default), or the inputs' own pearson,
        spearman or kendall correlations.
    copula
        What joins the inputs: gaussian (default), or t, under which extremes come together.
    copula_df
        The degrees of freedom of a t copula.
    times
        The times at which a Brownian motion is observed.
    horizon
        The last of s equally spaced times of a Brownian motion (default 1).
    construction
        How correlated normals are made: pca (default) or cholesky (default for a copula); for
        brownian also bridge or increments.
    options
        The method: auto, damping, inversion, mobius, truncation, the paper's 1..8, or your own map,
        mine.py:T. Default: auto for integrate, 2 for points, else 1,2,5.
    theta0
        Damp coordinate j within theta0 / j^decay of its ends (default 0.1). compare and rate run
        each of a list.
    decay
        How fast damping falls off by coordinate: theta_j = theta0 / j^decay (default 2). compare
        and rate run each of a list.
    theta
        The width of the damping, 0 to 0.5: one for all coordinates, or one each.
    rho
        State that coordinate j matters like j^-rho. With q, damping's decay is rho q.
    q
        State that f grows like the density to the power -1/q. With rho, damping's decay is rho q.
    p
        The steepness of the damping weight's fall to zero (default 1). compare and rate run each of
        a list.
    weight
        A density w(u) on (0, 1) of your own, in place of the damping weight: mine.py:w.
    half_width
        For truncation: the cube is [-A, A]^s.
    growth
        State that f grows like exp(M x^2), for truncation's cube and the predicted rates. Default:
        the integrand's own, else 0.
    points
        The point set: sobol (default), owen, lattice, mc, niederreiter, one of SciPy's engines such
        as scipy.stats.qmc.Halton, or a function of (n, s, rng), mine.py:points. compare and rate
        run each of a list.
    base
        A prime. Each replicate then has base^m points, by default of Niederreiter's nets.
    interlace
        Higher-order nets: each coordinate takes its digits from so many of a net's.
    generating_vector
        The integers of a rank-1 lattice of your own.
    estimator
        What is taken of the replicates: their mean (default), or their median. compare and rate run
        each of a list.
    recentre
        Let a pilot run shift, scale and rotate the points of a fixed option to suit f.
    shift
        Importance sampling: move the standard normals that the inputs are made from by this much.
    scale
        Importance sampling: multiply the standard normals that the inputs are made from by a
        number, a list or a matrix.
    rotation
        Orthonormal columns for the leading coordinates to follow, before scale and shift.
    mixture
        A mixture proposal: 2, 4, 8, 16, 32 or 64 tables of shift, scale and rotation, each with an
        equal share of the points.
    map
        A triangular transport map, as --save-spec writes it for a posterior.
    lines
        Line sampling towards the regions of an event, as --save-spec writes it.
    preintegration
        How f is integrated along the rotation's first direction, as --save-spec writes it.
    summed
        Sum over every state of discrete inputs, as auto does if they are few enough.
    radial
        An extra first coordinate sets each point's distance from the centre.
    order
        The most important coordinates, counted from 1. They get the point set's first dimensions,
        and the most damping.
    dither
        Each replicate shifts and widens its first coordinate at random, by up to this many standard
        deviations.
    baseline
        A value for each output that is taken off f before weighting, and added to the result.
    polynomial
        Fit a sparse polynomial to the run's own points, as a control variate. In a spec, quick
        takes a tenth of the time. Default: auto decides.
    interval
        The kind of interval: student, or guarded, which is wider for skewed or long-tailed values.
        Default: guarded for auto, else student.
    unseen
        The share of the integral that a pilot expects 16, 64, 256, ... points to miss. It widens
        the error bar.
    settled_ties
        Principal components that tie are the same on every processor. Default: true, unless the
        method moves or orders the points; --save-spec says which it was made with.
    without
        Strategies that the pilot leaves out, to see what they are worth. docs/method.md names them.
    variants
        Named sets of method keys, each used like an option.
    m
        Each replicate has 2^m points. Default: 14; the range 8:16 for compare and rate; 10 for
        points.
    n
        Points per replicate, in place of m; rounded up to a power of two.
    replicates
        Independent randomisations, whose spread gives the error bar. Default: 16; 30 for compare
        and rate; 1 for points.
    start
        A point near a posterior's mode, in the inputs' own units, where the search begins: one
        value for each input, or mu=3,tau=0.5.
    cost
        What one evaluation of f takes. It decides whether a pilot or a fit is worth its time.
        Default: f is taken to be either a few lines of NumPy or, from 5 ms, slow.
    budget
        The most evaluations of f, the pilot's included. Without m or a tolerance, it sets the size
        of the run.
    confidence
        The confidence level of the intervals (default 0.95).
    seed
        The random seed, which makes a run repeatable. Default: a fresh one, which is reported.
    dry_run
        Show the inputs, the outputs, and the evaluations and time needed; do not integrate.
    workers
        How many threads or processes may call f at once. Default: the usable cores.
    executor
        Run in parallel on threads or processes. Default: auto, chosen by timing.
    batch
        The most points in one call of f. Default: chosen by s and by timing.
    scheduler
        Run on this Dask scheduler.
    checkpoint
        Save progress here, and resume from it if it exists.
    progress
        True shows how far the run is. A function is called with (done, expected) points.

    Examples
    --------
    >>> 0.5 < rate(s=2, option=2, m="6:12", seed=1).rates[0].rate < 1.5
    True
    """
    result: Report | Plan = call(_rate, f, progress, settings)
    return result


@overload
def points(
    target: Target = None,
    *,
    s: Integers | None = None,
    distribution: Any = None,
    distribution_params: Mapping[str, Any] | None = None,
    marginals: Any = None,
    mean: Any = None,
    sd: Any = None,
    cv: Any = None,
    lower: Any = None,
    upper: Any = None,
    cov: Any = None,
    corr: Any = None,
    corr_kind: str | None = None,
    copula: str | None = None,
    copula_df: float | None = None,
    times: Any = None,
    horizon: float | str | None = None,
    construction: str | None = None,
    options: Any = None,
    theta0: float | None = None,
    decay: float | None = None,
    theta: Floats | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: float | None = None,
    weight: Any = None,
    half_width: float | None = None,
    growth: float | None = None,
    points: Any = None,
    base: int | None = None,
    interlace: int | None = None,
    generating_vector: Any = None,
    shift: Any = None,
    scale: Any = None,
    rotation: Any = None,
    mixture: Any = None,
    map: Mapping[str, Any] | None = None,
    lines: Mapping[str, Any] | None = None,
    preintegration: Mapping[str, Any] | None = None,
    radial: bool | None = None,
    order: Integers | None = None,
    dither: float | None = None,
    baseline: Floats | None = None,
    interval: str | None = None,
    unseen: Floats | None = None,
    settled_ties: bool | None = None,
    variants: Mapping[str, Any] | None = None,
    m: Span | None = None,
    n: Span | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    option: Any = None,
    distribution_param: Mapping[str, Any] | None = None,
    unit: bool = False,
) -> Points: ...
@overload
def points(
    target: Target = None,
    *,
    unit: bool,
    **settings: Any,
) -> Points: ...
@showing_keywords
def points(
    target: Target = None,
    *,
    unit: bool = False,
    **settings: Any,
) -> Points:
    """Weighted points for a model that runs elsewhere.

    `target` is a spec to take s, the measure and the method from. The result has `x`, `weight` and
    `replicate`. Add the model's values to its `to_pandas()` as columns, and give that to
    `integrate`. `unit` adds the columns of the unit cube.

    Parameters
    ----------
    s
        The dimension: how many inputs f has. compare and rate run each of a list: 5,30.
    distribution
        normal (default), brownian, lebesgue, or a law for every coordinate: lognormal, gumbel,
        weibull, uniform, poisson, or any name in scipy.stats. Or one vector: dirichlet,
        multivariate_t, ball or sphere.
    distribution_params
        A parameter of the inputs' distribution, such as df=5; repeatable. In a spec: params.
    marginals
        A law for each input: a table by name, or a list.
    mean
        The inputs' mean: one value, or one per coordinate.
    sd
        The inputs' standard deviation: one value, or one per coordinate.
    cv
        The inputs' coefficient of variation, sd / mean, in place of sd.
    lower
        Lower limits of a plain integral; or, with a distribution, where it is cut off below.
    upper
        Upper limits of a plain integral; or, with a distribution, where it is cut off above. inf
        and pi/2 are numbers; a limit may use earlier coordinates, as in 1,x1.
    cov
        A normal's covariance: a .csv, .xlsx or .npy file, or 1,0.5;0.5,1.
    corr
        Correlations of normals, of Brownian motions, or of the copula of other laws: a matrix, or
        one number for every pair.
    corr_kind
        What corr holds: the copula's parameters (copula, the default), or the inputs' own pearson,
        spearman or kendall correlations.
    copula
        What joins the inputs: gaussian (default), or t, under which extremes come together.
    copula_df
        The degrees of freedom of a t copula.
    times
        The times at which a Brownian motion is observed.
    horizon
        The last of s equally spaced times of a Brownian motion (default 1).
    construction
        How correlated normals are made: pca (default) or cholesky (default for a copula); for
        brownian also bridge or increments.
    options
        The method: auto, damping, inversion, mobius, truncation, the paper's 1..8, or your own map,
        mine.py:T. Default: auto for integrate, 2 for points, else 1,2,5.
    theta0
        Damp coordinate j within theta0 / j^decay of its ends (default 0.1). compare and rate run
        each of a list.
    decay
        How fast damping falls off by coordinate: theta_j = theta0 / j^decay (default 2). compare
        and rate run each of a list.
    theta
        The width of the damping, 0 to 0.5: one for all coordinates, or one each.
    rho
        State that coordinate j matters like j^-rho. With q, damping's decay is rho q.
    q
        State that f grows like the density to the power -1/q. With rho, damping's decay is rho q.
    p
        The steepness of the damping weight's fall to zero (default 1). compare and rate run each of
        a list.
    weight
        A density w(u) on (0, 1) of your own, in place of the damping weight: mine.py:w.
    half_width
        For truncation: the cube is [-A, A]^s.
    growth
        State that f grows like exp(M x^2), for truncation's cube and the predicted rates. Default:
        the integrand's own, else 0.
    points
        The point set: sobol (default), owen, lattice, mc, niederreiter, one of SciPy's engines such
        as scipy.stats.qmc.Halton, or a function of (n, s, rng), mine.py:points. compare and rate
        run each of a list.
    base
        A prime. Each replicate then has base^m points, by default of Niederreiter's nets.
    interlace
        Higher-order nets: each coordinate takes its digits from so many of a net's.
    generating_vector
        The integers of a rank-1 lattice of your own.
    shift
        Importance sampling: move the standard normals that the inputs are made from by this much.
    scale
        Importance sampling: multiply the standard normals that the inputs are made from by a
        number, a list or a matrix.
    rotation
        Orthonormal columns for the leading coordinates to follow, before scale and shift.
    mixture
        A mixture proposal: 2, 4, 8, 16, 32 or 64 tables of shift, scale and rotation, each with an
        equal share of the points.
    map
        A triangular transport map, as --save-spec writes it for a posterior.
    lines
        Line sampling towards the regions of an event, as --save-spec writes it.
    preintegration
        How f is integrated along the rotation's first direction, as --save-spec writes it.
    radial
        An extra first coordinate sets each point's distance from the centre.
    order
        The most important coordinates, counted from 1. They get the point set's first dimensions,
        and the most damping.
    dither
        Each replicate shifts and widens its first coordinate at random, by up to this many standard
        deviations.
    baseline
        A value for each output that is taken off f before weighting, and added to the result.
    interval
        The kind of interval: student, or guarded, which is wider for skewed or long-tailed values.
        Default: guarded for auto, else student.
    unseen
        The share of the integral that a pilot expects 16, 64, 256, ... points to miss. It widens
        the error bar.
    settled_ties
        Principal components that tie are the same on every processor. Default: true, unless the
        method moves or orders the points; --save-spec says which it was made with.
    variants
        Named sets of method keys, each used like an option.
    m
        Each replicate has 2^m points. Default: 14; the range 8:16 for compare and rate; 10 for
        points.
    n
        Points per replicate, in place of m; rounded up to a power of two.
    replicates
        Independent randomisations, whose spread gives the error bar. Default: 16; 30 for compare
        and rate; 1 for points.
    seed
        The random seed, which makes a run repeatable. Default: a fresh one, which is reported.

    Examples
    --------
    >>> points(s=3, m=4, replicates=2, seed=1).x.shape
    (32, 3)
    """
    result: Points = _points(target, unit=unit, **settings)
    return result
