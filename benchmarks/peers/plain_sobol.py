"""The error of Sobol' points and the inverse CDF, which `auto` is compared with."""

import math
from typing import Any

import numpy as np

import bdis_cli
from bdis_cli.arrays import Floats


def plain_rmse(settings: dict[str, Any], budget: int, nets: int) -> Floats:
    """Of each output, with nets of the size that bdis takes, as many as fill the budget.

    Nets are unbiased, so the spread of many gives it.
    """
    plain: dict[str, Any] = settings | {"option": "inversion", "seed": 0, "workers": 1}
    m = bdis_cli.integrate(**plain, budget=budget).m
    many = bdis_cli.integrate(**plain, m=m, replicates=nets)
    return np.asarray(np.atleast_1d(many.stderr) * math.sqrt((nets << m) / budget))
