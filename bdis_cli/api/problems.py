"""The problems that a request describes: one, or one for each point of a sweep."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..config.integrands.sources import Source, SourceModel
from ..config.measures.base import Inputs
from ..config.measures.recipe import MeasureRecipe
from ..config.methods.options import Option
from ..config.request import Request
from ..config.settings import values
from ..config.settings.declarations import MEASURE_KEYS, Settings, Table
from ..errors import UsageError, suggest
from ..limits import MAX_DIMENSION, MAX_SWEEP
from ..problem.conditioning import FAILED, conditioned, with_all_fills
from ..problem.estimands import estimand_of
from ..problem.estimands.quantities import with_quantities
from ..problem.integrand import Integrand, Params
from ..problem.measures import Measure
from ..problem.probe import Probed, probe
from ..problem.stack import stacked
from ..problem.threshold import Threshold
from ..results.records import Label
from ..schemes.method import Rule
from .labels import Field, exact_by_output, fields_of, former_names, name_outputs, renamed
from .sizing import spare_evaluations

_ASSUMED_REPLICATES = 12  # if none are given: the fewest that `sizing.fit` aims for


@dataclass(frozen=True, eq=False)
class Problem:
    label: str  # the integrand's name, with any swept parameters
    key: str  # tells the problems of a sweep apart, whatever their file is called
    s: int  # with any hidden coordinates
    inputs: Inputs
    recipe: MeasureRecipe  # `at` gives the measure at other parameters
    probed: Probed
    labels: tuple[Label, ...]  # of the outputs
    growth: float | None
    rho: float | None
    controls: dict[int, float]  # the means of the outputs that are control variates
    swept: Table  # the values of its swept parameters
    fields: dict[str, Field]  # the arrays in a dict that f returns, unless `outputs` renames them
    former_names: dict[str, str]  # of outputs, each with its name today
    params: Table  # with f's own defaults
    members: tuple["Problem", ...] = ()  # of a strip

    @property
    def measure(self) -> Measure:
        return self.inputs.measure

    @property
    def measure_identity(self) -> Table:
        return self.recipe.identity()

    @property
    def shown_s(self) -> int:
        """How many inputs f has."""
        return self.s - len(self.inputs.names.hidden)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(label.name for label in self.labels)

    @property
    def input_names(self) -> list[str]:
        return self.inputs.names.labels(self.s)

    def rule(self, option: Option, n: int, seed: int) -> Rule:
        rule = Rule(self.s, self.measure, option.method(self.s, self.measure, n, self.growth), seed)
        rule.check(self.probed.integrand)
        return rule

    def integrand_at(self, params: Params, offsets: Mapping[str, float]) -> Integrand:
        """The offsets are added to the parameters, and so to each value of one that is swept."""
        if not self.members:
            return self.probed.at(self._added(params, offsets))
        if clash := params.keys() & self.members[0].swept:
            raise UsageError(f"{min(clash)} is swept, so it has its values already. Leave it out.")
        each = {assignments(one.swept): one.integrand_at(params, offsets) for one in self.members}
        return replace(as_one(each), focus=self.probed.integrand.focus)

    def inputs_at(self, params: Params, offsets: Mapping[str, float]) -> Inputs:
        """Refused if a method that was tuned for the present ones could not apply to them."""
        params, before = self._added(params, offsets), self.inputs
        if before.parameters.isdisjoint(params):
            return before
        if (recipe := self.recipe.at(params)).dimension == self.recipe.dimension:
            inputs = recipe.build(self.shown_s)
            if inputs.names == before.names and inputs.measure.is_flat == before.measure.is_flat:
                return inputs
        raise UsageError(
            f"with this {' and '.join(sorted(before.parameters & params.keys()))}, the inputs have "
            "other sizes or infinite limits than they were prepared with. Call retune with it."
        )

    def moved(self, offsets: Mapping[str, float]) -> "Problem":
        inputs = self.inputs_at({}, offsets)
        integrand = self.integrand_at({}, offsets).under(inputs.measure)
        return replace(self, inputs=inputs, probed=replace(self.probed, integrand=integrand))

    def size_of(self, name: str, params: Params | None = None) -> float:
        """Of a parameter that is a number. For one that is swept, its least other than 0."""
        sizes = [abs(one._number(name, params or {})) for one in self.members or (self,)]
        return min(filter(None, sizes), default=0.0)

    def _added(self, params: Params, offsets: Mapping[str, float]) -> Params:
        return {**params, **{name: self._number(name, params) + h for name, h in offsets.items()}}

    def _number(self, name: str, params: Params) -> float:
        if name not in (known := {**self.params, **params}):
            if name in self.input_names or name in MEASURE_KEYS:
                remedy = "give a law's number a name, as in --mean mu --param mu=1."
            else:
                remedy = suggest(name, known) if known else "give its value with --param."
            raise UsageError(f"derivatives names no parameter {name!r}; {remedy}")
        try:
            return values.number(known[name])
        except ValueError as error:
            raise UsageError(f"for a derivative in it, {name} {error}.") from None


def as_one(by_label: dict[str, Integrand]) -> Integrand:
    return with_all_fills(stacked(by_label), [*by_label.values()])


def dimensions(request: Request, recipe: MeasureRecipe) -> tuple[int, ...]:
    if request.settings.s:
        return request.settings.s
    s = recipe.dimension or request.default_s or int(recipe.is_one_dimensional_by_default)
    if not s:
        raise UsageError(
            "the dimension is unknown. Give --s, or set s in the spec or the Python file."
        )
    if s > MAX_DIMENSION:
        raise UsageError(f"the measure has {s} coordinates; the limit is {MAX_DIMENSION}.")
    return (s,)


def swept_values(settings: Settings, sizes: int = 1) -> list[Table]:
    """Every combination, which is to be run in so many dimensions."""
    sweep = {name: values.items(given) for name, given in (settings.sweep or {}).items()}
    if not 0 < (count := sizes * math.prod(map(len, sweep.values()))) <= MAX_SWEEP:
        raise UsageError(f"the sweep has {count} problems; it may have from 1 to {MAX_SWEEP}.")
    return [dict(zip(sweep, swept, strict=True)) for swept in itertools.product(*sweep.values())]


def open_problems(request: Request) -> list[Problem]:
    if (source := request.source) is None:
        raise UsageError("there is nothing to integrate.")
    settings = request.settings
    sweep = swept_values(settings, sizes := len(settings.s or (1,)))
    at_first = replace(settings, params=(settings.params or {}) | sweep[0])
    first = MeasureRecipe(at_first, source.default_params())
    recipes = [first, *map(first.at, sweep[1:])]
    spare = spare_evaluations(settings.budget) / (sizes * len(sweep))
    problems = (
        _open(request, source, s, recipe, swept, spare)
        for swept, recipe in zip(sweep, recipes, strict=True)
        for s in dimensions(request, recipe)
    )
    return list({problem.key: problem for problem in problems}.values())


def _open(
    request: Request,
    source: Source,
    s: int,
    recipe: MeasureRecipe,
    swept: Table,
    spare: float,
) -> Problem:
    settings, inputs = request.settings, recipe.build(s)
    params = (settings.params or {}) | swept
    if may_fail := settings.on_failure == "condition":
        _check_conditioning(settings, inputs.measure)
    probed = probe(
        SourceModel(source, s, inputs.names, inputs.parameters),
        params,
        s,
        inputs.shown,
        estimand_of(settings),
        inputs.names,
        layout=settings.layout,
        batch=settings.batch,
        thread_safe=settings.thread_safe,
        spare_evaluations=spare,
        threshold=None if settings.ratio else threshold_of(settings),
        trial_evaluations=source.trial_evaluations,
        may_fail=may_fail,
    )
    named, is_lone = settings.outputs, settings.ratio and probed.integrand.outputs == 1
    if settings.ratio:
        if is_lone and source.trial_evaluations:
            raise UsageError(
                "ratio needs a log-likelihood and at least one quantity, and the simulation has "
                "one output. Return both, or use --log for the evidence alone."
            )
        if is_lone:  # the inputs name the rows
            probed, named = replace(probed, shapes=()), None
        probed = with_quantities(probed, s, threshold_of(settings))
    outputs, exact = name_outputs(probed, named), settings.exact
    if exact is None and request.trusts_declared_exact:
        exact = source.declared("exact", s, params)
    growth, rho = (source.declared(name, s, params) for name in ("growth", "rho"))
    suffix = f"({assignments(swept)})" if swept else ""
    former = {} if settings.outputs else former_names(probed, outputs)
    fields = {} if settings.outputs else fields_of(probed)
    exact = renamed(exact, former)
    if is_lone and not isinstance(exact, dict | None) and np.size(exact) == 1:
        exact = {outputs[0]: np.ravel(exact)[0]}  # it is the evidence
    is_complex = probed.integrand.is_complex
    if may_fail:
        if FAILED in outputs:
            raise UsageError(f"on_failure adds the row {FAILED}. Rename that output of f.")
        if not isinstance(exact, dict) and np.size(exact) <= len(outputs):  # f's own outputs
            own = zip(outputs, exact_by_output(exact, outputs, is_complex), strict=True)
            exact = {name: value for name, value in own if value is not None} or None
        probed, outputs = conditioned(probed), (*outputs, FAILED)
    known = zip(outputs, exact_by_output(exact, outputs, is_complex), strict=True)
    return Problem(
        source.label + suffix,
        f"s={s}{suffix}",
        s + len(inputs.names.hidden),
        inputs,
        recipe,
        probed,
        tuple(Label(name, source.label + suffix, name, value) for name, value in known),
        growth if isinstance(growth, int | float) and 0 <= growth < 0.5 else None,
        rho if isinstance(rho, int | float) and rho > 0 else None,
        _controls(replace(settings, control=renamed(settings.control, former)), outputs),
        swept,
        {key: field for key, field in fields.items() if field.shape},
        former,
        source.default_params() | params,
    )


def _check_conditioning(settings: Settings, measure: Measure) -> None:
    if not (estimand := estimand_of(settings)).is_linear:
        cause = (
            f"{estimand.name}, whose points seldom go where f fails. Return -inf there, which "
            "gives those points no weight"
        )
    elif measure.is_flat or measure.log_mass:
        cause = "a plain integral, which has no probabilities. Give --distribution, such as uniform"
    elif settings.control:
        cause = "control, since the control's mean given success is unknown. Remove one of them"
    elif any(word.strip().lower().startswith("sobol") for word in settings.stats or ()):
        cause = "Sobol' indices, since the inputs are dependent given success. Remove one of them"
    else:
        return
    raise UsageError(f"conditioning on success does not go with {cause}.")


def assignments(swept: Table) -> str:
    return ", ".join(f"{name}={value}" for name, value in swept.items())


def _controls(settings: Settings, outputs: tuple[str, ...]) -> dict[int, float]:
    if not (given := settings.control):
        return {}
    if not (estimand := estimand_of(settings)).is_linear:
        raise UsageError(f"control is for plain means. Remove it, or remove {estimand.name}.")
    if unknown := [name for name in given if name not in outputs]:
        raise UsageError(f"control names no output {unknown[0]!r}; {suggest(unknown[0], outputs)}")
    if 2 * len(given) > (count := settings.replicates or _ASSUMED_REPLICATES) or count < 4:
        raise UsageError(
            "control needs 4 replicates, and twice as many as there are controls. Raise "
            "--replicates, or give fewer controls."
        )
    if len(given) == len(outputs):
        raise UsageError(
            "every output is a control, so nothing is left to estimate. Return the quantity that "
            "you want as a further output."
        )
    return {outputs.index(name): mean for name, mean in given.items()}


def threshold_of(settings: Settings) -> Threshold | None:
    levels = settings.below or settings.above
    return Threshold(levels, bool(settings.below)) if levels else None
