"""The state of a run as a JSON file, from which it resumes to the very same result."""

import hashlib
import json
import time
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.series import Ledger, empty_ledger
from ..engine.tally import Blocks, Tally
from ..errors import UsageError
from .atomic import check_writable, replacing
from .plain import plain

VERSION = 5  # it adds to 4: the sketches of a strip of posteriors, groups, second order, decisions
_LARGEST_BYTES = 2**31
_SAME_VALUES = 1e-9  # relative: f may round differently on the machine that resumes the run
_SECONDS_BETWEEN_SAVES = 1.0
_SECONDS_OF_A_SAVE = 0.002  # a guess, until one has been timed
_PER_SAVE = 20  # seconds of work for each second of saving
_PARTS = {"scale": "choice of --log, --ratio, --above or --below"}
_REMEDY = "It was left untouched. Name another file, or delete it to start afresh."


@dataclass
class State:
    seed: int
    # By case: what identifies the problem, its values at fixed points, its batch size and its
    # usual values.
    problems: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By series: what a pilot chose and spent.
    choices: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By series: the calls of a pilot that has not ended, if f is slow.
    calls: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    m: int = 0  # the size that a run to a tolerance has grown to
    settled_ties: bool = False  # of principal components; before version 4 they never were
    ledger: Ledger = field(default_factory=empty_ledger)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()


class Checkpoint:
    def __init__(self, path: Path) -> None:
        check_writable(path)
        self._path, self._next_save = path, time.monotonic() + _SECONDS_BETWEEN_SAVES
        self._last_save = _SECONDS_OF_A_SAVE  # how long it took
        self.failure: str | None = None  # why the last save failed

    def stored(self) -> State | None:
        return self._load() if self._path.exists() else None

    def resume(self, fresh: State, seed_was_given: bool) -> State:
        """The stored state if there is one and it belongs to this run, else `fresh`."""
        if (stored := self.stored()) is None:
            return fresh
        if seed_was_given and stored.seed != fresh.seed:
            raise self.refusal(f"was made with seed {stored.seed}")
        if stored.problems.keys() != fresh.problems.keys():
            raise self.refusal("belongs to another problem (its dimension or sweep differs)")
        for name, problem in fresh.problems.items():
            earlier = stored.problems[name]
            for part in problem["identity"] | earlier["identity"]:
                if earlier["identity"].get(part) != problem["identity"].get(part):
                    what = _PARTS.get(part, part)
                    raise self.refusal(f"belongs to another problem (its {what} differs)")
            then, now = (np.array(side["sample"], float) for side in (earlier, problem))
            if then.shape != now.shape or not np.allclose(
                then, now, rtol=_SAME_VALUES, atol=0, equal_nan=True
            ):
                raise self.refusal("belongs to another problem (the integrand's values differ)")
        return stored

    def save_if_due(self, state: State, seconds_per_point: float) -> None:
        """Always, if one evaluation is worth the time."""
        if time.monotonic() >= self._next_save or seconds_per_point > _PER_SAVE * self._last_save:
            self.save(state)

    def save(self, state: State) -> None:
        started = time.monotonic()
        ledger = {
            name: {
                replicate: {start: _tally_fields(tally) for start, tally in blocks.tallies.items()}
                for replicate, blocks in series.items()
            }
            for name, series in state.ledger.items()
        }
        content = json.loads(json.dumps(vars(state) | {"ledger": ledger}))
        document = {"bdis_checkpoint": VERSION, "sha256": digest(content), "state": content}
        try:
            with replacing(self._path) as file:
                file.write(json.dumps(document).encode() + b"\n")
            self.failure = None
        except UsageError as error:  # the run is worth more than its checkpoint
            self.failure = str(error)
        now = time.monotonic()
        self._last_save = now - started
        self._next_save = now + max(_SECONDS_BETWEEN_SAVES, _PER_SAVE * self._last_save)

    def _load(self) -> State:
        try:
            if not self._path.is_file() or self._path.stat().st_size > _LARGEST_BYTES:
                raise ValueError
            document = json.loads(self._path.read_bytes())
            if (version := document["bdis_checkpoint"]) not in range(1, VERSION + 1):
                raise self.refusal(f"has version {version}, which needs a newer bdis")
            content = document["state"]
            if digest(content) != document["sha256"]:
                raise ValueError
            if version == 1:
                _upgrade_from_1(content)
            state = State(**content | {"ledger": empty_ledger()})
            for name, series in content["ledger"].items():
                for replicate, blocks in series.items():
                    tallies = {int(start): _tally(entry) for start, entry in blocks.items()}
                    state.ledger[name][int(replicate)] = Blocks(tallies)
        except UsageError:
            raise
        except OSError as error:
            raise self.refusal(f"cannot be read ({error.strerror})") from None
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise self.refusal("is damaged, or is not a checkpoint") from None
        return state

    def refusal(self, cause: str) -> UsageError:
        return UsageError(f"the checkpoint {self._path} {cause}. {_REMEDY}")


def _upgrade_from_1(content: dict[str, Any]) -> None:
    """Version 1 took nothing off f for its diagnostics, which is a usual value of 0."""
    for problem in content["problems"].values():
        problem["usual"] = None
    for series in content["ledger"].values():
        for entry in (entry for blocks in series.values() for entry in blocks.values()):
            entry["varies"] = [float(count > 0) for count in entry["nonzero"][:-1]]


def _tally_fields(tally: Tally) -> dict[str, Any]:
    names = (item.name for item in fields(tally) if item.name != "sketch")
    given = {name: value for name in names if (value := getattr(tally, name)) is not None}
    entry = {name: np.asarray(value).tolist() for name, value in given.items()}
    if tally.sketch:
        from .sketches import as_entry  # most runs never need it

        entry["sketch"] = as_entry(tally.sketch)
    return entry


def _tally(entry: dict[str, Any]) -> Tally:
    content: dict[str, Any] = {
        key: np.array(value, float) if isinstance(value, list) else value
        for key, value in entry.items()
    }
    if "sketch" in entry:
        from .sketches import from_entry

        content["sketch"] = from_entry(entry["sketch"])
    return Tally(**content)
