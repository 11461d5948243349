"""Probabilities in 4,096 evaluations, beside OpenTURNS."""

from typing import NamedTuple

import bdis_cli

from .coverage import Outcome, outcome_of, summarise
from .peers.for_events import PEERS
from .problems.distributions import inputs_of
from .problems.more_events import every_event
from .tools import GAIN_CAP, ROUNDING, geometric_mean, in_parallel, rmse, table

BUDGET, SEEDS, PEER_SEEDS = 4096, 16, 10


class Measured(NamedTuple):
    errors: tuple[float, ...]  # FORM with importance sampling, subset sampling, bdis
    outcomes: list[Outcome]

    @property
    def gain(self) -> float:
        return min(self.errors[:2]) / max(self.errors[2], ROUNDING)


def _measure(name: str) -> Measured:
    event = every_event()[name]
    margin, laws, exact = event
    inputs = inputs_of(laws)
    runs = [
        bdis_cli.integrate(margin, below=0, budget=BUDGET, seed=seed, workers=1, **inputs)
        for seed in range(SEEDS)
    ]
    estimates = [
        [peer(event, BUDGET, seed).estimate for seed in range(PEER_SEEDS)]
        for peer in PEERS.values()
    ]
    estimates.append([float(run.estimate) for run in runs])
    errors = tuple(rmse(found, exact) / exact for found in estimates)
    return Measured(errors, [outcome_of(run, exact) for run in runs])


def _gain_cell(gain: float) -> str:
    if gain >= GAIN_CAP:
        return f"> {GAIN_CAP:.0f}"
    return f"{gain:.2g}" if gain < 10 else f"{gain:.0f}"


def main() -> None:
    events = every_event()
    found = dict(zip(events, in_parallel(_measure, events), strict=True))
    header = ["event", "s", "P", *PEERS, "bdis", "gain", "held or warned"]
    rows = []
    for name, event in events.items():
        own = found[name]
        numbers = (f"{number:.0e}" for number in (event.exact, *own.errors))
        honest = f"{summarise(own.outcomes).is_honest:.0%}"
        rows.append([name, len(event.laws), *numbers, _gain_cell(own.gain), honest])
    gain = geometric_mean(min(found[name].gain, GAIN_CAP) for name in events)
    seeds = f"{SEEDS} seeds, and {PEER_SEEDS} for OpenTURNS"
    table(f"Relative RMSE over {seeds}. Capped mean gain {gain:.3g}", header, rows)
    print(f"\n{summarise([one for measured in found.values() for one in measured.outcomes])}")


if __name__ == "__main__":
    main()
