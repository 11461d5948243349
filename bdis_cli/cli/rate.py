"""`bdis rate`."""

from typing import Annotated, Any

from .flags import Format, Output, Plot, keywords, target_argument, with_settings

Source = Annotated[
    str | None,
    target_argument(
        "A TARGET as for compare, or compare's CSV or JSON: a file, or -.", "TARGET|RESULTS"
    ),
]


@with_settings("rate")
def command(
    target: Source = None,
    format: Format = None,
    output: Output = None,
    plot: Plot = None,
    **flags: Any,
) -> None:
    """Convergence exponents, from a fresh run or from saved results.

    With saved results, --m, --n, --s and --options select rows.

    \b
    Examples:
      bdis rate --options 2,5 --s 5 --m 8:14
      bdis compare --s 5 --m 8:14 --format json | bdis rate - --m 10:14
    """
    from ..api.rate import rate
    from .delivery import Delivery

    given = keywords(flags)
    Delivery(format, output, plot).run(
        target, given, lambda progress: rate(target, progress=progress, **given)
    )
