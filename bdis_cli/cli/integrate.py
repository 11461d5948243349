"""`bdis integrate`."""

from typing import Annotated, Any

from .flags import (
    TARGET_HELP,
    Format,
    Output,
    Plot,
    keywords,
    output_option,
    target_argument,
    with_settings,
)

Target = Annotated[
    str | None, target_argument(f"{TARGET_HELP} Or a CSV from bdis points, with values added.")
]
SaveSpec = Annotated[
    str | None,
    output_option("--save-spec", "FILE", "Write a spec that repeats the run without a pilot."),
]


@with_settings("integrate")
def command(
    target: Target = None,
    format: Format = None,
    output: Output = None,
    plot: Plot = None,
    save_spec: SaveSpec = None,
    **flags: Any,
) -> None:
    """One estimate with its error bar.

    \b
    Examples:
      bdis integrate keister --s 5
      bdis integrate --expr "exp(x1 + x2/2)" --rtol 1e-6
      bdis integrate asian_geometric --param strike=90,100,110
      bdis integrate --expr "exp(-sum(x^2))" --s 3 --distribution lebesgue
    """
    from ..api.integrate import integrate
    from .delivery import Delivery

    given = keywords(flags)

    def compute(progress: Any) -> Any:
        result = integrate(target, progress=progress, **given)
        return getattr(result, "report", result)  # a dry run's plan has none

    Delivery(format, output, plot, save_spec).run(target, given, compute)
