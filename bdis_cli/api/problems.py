"""The problems that a request describes: one, or one for each point of a sweep."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..engine.events import Threshold
from ..engine.integrand import Integrand
from ..engine.probe import Findings, probe
from ..errors import UsageError, suggest
from ..estimands import estimand_of
from ..inputs.integrands.sources import ExpressionSource, Source
from ..inputs.measures.base import Inputs
from ..inputs.measures.recipe import MeasureRecipe
from ..inputs.methods.options import Option
from ..inputs.request import Request
from ..inputs.settings import values
from ..inputs.settings.declarations import Settings, Table
from ..limits import MAX_DIMENSION, MAX_FITTED_OUTPUTS, MAX_SWEEP
from ..sampling.measures import Measure
from ..sampling.method import Method
from .sizing import spare_evaluations

_ASSUMED_REPLICATES = 12  # if none are given: the fewest that `sizing.fit` aims for


@dataclass(frozen=True, eq=False)
class Problem:
    label: str  # the integrand's name, with any swept parameters
    key: str  # tells the problems of a sweep apart, whatever their file is called
    s: int
    inputs: Inputs
    measure_identity: Table
    findings: Findings
    outputs: tuple[str, ...]
    exact: tuple[float | None, ...]
    growth: float | None
    rho: float | None
    controls: dict[int, float]  # the means of the outputs that are control variates
    swept: str = ""  # the values of its swept parameters: "K=90, T=2"

    @property
    def measure(self) -> Measure:
        return self.inputs.measure

    def method(self, option: Option, n: int) -> Method:
        method = option.method(self.s, self.measure, n, self.growth)
        if method.baseline is not None and len(method.baseline) != len(self.outputs):
            raise UsageError(f"baseline needs one value for each of {len(self.outputs)} outputs.")
        if method.lines:
            _check_lines(method, self.findings.integrand, self.measure)
        if method.polynomial:
            _check_polynomial(method, self.findings.integrand)
        return method


def _check_polynomial(method: Method, integrand: Integrand) -> None:
    if not integrand.estimand.is_linear or not method.allows_a_polynomial:
        raise UsageError(
            "polynomial needs a plain mean, by damping or inversion in at most one frame. "
            "Remove it, or remove log, ratio, a mixture, lines, and options 3 and 4."
        )
    if integrand.outputs > MAX_FITTED_OUTPUTS:
        raise UsageError(
            f"polynomial is for at most {MAX_FITTED_OUTPUTS} outputs. Remove it, or return fewer."
        )


def _check_lines(method: Method, integrand: Integrand, measure: Measure) -> None:
    outputs = {region.output for region in method.lines.regions} if method.lines else set()
    is_plain = method.transport.uses_quantile and not method.moves and not measure.is_flat
    levels = set() if method.baseline is None else set(method.baseline)
    if not (integrand.has_margin and is_plain and levels <= {0, 1}) or outputs != set(
        range(integrand.outputs)
    ):
        raise UsageError(
            "lines are for the event and the method that they were saved with. Remove them from "
            "the spec, or save it again."
        )


def dimensions(request: Request, recipe: MeasureRecipe) -> tuple[int, ...]:
    if request.settings.s:
        return request.settings.s
    s = recipe.dimension or request.default_s
    if s is None:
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
    recipe = MeasureRecipe(request.settings)
    sizes = dimensions(request, recipe)
    sweep = swept_values(request.settings, len(sizes))
    inputs, identity = {s: recipe.build(s) for s in sizes}, recipe.identity()
    spare = spare_evaluations(request.settings.budget) / (len(sizes) * len(sweep))
    problems = (
        _open(request, source, s, inputs[s], identity, swept, spare)
        for swept in sweep
        for s in sizes
    )
    return list({problem.key: problem for problem in problems}.values())


def _open(
    request: Request,
    source: Source,
    s: int,
    inputs: Inputs,
    identity: Table,
    swept: Table,
    spare: float,
) -> Problem:
    settings = request.settings
    params = (settings.params or {}) | swept
    function = source.bind(s, params, inputs.names)
    findings = probe(
        function,
        s,
        inputs.measure,
        estimand_of(settings),
        inputs.names,
        layout=settings.layout,
        batch=settings.batch,
        thread_safe=settings.thread_safe,
        spare_evaluations=spare,
        threshold=threshold_of(settings),
        margin=source.margins(function) if estimand_of(settings).is_linear else None,
        takes_empty_batches=isinstance(source, ExpressionSource),
    )
    outputs = _name_outputs(findings, settings.outputs)
    exact: Any = settings.exact
    if exact is None and request.trusts_declared_exact:
        exact = source.declared("exact", s, params)
    growth, rho = (source.declared(name, s, params) for name in ("growth", "rho"))
    assignments = ", ".join(f"{name}={value}" for name, value in swept.items())
    suffix = f"({assignments})" if swept else ""
    return Problem(
        source.label + suffix,
        f"s={s}{suffix}",
        s,
        inputs,
        identity,
        findings,
        outputs,
        exact_by_output(exact, outputs, findings.integrand.is_complex),
        growth if isinstance(growth, int | float) and 0 <= growth < 0.5 else None,
        rho if isinstance(rho, int | float) and rho > 0 else None,
        _controls(settings, outputs),
        assignments,
    )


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


def _name_outputs(findings: Findings, given: Sequence[str] | None) -> tuple[str, ...]:
    integrand = findings.integrand
    count = integrand.outputs // (1 + integrand.is_complex)
    names = list(given or (findings.keys if len(findings.keys) == count else ()))
    names = integrand.estimand.name_outputs(names, count)
    if integrand.is_complex and len(names) == integrand.outputs:
        return tuple(names)
    if names and len(names) != count:
        raise UsageError(
            f"outputs has {len(given or ())} names, but the integrand has {count} outputs."
        )
    if integrand.is_complex and count == 1 and not names:
        return "real", "imag"
    names = names or (["f"] if count == 1 else [f"f{k}" for k in range(1, count + 1)])
    parts = (".real", ".imag") if integrand.is_complex else ("",)
    return tuple(name + part for name in names for part in parts)


def exact_by_output(
    exact: Any, outputs: tuple[str, ...], is_complex: bool
) -> tuple[float | None, ...]:
    if exact is None:
        return (None,) * len(outputs)
    try:
        known = values.exact_values(exact)
    except ValueError as error:
        raise UsageError(f"exact {error}.") from None
    if isinstance(known, dict):
        if unknown := [name for name in known if name not in outputs]:
            raise UsageError(
                f"exact names no output {unknown[0]!r}; {suggest(unknown[0], outputs)}"
            )
        return tuple(known.get(name) for name in outputs)
    if is_complex and 2 * len(known) == len(outputs):
        return tuple(part for value in known for part in (value, 0.0))
    if len(known) != len(outputs):
        raise UsageError(
            f"exact has {len(known)} value(s), but the integrand has {len(outputs)} output(s). "
            "Give one for each; decimals take a point."
        )
    return known
