"""Read a method's scheme from its settings."""

from dataclasses import replace

from ...errors import UsageError
from ...sampling.frames import Frame
from ...schemes.method import Method
from ...schemes.stored import reading
from ..settings.declarations import Settings, Table

_SCHEME_KEYS = ("lines", "preintegration", "polynomial", "summed")


def with_its_scheme(method: Method, settings: Settings, s: int) -> Method:
    """Each is imported when it is named, since SciPy's special functions are slow to import."""
    named = [key for key in _SCHEME_KEYS if getattr(settings, key) not in (None, False)]
    if len(named) > 1:
        raise UsageError(f"a method has one scheme. Remove {named[0]} or {named[1]}.")
    if settings.polynomial:
        from ...schemes.polynomial import WithAPolynomial

        return replace(method, scheme=WithAPolynomial(is_quick=settings.polynomial == "quick"))
    if settings.lines is not None:
        from ...schemes.lines import LineSampling

        method = replace(method, scheme=LineSampling.read(settings.lines, s))
    elif settings.preintegration is not None:
        method = _along_the_first_axis(method, settings.preintegration)
    if settings.stats and not method.scheme.keeps_values:
        raise UsageError(
            f"stats need f's own values, and with {named[0]} only its mean is kept. Remove "
            f"{named[0]} from the spec."
        )
    return method


def _along_the_first_axis(method: Method, given: Table) -> Method:
    from ...schemes.first_axis import axes_of
    from ...schemes.preintegration import Preintegration
    from ...schemes.single_index import SingleIndex

    axes = axes_of(method.frame)
    kind = SingleIndex if given.keys() & {"tilt", "cuts", "knots", "link"} else Preintegration
    refusal = "preintegration is not as bdis wrote it for this rotation: {}. Remove it from the "
    with reading(given, "it", refusal + "spec, or save the spec again.") as table:
        return replace(method, frame=Frame(rotation=axes), scheme=kind.read(table, axes.shape[1]))
