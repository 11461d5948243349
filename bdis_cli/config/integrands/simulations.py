"""`def f(rng)` and `def f(rng, n)`, as sources of integrands."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ...arrays import power_of_two_below
from ...errors import IntegrandError, Notice, UsageError
from ...names import Names
from ...problem.layouts import Function
from ...problem.simulation.adapters import Simulation, Wiring
from ...problem.simulation.tracing import NotOutcomesError, Tracer
from ...problem.thread_safety import state_digest
from ..settings import values
from ..settings.declarations import MEASURE_KEYS, Settings, Table
from .sources import CallableSource, Source

_MOST_COORDINATES = 1024  # chosen, unless s is given: later draws gain little, and slow the pilot
_NUMBERS_IN_A_BATCH = 2**20  # chosen
_ALONG_LINES = ("lines", "kinks")  # strategies that even a few pseudo-random numbers mislead
# This one needs most outcomes to be free of them. Its many small calls are dear for array code.
_BY_BISECTION = ("jumps",)


@dataclass(eq=False)
class SimulationSource(Source):
    label: str
    source: CallableSource
    count: str | None
    wiring: Wiring
    trial_evaluations: int

    def defaults(self) -> Table:
        return self.source.defaults()

    def default_params(self) -> Table:
        return self.source.default_params()

    def takes(self, name: str) -> bool:
        return self.source.takes(name)

    def bind(self, s: int, params: Table, names: Names) -> Function:
        return self.wiring.within(s).function(_simulation(self.source, params, self.count))

    def declared(self, name: str, s: int, params: Table) -> Any:
        return self.source.declared(name, s, params)

    def code(self) -> list[bytes]:
        return self.source.code()


@dataclass(frozen=True, eq=False)
class Traced:
    source: SimulationSource
    settings: Settings  # with what the trial runs have settled
    s: int
    notices: tuple[Notice, ...]


def trace(source: CallableSource, settings: Settings) -> Traced:
    """A sweep is traced at its first and last values, and takes the wiring that has more draws."""
    _check(settings)
    sweep = {name: values.items(given) for name, given in (settings.sweep or {}).items()}
    ends = [{name: own[k] for name, own in sweep.items() if own} for k in (0, -1)]
    found = [
        _traced(source, settings, (settings.params or {}) | end) for end in ends[: 1 + bool(sweep)]
    ]
    return max(found, key=lambda traced: traced.s)


def _check(settings: Settings) -> None:
    if given := [key for key in MEASURE_KEYS if getattr(settings, key) is not None]:
        raise UsageError(
            f"a simulation draws its own inputs from rng, so {given[0]} does not apply. Remove it."
        )
    if any(word.strip().lower().startswith("sobol") for word in settings.stats or ()):
        raise UsageError(
            "Sobol' indices are by input, and a simulation's draws have no names. Remove sobol "
            "from stats, or make the inputs arguments of f and give their marginals."
        )
    if settings.layout in ("columns", "c-rows"):
        raise UsageError(f"a simulation has no layout {settings.layout}. Remove it.")


def _simulation(source: CallableSource, params: Table, count: str | None) -> Simulation:
    return Simulation(source.bind_all_but(params, count), count)


def _traced(source: CallableSource, settings: Settings, params: Table) -> Traced:
    argument, may_fail = source.signature.count_argument(params), settings.on_failure == "condition"
    count, wiring, notes = argument.name if argument else None, None, []
    simulation = _simulation(source, params, count)
    tracer, state = Tracer(simulation, may_fail), state_digest(simulation.function)
    try:
        if count and settings.layout != "point":
            wiring = tracer.many_at_a_time(is_on_trust=settings.layout == "rows")
    except NotOutcomesError as error:
        if argument and argument.default is argument.empty:
            raise IntegrandError(
                f"the simulation must return {count} outcomes, but {error}. Return each outcome, "
                f"not their mean. If {count} is a parameter, give --param {count}=VALUE."
            ) from None
        notes.append(
            f"The simulation does not return {count} outcomes, so {count} is taken for a "
            f"parameter. If it returns their mean, give --param {count}=1, which gains far more."
        )
        count, meter = None, tracer.meter
        tracer = Tracer(_simulation(source, params, None), may_fail)
        tracer.meter = meter
    if count and not wiring and settings.layout != "point":
        notes.append(
            f"The simulation is called with {count} = 1 for each point, since not all of its "
            f"draws could be shared out among {count} outcomes. Arrays with an axis of length "
            f"{count} are much faster. Set --layout point to confirm."
        )
    wiring = wiring or tracer.one_at_a_time()
    if not (wiring.dimension or may_fail):
        raise IntegrandError(
            "the simulation draws nothing from rng. Make all its draws from that argument, and "
            "none from np.random or from a generator of its own."
        )
    s = min(settings.s or [min(max(wiring.dimension, 1), _MOST_COORDINATES)])
    settled: Table = {"layout": "rows" if wiring.axes else "point"}
    if settings.thread_safe is None:
        settled["thread_safe"] = state_digest(simulation.function) == state
    if wiring.axes and settings.batch is None:  # no clock may choose it: the stream depends on it
        settled["batch"] = power_of_two_below(_NUMBERS_IN_A_BATCH / tracer.numbers)
    noise = [Notice("pseudo_random", note) for note in _pseudo_random(tracer, wiring, s)]
    if wiring.is_ragged or noise:
        unsuited = _ALONG_LINES + _BY_BISECTION * bool(noise or wiring.axes)
        settled["without"] = tuple(dict.fromkeys((*(settings.without or ()), *unsuited)))
    notices = [*(Notice("layout", note) for note in notes), *noise]
    wired = SimulationSource(source.label, source, count, wiring, tracer.meter.evaluations)
    return Traced(wired, replace(settings, **settled), s, tuple(notices))


def _pseudo_random(tracer: Tracer, wiring: Wiring, s: int) -> Iterator[str]:
    harmless = "The estimate and its error bar hold, but those draws gain nothing."
    if tracer.uncovered:
        methods = ", ".join(sorted(tracer.uncovered))
        yield f"The simulation gets seeded pseudo-random numbers from {methods}. {harmless}"
    if wiring.axes and tracer.has_ownerless_draws:
        yield (
            "Arrays whose numbers cannot be traced to outcomes, as with size=alive.sum(), get "
            f"seeded pseudo-random numbers. {harmless}"
        )
    if wiring.dimension > s:
        yield (
            f"After an outcome's first {s - 1:,} draws, the rest are seeded pseudo-random numbers. "
            f"{harmless} Raise --s to cover more."
        )
    if not tracer.is_repeatable:
        yield (
            "The simulation gave two results for the same draws, so it has random numbers or a "
            "state of its own, and the seed does not repeat this run. Make all its draws from rng."
        )
