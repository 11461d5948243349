"""Probabilities by OpenTURNS, in a given budget. The margin is called on whole samples."""

import contextlib
import math
from typing import Any

import numpy as np
from scipy import special

from bdis_cli.arrays import Floats

from ..problems.distributions import NORMAL, columns_by_law
from ..problems.events import Event
from .general import Run
from .openturns_loader import load_openturns

_LEVEL_PROBABILITY, _PROPOSAL_RANGE = 0.1, 2.0


class _InNormals:
    """Stated in standard normals, where OpenTURNS' default finite differences suit every input."""

    def __init__(self, event: Event) -> None:
        self._event, self.evaluations = event, 0
        self._columns = columns_by_law(event.laws)
        self._columns.pop(NORMAL, None)

    def _margin(self, sample: Any) -> Floats:
        x = np.array(sample)
        self.evaluations += len(x)
        for law, columns in self._columns.items():
            z = x[:, columns]
            tails = special.ndtr(-np.abs(z))
            for side, quantile in ((z > 0, law.isf), (z <= 0, law.ppf)):
                if side.any():
                    z[side] = quantile(tails[side])
            x[:, columns] = z
        return np.asarray(self._event.margin(x), float)[:, None]

    def failure(self, ot: Any) -> Any:
        s = len(self._event.laws)
        function = ot.PythonFunction(s, 1, func_sample=self._margin)
        output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(s)))
        return ot.ThresholdEvent(output, ot.Less(), 0.0)


def _seeded_openturns(seed: int) -> Any:
    ot = load_openturns()
    ot.RandomGenerator.SetSeed(seed)
    return ot


def with_form(event: Event, budget: int, seed: int) -> Run:
    """Only the first solver that finds a design point is charged. If none does, the result is 0."""
    ot = _seeded_openturns(seed)
    start = 0.02 * np.random.default_rng(seed).standard_normal(len(event.laws))  # off any tie
    for solver in (ot.AbdoRackwitz(), ot.SQP(), ot.Cobyla()):
        stated = _InNormals(event)
        solver.setMaximumCallsNumber(budget // 2)
        solver.setMaximumConstraintError(1e-3)
        solver.setCheckStatus(False)
        solver.setStartingPoint(start)
        with contextlib.suppress(Exception):
            form = ot.FORM(solver, stated.failure(ot))
            form.run()
            if (left := budget - stated.evaluations) < budget / 4:
                continue
            sampling = ot.PostAnalyticalImportanceSampling(form.getResult())
            sampling.setBlockSize(left)
            sampling.setMaximumOuterSampling(1)
            sampling.run()
            return Run(sampling.getResult().getProbabilityEstimate(), stated.evaluations)
    return Run(0.0, budget)


def with_subsets(event: Event, budget: int, seed: int) -> Run:
    """Its levels are sized from the true probability, so that they use the whole budget."""
    ot, stated = _seeded_openturns(seed), _InNormals(event)
    levels = math.ceil(math.log(event.exact) / math.log(_LEVEL_PROBABILITY))
    sampling = ot.SubsetSampling(stated.failure(ot), _PROPOSAL_RANGE, _LEVEL_PROBABILITY)
    sampling.setBlockSize(10 * round(budget / levels / 100) or 10)
    sampling.setMaximumOuterSampling(10)
    sampling.setMinimumProbability(event.exact * 1e-6)
    with contextlib.suppress(Exception):
        sampling.run()
        return Run(sampling.getResult().getProbabilityEstimate(), stated.evaluations)
    return Run(0.0, budget)


PEERS = {"FORM + IS": with_form, "subset": with_subsets}
