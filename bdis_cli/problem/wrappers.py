"""Models that need a little help: tensors for arguments, or their outputs in another order."""

import functools
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ..errors import IntegrandError
from .arguments import ByArgument, OnePoint
from .integrand import Model, Params
from .layouts import Function, output_names

LOG_LIKELIHOOD = "log_likelihood"
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Wrapped(Model):
    model: Model
    wrap: Callable[[Callable[..., Any]], Callable[..., Any]]

    @property
    def takes_empty_batches(self) -> bool:
        return self.model.takes_empty_batches

    def at(self, params: Params) -> Function:
        function = self.model.at(params)
        if isinstance(function, ByArgument):
            return replace(function, function=self.wrap(function.function))
        wrapped = self.wrap(function)
        return OnePoint(wrapped) if isinstance(function, OnePoint) else wrapped

    def margins(self, function: Function) -> None:
        """Only a formula has them, and a formula is never a test and a posterior at once."""


@dataclass(frozen=True, eq=False)
class OfTensors:
    function: Callable[..., Any]
    dtype: str

    def __call__(self, *arrays: Any, **named: Any) -> Any:
        import torch

        tensor = functools.partial(torch.as_tensor, dtype=getattr(torch, self.dtype))
        with torch.no_grad():
            return self.function(*map(tensor, arrays), **{k: tensor(x) for k, x in named.items()})


@dataclass(frozen=True, eq=False)
class LikelihoodFirst:
    function: Callable[..., Any]

    def __call__(self, *arrays: Any, **named: Any) -> Any:
        returned = self.function(*arrays, **named)
        names = output_names(returned, one_point=True)
        if isinstance(returned, Mapping):
            returned = dict(zip(names, returned.values(), strict=True))
        return {name: returned[name] for name in sorted(names, key=LOG_LIKELIHOOD.__ne__)}


def first_that_works(model: Model, examine: Callable[[Model], Found]) -> tuple[Model, Found]:
    """PyTorch's functions refuse arrays, and its layers refuse another precision than their own."""
    try:
        return model, examine(model)
    except IntegrandError as error:
        failure = error
    for dtype in ("float64", "float32") if "torch" in sys.modules else ():
        candidate = Wrapped(model, functools.partial(OfTensors, dtype=dtype))
        try:
            return candidate, examine(candidate)
        except IntegrandError as error:
            if any(word in str(failure) for word in ("ndarray", "dtype")):  # it got further
                failure = error
    raise failure
