"""`bdis plot`."""

from pathlib import Path
from typing import Annotated

import typer

from .outcome import tell


def command(
    results: Annotated[
        str,
        typer.Argument(metavar="RESULTS", help="Any run's JSON or compare's CSV: a file, or -."),
    ],
    picture: Annotated[
        str, typer.Argument(metavar="FILE", help="The .png, .svg or .pdf to write.")
    ],
) -> None:
    """Draw saved results, without computing them again.

    \b
    Examples:
      bdis integrate keister --format json | bdis plot - keister.svg
    """
    from ..api.rate import load
    from ..report.pictures import save_picture
    from ..report.plots.saving import check_plot

    check_plot(Path(picture))
    report = load(results)
    save_picture(report, Path(picture))
    for warning in report.warnings:
        tell(f"warning [{warning.code}]: {warning.message}")
