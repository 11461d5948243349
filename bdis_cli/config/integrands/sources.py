"""Where an integrand comes from, and what it says about itself."""

import contextlib
import functools
import importlib.util
import inspect
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from ...errors import IntegrandError, UsageError
from ...names import Names
from ...problem.arguments import ByArgument
from ...problem.failures import describe_exception
from ...problem.integrand import Model, Params
from ...problem.layouts import Function
from ..settings.declarations import Settings, Table
from ..tables.matrices import read_parameter
from .namespaces import KNOWN_VALUES, default_settings, known_value, pick_function
from .pyfile import FileFunction, PythonFile
from .siblings import importing_from
from .signatures import Signature

DEFAULT_TIMEOUT = 600  # seconds
_DEFAULT_SERVER_RETRIES = 3


class Source(Protocol):
    label: str
    trial_evaluations: int = 0  # that a simulation took, to show what it draws

    def defaults(self) -> Table:
        """The settings that it declares, which a spec or a flag overrides."""

    def default_params(self) -> Table:
        """The values that its parameters have unless they are given. Laws may use them too."""
        return {}

    def takes(self, name: str) -> bool:
        """Whether it has this parameter. One that it lacks may still be a law's."""
        return True

    def bind(self, s: int, params: Table, names: Names) -> Function: ...

    def margins(self, function: Function) -> Function | None:
        """For what `bind` gave, if that is a test: a function that is negative where it holds."""
        return None

    def declared(self, name: str, s: int, params: Table) -> Any:
        """Its `exact`, `growth` or `rho` for this dimension and these parameters, or None."""

    def code(self) -> list[bytes]:
        """The text that defines it, for a checkpoint to recognise."""

    def running(self) -> contextlib.AbstractContextManager[None]:
        """Holds what its calls need, and clears that away however they end."""
        return contextlib.nullcontext()


@dataclass(frozen=True, eq=False)
class SourceModel(Model):
    """A source, as a function of these inputs."""

    source: Source
    s: int
    names: Names
    of_laws: frozenset[str] = frozenset()  # parameters that the measure uses

    @property
    def takes_empty_batches(self) -> bool:
        return isinstance(self.source, ExpressionSource)

    def at(self, params: Params) -> Function:
        own = {k: x for k, x in params.items() if k not in self.of_laws or self.source.takes(k)}
        return self.source.bind(self.s, own, Names(self.names.inputs))

    def margins(self, function: Function) -> Function | None:
        return self.source.margins(function)


class CallableSource(Source):
    """A Python function, with the module that may hold its declarations."""

    def __init__(
        self, function: Callable[..., Any], label: str, namespace: Mapping[str, Any]
    ) -> None:
        self.label, self._function, self._namespace = label, function, namespace
        self.signature = Signature(function, label)
        self._adapters: dict[object, ByArgument | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Of its module, only the declarations travel."""
        declared = {key: value for key, value in self._namespace.items() if key in KNOWN_VALUES}
        return CallableSource, (self._function, self.label, declared)

    def defaults(self) -> Table:
        return default_settings(self._namespace)

    def default_params(self) -> Table:
        return self.signature.default_values

    def takes(self, name: str) -> bool:
        return self.signature.takes(name)

    def dimension(self, params: Collection[str]) -> int | None:
        """The s that its arguments imply, once these parameters are taken from them."""
        return self.signature.dimension(params)

    def bind(self, s: int, params: Table, names: Names) -> Function:
        bound = self._with_parameters(self.signature.typed(params))
        if (key := (s, names, *params)) not in self._adapters:  # the values play no part
            adapted = self.signature.adapt(bound, s, params, names)
            self._adapters[key] = adapted if isinstance(adapted, ByArgument) else None
        adapter = self._adapters[key]
        return replace(adapter, function=bound) if adapter else bound

    def bind_all_but(self, params: Table, count: str | None) -> Callable[..., Any]:
        """A simulation, which is left to take its generator and any count of outcomes."""
        self.signature.check_simulation(params, count)
        return self._with_parameters(self.signature.typed(params))

    def declared(self, name: str, s: int, params: Table) -> Any:
        params = self.signature.default_values | self.signature.typed(params)
        return known_value(self._namespace, name, s, params)

    def code(self) -> list[bytes]:
        with contextlib.suppress(OSError, TypeError):
            return [inspect.getsource(self._function).encode()]
        return []

    def _with_parameters(self, params: Table) -> Callable[..., Any]:
        return functools.partial(self._function, **params) if params else self._function


class FileSource(CallableSource):
    def __init__(self, file: PythonFile, function: str | None, builtin: bool = False) -> None:
        self._file, self._arguments = file, (file, function, builtin)
        path, namespace = file.path, vars(file.module)
        self._name = pick_function(namespace, function, path.name)
        label = path.stem if builtin else path.name
        main = self._name == "f" or function is None or "f" not in namespace
        # The file's `exact` describes its f, not its other functions.
        declarations = {k: v for k, v in namespace.items() if main or k not in KNOWN_VALUES}
        named = label if function in (None, "f") else f"{label}:{function}"
        super().__init__(namespace[self._name], named, declarations)

    def __reduce__(self) -> tuple[Any, ...]:
        return FileSource, self._arguments

    def _with_parameters(self, params: Table) -> Callable[..., Any]:
        return FileFunction(self._file, self._name, params)

    def code(self) -> list[bytes]:
        texts = (text.replace(b"\r\n", b"\n") for text in self._file.sources().values())
        return [self._name.encode(), *texts]


def module_source(module_name: str, function: str | None) -> CallableSource:
    try:
        installed = importlib.util.find_spec(module_name.partition(".")[0])
        with contextlib.nullcontext() if installed else importing_from(Path.cwd()):
            module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and module_name.startswith(error.name or " "):
            raise UsageError(
                f"there is no module {module_name!r}. Install it, or give the path of a .py file."
            ) from None
        raise IntegrandError(
            f"importing {module_name} raised {describe_exception(error)}"
        ) from error
    name = pick_function(vars(module), function, module_name)
    return CallableSource(vars(module)[name], f"{module_name}:{name}", vars(module))


class ExpressionSource(Source):
    def __init__(self, expr: Any, is_compared: bool) -> None:
        from ..formulas.expression import Formulas  # slow to import

        self._formulas, self._is_compared = Formulas(expr), is_compared
        self.label = self._formulas.label

    def defaults(self) -> Table:
        formulas = self._formulas
        return {
            "s": formulas.dimension,
            "outputs": formulas.names,
            "layout": "rows",
            "thread_safe": True,
        }

    def takes(self, name: str) -> bool:
        return unicodedata.normalize("NFKC", name) in self._formulas.words

    def bind(self, s: int, params: Table, names: Names) -> Function:
        from ..formulas.expression import Expression

        numbers = {name: read_parameter(value, name) for name, value in params.items()}
        return Expression(self._formulas.expr, s, numbers, names, self._is_compared)

    def margins(self, function: Any) -> Function | None:
        found: Function | None = function.margins()
        return found

    def declared(self, name: str, s: int, params: Table) -> None:
        """A formula declares nothing."""

    def code(self) -> list[bytes]:
        return [self.label.encode()]


class ServerSource(Source):
    def __init__(self, settings: Settings) -> None:
        from .umbridge_model import UmbridgeModel

        if settings.url is None or settings.model is None:
            raise UsageError(
                'a UM-Bridge integrand needs both url and model, as in model = "forward".'
            )
        self.label, self._params = settings.model, settings.params or {}
        retries = _DEFAULT_SERVER_RETRIES if settings.retries is None else settings.retries
        self._connect = functools.partial(
            UmbridgeModel,
            settings.url,
            settings.model,
            timeout=settings.timeout or DEFAULT_TIMEOUT,
            retries=retries,
        )

    def defaults(self) -> Table:
        s = sum(self._connect(self._params).input_sizes)
        return {"s": s, "layout": "point", "thread_safe": True, "executor": "threads"}

    def bind(self, s: int, params: Table, names: Names) -> Function:
        model = self._connect(params)
        if sum(model.input_sizes) != s:
            raise UsageError(f"{self.label} takes {sum(model.input_sizes)} inputs, but s = {s}.")
        return model

    def declared(self, name: str, s: int, params: Table) -> None:
        """A server declares nothing."""

    def code(self) -> list[bytes]:
        return [self.label.encode()]
