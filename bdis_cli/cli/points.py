"""`bdis points`."""

from typing import Annotated, Any

import typer

from .flags import Format, Output, Plot, keywords, target_argument, with_settings

Spec = Annotated[str | None, target_argument("A spec to take s, the measure and the method from.")]
Unit = Annotated[
    bool, typer.Option("--unit", help="Add the unit cube's u1..us.", rich_help_panel="Output")
]


@with_settings("points")
def command(
    target: Spec = None,
    unit: Unit = False,
    format: Format = None,
    output: Output = None,
    plot: Plot = None,
    **flags: Any,
) -> None:
    """Weighted points for a model that runs elsewhere, as CSV by default.

    Add the model's values as columns, and give the file to bdis integrate. An error bar needs
    several replicates: the mean of weight * f(x) over each is one estimate.

    \b
    Examples:
      bdis points --s 3 --m 4 --seed 1
      bdis points --s 8 --m 10 --replicates 16 --output points.csv
    """
    from ..api.points import weighted_points
    from .delivery import Delivery

    given = keywords(flags)
    Delivery(format, output, plot, default_format="csv").run(
        target, given, lambda _: weighted_points(target, given, unit)
    )
