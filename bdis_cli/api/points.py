"""`points`: weighted points for a model that runs elsewhere."""

from collections.abc import Mapping
from typing import Any

from ..config.integrands.siblings import lending_the_path
from ..config.measures.recipe import MeasureRecipe
from ..config.methods.options import read_options
from ..config.request import Target, resolve
from ..engine.loop import Size
from ..errors import Notice, UsageError
from ..limits import MAX_EXPORTED_NUMBERS
from ..results.reports import OWN_COLUMNS
from ..sampling.sampler import Sampler
from .keywords import errors_in_callers_words, notices_in_callers_words
from .problems import dimensions
from .result import Points
from .sizing import choose_seed, requested_span

_DEFAULT_M = 10


def points(target: Target = None, *, unit: bool = False, **settings: Any) -> Points:
    """Weighted points for a model that runs elsewhere.

    `target` is a spec to take s, the measure and the method from. The result has `x`, `weight` and
    `replicate`. Add the model's values to its `to_pandas()` as columns, and give that to
    `integrate`. `unit` adds the columns of the unit cube.

    >>> points(s=3, m=4, replicates=2, seed=1).x.shape
    (32, 3)
    """
    with errors_in_callers_words(), lending_the_path():
        return weighted_points(target, settings, unit)


def weighted_points(target: Target, keywords: Mapping[str, Any], unit: bool) -> Points:
    request = resolve(target, keywords, "points")
    settings, source = request.settings, request.source
    recipe = MeasureRecipe(settings, source.default_params() if source else None)
    s, *other_sizes = dimensions(request, recipe)
    option, *other_options = read_options(request, ("2",))
    if other_sizes or other_options:
        raise UsageError("points takes one s and one option. Give --s and --option.")
    if option.needs_pilot:
        raise UsageError(
            "points cannot run a pilot. Run `bdis integrate --save-spec tuned.toml`, and give it "
            "that spec."
        )
    span, notices = requested_span(settings)
    size = Size(settings.replicates or 1, span[1] if span else _DEFAULT_M)
    if size.points * s > MAX_EXPORTED_NUMBERS:
        raise UsageError(
            f"that is over {MAX_EXPORTED_NUMBERS} coordinates. Lower --m or --replicates."
        )
    inputs = recipe.build(s)
    s += len(inputs.names.hidden)
    measure, notices = inputs.measure, notices + inputs.notices
    units = (f"u{j + 1}" for j in range(s * unit))
    if clash := {*OWN_COLUMNS, *units} & set(inputs.names.labels(s)):
        raise UsageError(f"points has a column of its own called {min(clash)}. Rename that input.")
    growth = source.declared("growth", s, settings.params or {}) if source else None
    method = option.method(s, measure, 1 << size.m, growth if isinstance(growth, float) else None)
    method = method.with_plain_points()
    if unit and len(method.frame.parts) > 1:
        raise UsageError("a mixture has a net for each of its parts. Leave out --unit.")
    sampler = Sampler(s, measure, method, choose_seed(settings))
    if method.baseline is not None:
        message = (
            f"This method is tuned for f less {method.baseline.tolist()}. Take that off each value "
            "before weighting it, and add it to the mean."
        )
        notices.append(Notice("baseline", message))
    return Points(
        sampler,
        inputs.names,
        option.label,
        size,
        unit,
        notices_in_callers_words(notices),
        request.layer,
    )
