"""Resolve a TARGET and its flags into one integrand source and one set of settings."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from ..errors import Notice, UsageError, excerpt
from .integrands import catalogue
from .integrands.pyfile import PythonFile
from .integrands.sources import (
    CallableSource,
    ExpressionSource,
    FileSource,
    ServerSource,
    Source,
    module_source,
)
from .levels import at_level, read_levels
from .settings.declarations import DECLARATIONS, MEASURE_KEYS, Settings, Table
from .settings.layers import override, read_layer
from .settings.spec import parse_spec, with_command_from
from .settings.values import NumberAsTyped
from .tables.decoding import display_name, is_a_file, read_text

Target = Callable[..., Any] | str | os.PathLike[str] | None
_SOURCE_KEYS = {"file", "module", "builtin", "expr", "url", "command"}
_LAW_KEYS = tuple(key for key in MEASURE_KEYS if key != "construction")  # those that change E[f]
_EVENT_KEYS = ("below", "above")
_PROGRAM_STARTS = (b"#!", b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe")  # script, Linux, Windows, macOS


class DataFrame(Protocol):
    """A pandas DataFrame, which is recognised without importing pandas."""

    def itertuples(self) -> Any: ...


@dataclass(frozen=True)
class SpecText:
    """A spec that has been read already, such as one from standard input."""

    text: str
    source: str


@dataclass(frozen=True)
class Request:
    source: Source | None
    settings: Settings
    layer: Table  # the same settings, with only the keys that were given
    flags: Table  # the strongest layer alone
    default_s: int | None  # the integrand's own, which a measure's size overrides
    trusts_declared_exact: bool
    notices: tuple[Notice, ...]

    def running(self) -> contextlib.AbstractContextManager[None]:
        """Every call of the integrand belongs inside this."""
        return self.source.running() if self.source else contextlib.nullcontext()

    def at_level(self, rung: Table) -> "Request":
        """A simulation is traced again, since it draws more at a finer level."""
        settings = Settings(**at_level(self.layer, rung))
        if not (self.source and self.source.trial_evaluations):
            return replace(self, settings=settings)
        from .integrands.simulations import SimulationSource, trace  # slow to import

        assert isinstance(self.source, SimulationSource)
        traced = trace(self.source.source, settings)
        return replace(self, source=traced.source, settings=traced.settings, default_s=traced.s)


def resolve(target: Target | SpecText, keywords: Mapping[str, Any], command: str) -> Request:
    flags = with_command_from(Path(), read_layer(keywords))
    if foreign := [name for name in flags if command not in DECLARATIONS[name].commands]:
        users = " and ".join(DECLARATIONS[foreign[0]].commands)
        raise UsageError(f"{foreign[0]} is for {users}, not {command}.")
    if target is None and not flags.keys() & _SOURCE_KEYS and command in ("compare", "rate"):
        target = "product"

    source, spec, is_spec = _read_target(target)
    if (source or (spec and not is_spec)) and flags.keys() & _SOURCE_KEYS:
        raise UsageError(
            f"give either a TARGET or --{'command' if 'command' in flags else 'expr'}, not both."
        )
    if flags.keys() & _SOURCE_KEYS:  # what the spec says of its own integrand no longer holds
        spec = {
            k: v for k, v in spec.items() if k not in ("exact", "params", "function", "outputs")
        }
    is_a_program = "command" in override(spec, flags)
    flags |= {key: _spelt(flags[key], is_a_program) for key in flags.keys() & {"params", "sweep"}}
    given = override(spec, flags)
    source = source or _load_source(Settings(**given))
    if source is None and command != "points":
        raise UsageError(
            "there is nothing to integrate. Give a .py file, a built-in's name (see `bdis list`), "
            "--expr, or a spec whose [integrand] has file, expr, builtin, command or url."
        )

    own = read_layer(source.defaults(), lambda key: f"{source.label}: ") if source else {}
    default_s = own.pop("s", (None,))[0]
    layer = override(own, given)
    has_levels = "levels" in layer and command == "integrate"
    first = at_level(layer, read_levels(layer["levels"]).rungs[0]) if has_levels else layer
    if default_s is None and isinstance(source, CallableSource):
        default_s = source.dimension(first.get("params", {}) | first.get("sweep", {}))
    # A built-in's `exact` is for its own measure. A user's file and spec are written as a pair.
    baseline = own if "builtin" in layer else override(own, spec)
    same_measure = all(repr(layer.get(key)) == repr(baseline.get(key)) for key in _LAW_KEYS)
    notices = _stale_exact(spec, flags)
    trusted = same_measure or ("builtin" not in layer and not baseline.keys() & set(_LAW_KEYS))
    # A file's `exact` is for the event that it declares itself, or else for its mean.
    trusted &= all(layer.get(key) == own.get(key) for key in _EVENT_KEYS)
    settings = Settings(**first)
    if isinstance(source, CallableSource) and _is_a_simulation(source, settings):
        from .integrands.simulations import trace  # slow to import

        traced = trace(source, settings)
        notices += traced.notices
        if traced.settings.without:  # options are read from the layer
            layer["without"] = traced.settings.without
        return Request(traced.source, traced.settings, layer, flags, traced.s, trusted, notices)
    return Request(source, settings, layer, flags, default_s, trusted, notices)


def _is_a_simulation(source: CallableSource, settings: Settings) -> bool:
    inputs = settings.marginals if isinstance(settings.marginals, Mapping) else ()
    return source.signature.takes_a_generator(settings.params or (), inputs)


def _spelt(params: Table, as_text: bool) -> Table:
    def read(value: Any) -> Any:
        if isinstance(value, NumberAsTyped):
            return value.text if as_text else value.number
        return [*map(read, value)] if type(value) is list else value

    return {name: read(value) for name, value in params.items()}


@contextlib.contextmanager
def explaining_a_program(name: str) -> Iterator[None]:
    """A file that cannot be read as a TARGET may be an executable."""
    try:
        yield
    except UsageError:
        if not _is_a_program(Path(name)):
            raise
        path = name if "/" in name else f"./{name}"
        raise UsageError(
            f"{name} is a program, not a spec. To run it for each point, give --command "
            f"'{path} {{x1}} {{x2}}', or under [integrand] in a spec: "
            f'command = ["{path}", "{{x1}}", "{{x2}}"]. It should print its outputs as numbers.'
        ) from None


def _is_a_program(path: Path) -> bool:
    """Not by its permissions alone: on some disks every file may be executed."""
    if path.suffix.lower() == ".toml" or not path.is_file():
        return False
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(4).startswith(_PROGRAM_STARTS)
    return False


def _read_target(target: Target | SpecText) -> tuple[Source | None, Table, bool]:
    """A source, if the target is one itself; else settings; and whether they are a spec's."""
    if target is None:
        return None, {}, False
    if isinstance(target, SpecText):
        folder = Path() if target.source == "-" else Path(target.source).parent
        with explaining_a_program(target.source):
            return None, parse_spec(target.text, display_name(target.source), folder), True
    if callable(target):
        return (
            CallableSource(target, getattr(target, "__name__", type(target).__name__), {}),
            {},
            False,
        )
    if not isinstance(target, str | os.PathLike):
        raise UsageError(
            f"the integrand must be a function, a path or a name, not {excerpt(target)}."
        )
    name = os.fspath(target)
    home, _, function = name.rpartition(":")
    if home.lower().endswith(".py"):
        return None, {"file": home, "function": function}, False
    if re.fullmatch(r"\w+(\.\w+)*:[^\W\d]\w*", name) and not os.path.lexists(name):
        return None, {"module": home, "function": function}, False
    if name == "-" or is_a_file(name):
        if name.lower().endswith(".py"):
            return None, {"file": name}, False
        with explaining_a_program(name):
            text = read_text(name)
        if re.match(r"\W*replicate\W+weight\b", text):
            raise UsageError(f"{display_name(name)} holds points. Give it to `bdis integrate`.")
        return _read_target(SpecText(text, name))
    if re.search(r"[./\\]", name):
        raise UsageError(
            f"there is no file {excerpt(name, 200)}. Check the path; formulas go in --expr."
        )
    path = catalogue.find_builtin(name)
    if path.suffix == ".py":
        return None, {"builtin": path.stem}, False
    return None, parse_spec(read_text(str(path)), path.name, path.parent), False


def _load_source(settings: Settings) -> Source | None:
    if settings.file is not None:
        return FileSource(PythonFile(Path(settings.file)), settings.function)
    if settings.module is not None:
        return module_source(settings.module, settings.function)
    if settings.builtin is not None:
        path = catalogue.find_builtin(settings.builtin, (".py",))
        return FileSource(PythonFile(path, import_siblings=False), settings.function, builtin=True)
    if settings.expr is not None:
        return ExpressionSource(settings.expr, bool(settings.below or settings.above))
    if settings.command is not None:
        from .programs.source import CommandSource

        return CommandSource(settings.command, settings)
    return None if settings.url is None and settings.model is None else ServerSource(settings)


def _stale_exact(spec: Table, flags: Table) -> tuple[Notice, ...]:
    changed = [
        key
        for key in ("s", "params", "sweep", *_LAW_KEYS, *_EVENT_KEYS)
        if key in flags and repr(flags[key]) != repr(spec.get(key))
    ]
    if "exact" not in spec or "exact" in flags or not changed:
        return ()
    message = f"The spec's exact value may not hold for this {changed[0]}. Check, or give --exact."
    return (Notice("exact_kept", message),)
