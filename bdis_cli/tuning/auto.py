"""`auto`: strategies learn about f in turn, and propose candidates to one race."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..engine.executors.base import Dispatcher
from ..schemes.method import Method, Rule
from ..schemes.plain import PLAIN
from ..schemes.polynomial import WithAPolynomial
from .budget import Budget
from .findings import DesignPoint, Findings
from .pilot import Brief, Pilot
from .prices import QUICK_POLYNOMIAL, SMOOTHING, TEMPERING
from .racing.promise import hold_to_its_promise, set_aside
from .racing.race import Race
from .strategies import (
    events,
    frames,
    jumps,
    kinks,
    paths,
    peaks,
    periodic,
    polynomial,
    rounds,
    tails,
)
from .strategies.peaks import start
from .strategies.peaks.modes import find_modes
from .strategies.scale import find_scale
from .strategies.tilts import find_tilts

_FEW_COORDINATES = 5  # fitted


class Strategy(NamedTuple):
    name: str | None  # by which `without` leaves it out; None if the others need it
    run: Callable[[Findings, Race], None]
    parts: str = ""  # that can be left out alone
    is_for_any_winner: bool = False  # it runs even once the race is over
    price: float = 0.0  # in modelled seconds, if a run may well take less


STRATEGIES = (
    Strategy(
        "events",
        events.propose_for_an_event,
        "lines rays corners curvature creases axes saddles mixtures levels",
    ),
    Strategy("tails", tails.find_tails, "influences"),
    # Learn where the mass is, and what f depends on.
    Strategy("scale", find_scale),
    Strategy(None, start.bring_into_sight),
    Strategy(None, rounds.first_round, "baseline"),
    Strategy(None, start.look_about),
    Strategy("polynomial", polynomial.settle_for_a_polynomial),
    Strategy("wide-rounds", rounds.look_further),
    Strategy(None, rounds.take_stock),
    Strategy("jumps", jumps.find_faces),
    Strategy("tilts", find_tilts),
    Strategy("modes", find_modes, "further-modes symmetries"),
    Strategy(None, rounds.look_closer, "aimed-rounds"),
    Strategy("jumps", jumps.measure_jumps),
    Strategy("gradients", frames.find_gradients),
    # Give each frame that this suggests a trial.
    Strategy("regions", frames.settle_for_the_regions),
    Strategy(None, lambda _, race: race.start(), "growth mobius"),
    Strategy("periodic", periodic.propose_a_periodic_lattice),
    Strategy("modes", peaks.propose_normals),
    Strategy("regions", frames.propose_regions),
    Strategy("rotation", frames.propose_a_rotation),
    Strategy("paths", paths.propose_paths),
    Strategy("moments", frames.propose_moments),
    Strategy("radius", frames.propose_a_radius),
    # Improve on the best of them.
    Strategy("kinks", kinks.propose_smoothing, "preintegration single-index", price=SMOOTHING),
    Strategy("tempering", peaks.propose_maps, "nested-laplace", price=TEMPERING),
    Strategy("promise", set_aside),
    Strategy("defence", lambda _, race: race.defend()),
    Strategy("variations", lambda _, race: race.vary()),
    Strategy(None, lambda _, race: race.finish(), "final wider-lattices"),
    Strategy("promise", hold_to_its_promise, is_for_any_winner=True),
    Strategy("polynomial", polynomial.propose_a_polynomial, price=QUICK_POLYNOMIAL),
)
NAMES = tuple(dict.fromkeys(n for one in STRATEGIES for n in (one.name, *one.parts.split()) if n))
NAMES += ("sums", "means-apart")  # which `api` decides on, before any pilot
# Their points depend on f's values, or their fits do.
ADAPTIVE = ("lines", "kinks", "polynomial", "sums")
_BEYOND_A_FRAME = ("tempering", "defence", "variations", "wider-lattices", "periodic")


class Tuned(NamedTuple):
    method: Method
    evaluations: int
    design_points: list[DesignPoint]
    lacks_a_margin: bool  # f gave only 0 and 1


def tune(pool: Dispatcher, rule: Rule, budget: Budget, brief: Brief) -> Tuned:
    """`rule` has inversion, or the option that is to be recentred, and whatever else is fixed."""
    given = rule.method
    if not given.scheme.keeps_values:  # it was fitted with its points
        return Tuned(given, 0, [], False)
    if brief.keeps_the_transport:
        brief = brief._replace(without={*brief.without, *_BEYOND_A_FRAME})
    findings = Findings(Pilot(pool, rule, budget, brief))
    race = Race(findings)
    with np.errstate(all="ignore"):
        for name, run, _, is_for_any_winner, price in STRATEGIES:
            is_due = (is_for_any_winner or not race.is_over) and name not in brief.without
            if is_due and race.is_worth(price):
                # A fit that breaks down proposes nothing.
                with (
                    contextlib.suppress(np.linalg.LinAlgError) if name else contextlib.nullcontext()
                ):
                    run(findings, race)
        race.method = _for_the_run(findings, race.method, pool.integrand.outputs)
        tails.propose_tails(findings, race)
    return Tuned(race.method, budget.spent_in_all, findings.design_points, findings.lacks_a_margin)


def first_look(pool: Dispatcher, rule: Rule, brief: Brief) -> Tuned:
    """The method for a run that has had no pilot: plain points, with any fit that is cheap."""
    pilot, method = Pilot(pool, rule, Budget(0), brief), rule.method
    if pilot.uses("polynomial") and polynomial.may_fit(pilot):
        method = polynomial.with_a_polynomial(pilot, method)
    return Tuned(method, 0, [], False)


def _for_the_run(findings: Findings, method: Method, outputs: int) -> Method:
    pilot = findings.pilot
    # An order gains or loses by chance among a net's first few coordinates. So does one that comes
    # from a few of many jumps.
    is_chance = pilot.s <= _FEW_COORDINATES or bool(findings.faces and not findings.is_covered)
    is_plain = not (method.frame.moves or method.radial or method.transport.has_weight)
    if is_chance and is_plain and method.points == "sobol" and not pilot.brief.keeps_the_transport:
        method = replace(method, order=pilot.given.order)
    if method.baseline is not None:  # statistics may have added outputs of their own
        method = replace(method, baseline=method.baseline[:outputs])
    if method.scheme.head and not WithAPolynomial.suits(method):  # even one that was asked for
        method = replace(method, scheme=PLAIN)
    return pilot.for_the_run(method)
