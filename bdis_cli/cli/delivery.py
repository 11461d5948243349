"""Check where the results are to go, compute them, and put them there."""

import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

import typer

from ..api.keywords import on_the_command_line
from ..api.result import Interrupted
from ..config.settings.declarations import Table
from ..engine.executors.pool import Progress
from ..errors import UsageError, excerpt, suggest
from ..report import formats
from ..report.notes import choice_notes
from ..report.pictures import save_picture
from ..report.plots.saving import check_plot
from ..report.progress import progress_bar
from ..results.reports import Plan, PointsData, ReportData
from ..storage.atomic import check_writable, is_stream, own_descriptor, replacing
from .outcome import INTERRUPTED, TOLERANCE_MISSED, tell
from .streams import STDOUT, reserved_stdout, tolerating_closed_pipe

Content = ReportData | PointsData | Plan

_FILES_THAT_ARE_READ = ("checkpoint", "cov", "corr", "generating_vector")


class Delivery:
    def __init__(
        self,
        format: str | None,
        output: str | None,
        plot: str | None,
        spec: str | None = None,
        default_format: str = "table",
        draws: str | None = None,
    ) -> None:
        self._output, self._plot, self._spec, self._draws = (
            None if name is None else Path(name)
            for name in (None if output == "-" else output, plot, spec, draws)
        )
        self._format = _choose_format(format, self._output, default_format)
        if self._output and own_descriptor(self._output) == STDOUT:
            self._output = None
        for path in filter(None, (self._output, self._spec, self._draws)):
            check_writable(path)
        if self._plot:
            check_plot(self._plot)

    def run(
        self,
        target: str | None,
        given: Table,
        compute: Callable[[Progress | None], Content],
    ) -> None:
        self._check_distinct(target, *map(given.get, _FILES_THAT_ARE_READ))
        with reserved_stdout() as stdout:
            status = 0
            try:
                with progress_bar() as progress, on_the_command_line():
                    content = compute(progress)
            except Interrupted as interruption:
                content, status = interruption.report, INTERRUPTED
            failures = _attempt(lambda: self._write(content, stdout))
        self._comment(content)
        if not status:
            failures += _attempt(lambda: self._save_spec(content))
            failures += _attempt(lambda: self._save_draws(content))
        failures += _attempt(lambda: self._save_plot(content))
        if failures:
            raise UsageError("\n".join(failures))
        if isinstance(content, ReportData) and content.command == "integrate" and not status:
            status = TOLERANCE_MISSED if content.results[0].status == "budget" else 0
        raise typer.Exit(status)

    def _check_distinct(self, *inputs: str | None) -> None:
        taken = {os.path.realpath(name) for name in inputs if name}
        outputs = filter(None, (self._output, self._plot, self._spec, self._draws))
        for path in sorted(outputs, key=is_stream):  # streams may share a terminal or a log
            if os.path.realpath(path) in taken:
                raise UsageError(
                    f"{path} is given twice, and would be overwritten. Use another name."
                )
            if not is_stream(path):
                taken.add(os.path.realpath(path))

    def _save_spec(self, content: Content) -> None:
        if self._spec and isinstance(content, ReportData):
            from ..report.saved_spec import save_spec

            if "seed" not in content.settings:
                raise UsageError("a table of values has no spec to save. Leave out --save-spec.")
            check_writable(self._spec)  # the run may have been long
            save_spec(content, self._spec)

    def _save_draws(self, content: Content) -> None:
        if self._draws and isinstance(content, ReportData):
            from ..report.draws import save_draws

            if not content.draws:
                raise UsageError(f"there are no draws, so {self._draws} was not written.")
            check_writable(self._draws)
            save_draws(content.draws, self._draws)

    def _save_plot(self, content: Content) -> None:
        if self._plot is None or isinstance(content, Plan):
            return
        if isinstance(content, PointsData) or any(row.n for row in content.results):
            save_picture(content, self._plot)

    def _write(self, content: Content, stdout: TextIO) -> None:
        if self._output is None:
            self._print(content, stdout)
            return
        try:
            with replacing(self._output) as file:
                text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
                formats.write(self._format, content, text)
                text.detach()
        except UsageError:
            self._print(content, stdout)  # a full disk should not cost the result
            raise

    def _print(self, content: Content, stdout: TextIO) -> None:
        if self._format != "table" and isinstance(stdout, io.TextIOWrapper) and not stdout.isatty():
            stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        with tolerating_closed_pipe(stdout):
            formats.write(self._format, content, stdout)

    def _comment(self, content: Content) -> None:
        for warning in content.warnings:
            tell(f"warning [{warning.code}]: {warning.message}")
        if isinstance(content, Plan):
            return
        if self._format == "json" or (isinstance(content, ReportData) and self._format != "csv"):
            return  # it is all in the output
        for note in choice_notes(content) if isinstance(content, ReportData) else ():
            tell(note)
        if content.given and "seed" in content.settings.keys() - content.given.keys():
            tell(f"To repeat this run, give --seed {content.settings['seed']}")


def _attempt(write: Callable[[], None]) -> list[str]:
    """Why it failed, if it did: one file that cannot be written should not cost the others."""
    try:
        write()
    except UsageError as error:
        return [str(error)]
    return []


def _choose_format(name: str | None, output: Path | None, default: str) -> str:
    if name is not None:
        if (word := name.strip().lower()) not in formats.FORMATS:
            raise UsageError(f"unknown format {excerpt(name)}; {suggest(word, formats.FORMATS)}")
        return word
    if output is None or not output.suffix:
        return default
    by_extension = {ending: name for name, endings in formats.FORMATS.items() for ending in endings}
    if output.suffix.lower() not in by_extension:
        raise UsageError(
            f"no format ends in {output.suffix}. Use {', '.join(by_extension)}, or give --format."
        )
    return by_extension[output.suffix.lower()]
