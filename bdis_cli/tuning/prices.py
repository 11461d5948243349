"""What work takes, in modelled seconds. A clock would make a seed's result vary from run to run.

The figures were measured on one core, with the problems of `benchmarks/seconds.py`.
"""

from ..problem.probe import Probed

SLOW_SECONDS = 0.005  # a model that takes longer for a point is slow
_OF_A_SLOW_MODEL = 1.0  # chosen: beside it, only evaluations count
_PER_POINT, _PER_COORDINATE = 3e-8, 7e-9  # to draw it, and for a few lines of NumPy
_PER_CALL = 5e-6  # of a function that takes one point at a time

STEP = 1e-3  # to grow a run and judge it, beside its evaluations
PILOT = 0.012  # its searches and first trials, likewise
_IN_A_PILOT = 6e-7  # for what is done with each evaluation
TRIAL = 1e-3
SMOOTHING, TEMPERING = 0.06, 0.06
FITTED_POINT = 4e-7  # to evaluate a control variate, or to search along a line
QUICK_POLYNOMIAL, THOROUGH_POLYNOMIAL = 0.15, 2.0


def of_an_evaluation(probed: Probed, s: int, cost: float | None) -> float:
    """`cost` is the user's own figure for f. The clock only tells a slow f from a cheap one."""
    if cost is None and probed.seconds_per_point > SLOW_SECONDS:
        return _OF_A_SLOW_MODEL
    of_f = _PER_CALL * (probed.integrand.layout == "point") if cost is None else cost
    return of_f + _PER_POINT + _PER_COORDINATE * s


def of_a_pilot(evaluations: int, each: float) -> float:
    return PILOT + evaluations * (each + _IN_A_PILOT)
