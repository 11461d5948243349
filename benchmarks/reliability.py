"""Probabilities in 4,096 evaluations, beside OpenTURNS."""

from typing import NamedTuple

import bdis_cli

from .coverage import Outcome, outcome_of, summarise
from .distributions import inputs_of
from .events import developed_on
from .events_held_out import written_last
from .peers_for_events import PEERS
from .tools import GAIN_CAP, ROUNDING, geometric_mean, in_parallel, rmse, table

BUDGET, PEER_SEEDS = 4096, 10
GROUPS = {"Developed on": developed_on, "Written last": written_last}
SEEDS = {"Developed on": 16, "Written last": 30}


class Measured(NamedTuple):
    errors: tuple[float, ...]  # FORM with importance sampling, subset sampling, bdis
    outcomes: list[Outcome]

    @property
    def gain(self) -> float:
        return min(self.errors[:2]) / max(self.errors[2], ROUNDING)


def _measure(case: tuple[str, str]) -> Measured:
    title, name = case
    event = GROUPS[title]()[name]
    margin, laws, exact = event
    inputs = inputs_of(laws)
    runs = [
        bdis_cli.integrate(margin, below=0, budget=BUDGET, seed=seed, workers=1, **inputs)
        for seed in range(SEEDS[title])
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
    cases = [(title, name) for title, events in GROUPS.items() for name in events()]
    found = dict(zip(cases, in_parallel(_measure, cases), strict=True))
    header = ["event", "s", "P", *PEERS, "bdis", "gain", "held or warned"]
    for title, events in GROUPS.items():
        rows = []
        for name, event in events().items():
            own = found[title, name]
            numbers = (f"{number:.0e}" for number in (event.exact, *own.errors))
            honest = f"{summarise(own.outcomes).is_honest:.0%}"
            rows.append([name, len(event.laws), *numbers, _gain_cell(own.gain), honest])
        gain = geometric_mean(min(found[title, name].gain, GAIN_CAP) for name in events())
        seeds = f"{SEEDS[title]} seeds, and {PEER_SEEDS} for OpenTURNS"
        table(f"{title}: relative RMSE over {seeds}. Capped mean gain {gain:.3g}", header, rows)
    print(f"\n{summarise([one for measured in found.values() for one in measured.outcomes])}")


if __name__ == "__main__":
    main()
