"""What a job has computed so far, and the checkpoint that keeps it."""

import hashlib
import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..config.levels import read_levels
from ..config.measures.recipe import settles_ties
from ..config.settings.declarations import Table
from ..engine.executors.base import Dispatcher
from ..engine.series import Series, recomputes_alike
from ..errors import Notice
from ..problem.integrand import Integrand
from ..storage.checkpoint import Checkpoint, State, digest
from ..storage.plain import plain
from .job import Job
from .problems import Problem, threshold_of
from .sizing import choose_seed

_AIMS = ("m", "n", "replicates", "budget", "rtol", "atol")


class Journal:
    def __init__(self, job: Job) -> None:
        settings = job.settings
        self._aims = [getattr(settings, key) for key in _AIMS]
        self._batch_is_given = settings.batch is not None
        self._checkpoint = Checkpoint(Path(settings.checkpoint)) if settings.checkpoint else None
        self.state = State(choose_seed(settings), settled_ties=settles_ties(settings))
        if self._checkpoint:
            self.state.problems = {p.key: _fingerprint(job, p) for p in job.problems}
            self.state = self._checkpoint.resume(self.state, settings.seed is not None)
        self._unchecked = set(self.state.ledger)

    @property
    def is_kept(self) -> bool:
        return self._checkpoint is not None

    @property
    def notices(self) -> list[Notice]:
        if self._checkpoint is None or self._checkpoint.failure is None:
            return []
        message = (
            f"The checkpoint was not saved: {self._checkpoint.failure} The result is complete, but "
            "a later run cannot resume from it."
        )
        return [Notice("checkpoint", message)]

    def integrand_of(self, problem: Problem) -> Integrand:
        """As the stored sums were made with it."""
        integrand = problem.probed.integrand
        if (stored := self.state.problems.get(problem.key)) is None:
            return integrand
        batch = integrand.batch if self._batch_is_given else stored["batch"]
        usual = np.array(stored["usual"] or [0] * integrand.outputs, float)
        return replace(integrand, batch=batch, usual=usual)

    def decisions(self, name: str) -> Callable[[Callable[[], Any]], Any]:
        """Makes each in turn, unless a run with the same aims has. That had seen fewer points."""
        key = f"{name}/{digest(self._aims)}"
        made, turns = self.state.choices.setdefault(key, {"made": []})["made"], itertools.count()

        def decided(decide: Callable[[], Any]) -> Any:
            if (turn := next(turns)) == len(made):
                made.append(decide())
            return made[turn]

        return decided

    def check(self, pool: Dispatcher, series: Series, are_residuals: bool = False) -> None:
        """Refuse stored sums that f no longer gives: its source does not show all it depends on."""
        if (
            self._checkpoint
            and series.name in self._unchecked
            and not pool.integrand.draws_by_batch
        ):
            self._unchecked.remove(series.name)
            if not recomputes_alike(pool, self.state.ledger, series, are_residuals):
                checkpoint, self._checkpoint = self._checkpoint, None
                raise checkpoint.refusal(
                    "belongs to another problem (a stored block now has other values, as when a "
                    "data file or a captured variable has changed)"
                )

    def save(self) -> None:
        ledger = self.state.ledger
        has_blocks = any(blocks.tallies for one in ledger.values() for blocks in one.values())
        if self._checkpoint and (
            self.state.choices or has_blocks or any(self.state.calls.values())
        ):
            self._checkpoint.save(self.state)

    def save_if_due(self, seconds_per_point: float) -> None:
        if self._checkpoint:
            self._checkpoint.save_if_due(self.state, seconds_per_point)


def _fingerprint(job: Job, problem: Problem) -> Table:
    source, integrand = job.request.source, problem.probed.integrand
    parts: Table = {
        "integrand": [
            hashlib.sha256(text).hexdigest() for text in (source.code() if source else [])
        ],
        "set of parameters": job.settings.params or {},
        "scale": [*integrand.threshold] if integrand.threshold else integrand.estimand.name,
        "measure": problem.measure_identity,
        "method": {option.label: option.identity() for option in job.options},
    }
    if job.settings.stats:
        parts["set of statistics"] = sorted(word.lower() for word in job.settings.stats)
    if job.settings.groups and (factors := job.factors):
        parts["set of groups"] = factors.members
    if job.settings.levels:
        ladder = read_levels(job.settings.levels)
        parts["set of levels"] = [ladder.rungs, ladder.formula, job.settings.replicates]
    if job.derivatives:
        parts["set of derivatives"] = job.derivatives
    if job.settings.start is not None:
        parts["start"] = job.settings.start
    if job.settings.ratio and (threshold := threshold_of(job.settings)):
        parts["scale"] = [integrand.estimand.name, *threshold]
    return {
        "identity": {name: digest(part) for name, part in parts.items()},
        "sample": plain(problem.probed.sample),
        "batch": integrand.batch,
        "usual": integrand.usual.tolist(),
    }
