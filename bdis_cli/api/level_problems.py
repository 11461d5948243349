"""The problems of a multilevel run: f at the first level, and then its differences."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..config.levels import DIMENSION, Ladder, read_levels
from ..config.measures.base import Inputs
from ..config.methods.options import Option
from ..engine.executors.blas import one_blas_thread
from ..errors import UsageError
from ..limits import MAX_DIMENSION
from ..problem.difference import Difference, Side
from ..problem.measures.coupling import BY_INCREMENTS, Block, Coupling
from ..problem.measures.gaussian import Gaussian
from ..schemes.method import Rule
from ..wording import some_of
from .job import Job
from .problems import Problem, open_problems
from .strips import open_strip

_MEANS_ONLY = "A sum over levels gives only means and probabilities"
_RIVALS = {
    **dict.fromkeys(("log", "ratio", "stats", "groups", "draws", "start"), _MEANS_ONLY),
    "control": "Subtract the control inside f",
    "derivatives": "Take the derivatives at one fine level",
}


@dataclass(frozen=True, eq=False)
class _OfADifference(Problem):
    level: int = 0

    def rule(self, option: Option, n: int, seed: int) -> Rule:
        """Each level has points of its own, so that their errors are independent."""
        own = np.random.SeedSequence(seed, spawn_key=(self.level,)).generate_state(1)
        return super().rule(option, n, int(own[0]))


def checked_ladder(job: Job) -> Ladder:
    settings, [problem], source = job.settings, job.problems, job.request.source
    rivals = {key: remedy for key, remedy in _RIVALS.items() if getattr(settings, key)}
    if settings.on_failure == "condition":
        rivals["on_failure"] = _MEANS_ONLY
    for key, remedy in rivals.items():
        raise UsageError(f"levels does not go with {key}. {remedy}, or remove levels.")
    if settings.replicates == 1:
        raise UsageError("levels needs several replicates, to share the work. Raise --replicates.")
    ladder = read_levels(settings.levels)
    for name in ladder.rungs[0].keys() - {DIMENSION, *problem.inputs.parameters}:
        if source and not source.takes(name):
            raise UsageError(f"levels names {name}, which neither f nor a law of its inputs uses.")
    return ladder


class Differences:
    """Each level is probed when it is first needed."""

    def __init__(self, job: Job, ladder: Ladder) -> None:
        self._job, self._ladder, [first] = job, ladder, job.problems
        names = ladder.rungs[0].keys()
        is_traced = bool(job.request.source and job.request.source.trial_evaluations)
        self._inputs_vary = is_traced or bool(names & {DIMENSION, *first.inputs.parameters})
        if self._inputs_vary and first.measure.is_flat:
            raise UsageError(
                "levels cannot couple inputs that change with the level over an infinite range. "
                "Give them a --distribution, or finite --lower and --upper."
            )
        self._opened = {} if self._inputs_vary else {0: first}
        self.evaluations = 0  # of the probes
        self.work = 0.0

    def fits(self, level: int) -> bool:
        """Whether there is such a level. Its dimension is taken to grow as the last one's did."""
        if level >= len(self._ladder.rungs) or level < 2:
            return level < 2
        before, last = (self._opened[k].s for k in (level - 2, level - 1))
        return self._ladder.is_listed or last * last <= MAX_DIMENSION * before

    def at(self, level: int) -> Problem:
        fine, coarse = pair = self.one(level), self.one(level - 1)
        if fine.outputs != coarse.outputs:
            raise UsageError(
                f"the outputs are {some_of([*coarse.outputs])} with {self._ladder.name(level - 1)}"
                f", but {some_of([*fine.outputs])} with {self._ladder.name(level)}. Return the "
                "same quantities at every level, such as the solution at fixed places."
            )
        coupling = self._coupling(level) if self._inputs_vary else None
        sides = (
            Side(one.probed.integrand, one.measure, self._ladder.name(level - k))
            for k, one in enumerate(pair)
        )
        integrand = Difference(next(sides), next(sides), coupling).as_integrand()
        seconds = sum(one.probed.seconds_per_point for one in pair)
        own: dict[str, Any] = {
            "key": f"{self._job.problems[0].key}/level {level}",
            "probed": replace(fine.probed, integrand=integrand, seconds_per_point=seconds),
        }
        if coupling:
            own |= {"s": coupling.s, "inputs": Inputs(Gaussian(), integrand.names)}
        return _OfADifference(**vars(fine) | own, level=level)

    def one(self, level: int) -> Problem:
        """f itself."""
        if level not in self._opened:
            request, token = self._job.request, BY_INCREMENTS.set(True)
            try:
                with one_blas_thread():
                    own = request.at_level(self._ladder.rungs[level])
                    problem = open_strip(own) if own.settings.sweep else open_problems(own)[0]
            except UsageError as error:
                raise UsageError(f"with {self._ladder.name(level)}, {error}") from None
            finally:
                BY_INCREMENTS.reset(token)
            self._opened[level] = problem
            self.evaluations += problem.probed.evaluations
            self.work += problem.probed.evaluations * self._ladder.work(level)
        return self._opened[level]

    def _coupling(self, level: int) -> Coupling:
        fine, coarse = (_blocks(self.one(k)) for k in (level, level - 1))
        if len(fine) != len(coarse) or (coupling := Coupling(fine, coarse)).s > MAX_DIMENSION:
            raise UsageError(
                f"the inputs with {self._ladder.name(level)} cannot be coupled to those of the "
                f"level before: they must be of the same kinds, in at most {MAX_DIMENSION} "
                "coordinates together. List levels of which each divides the next."
            )
        return coupling


def _blocks(problem: Problem) -> list[Block]:
    """Coordinates that belong to no input of their own are one vector."""
    known = problem.inputs.blocks
    return [*known, Block(problem.s - sum(block.size for block in known))]
