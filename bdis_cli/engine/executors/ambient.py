"""Settings of JAX and PyTorch that belong to the caller's thread or process, and that f obeys."""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from typing import NamedTuple


class Ambient(NamedTuple):
    """None where the caller has not imported the library."""

    jax_has_doubles: bool | None = None
    torch_dtype: str | None = None
    torch_has_gradients: bool = True

    @classmethod
    def here(cls) -> "Ambient":
        jax, torch, found = sys.modules.get("jax"), sys.modules.get("torch"), cls()
        if jax:
            found = found._replace(jax_has_doubles=bool(jax.config.jax_enable_x64))
        if torch:
            dtype = str(torch.get_default_dtype()).removeprefix("torch.")
            found = found._replace(torch_dtype=dtype, torch_has_gradients=torch.is_grad_enabled())
        return found

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        """To those of the libraries that are loaded here."""
        jax, torch = sys.modules.get("jax"), sys.modules.get("torch")
        with contextlib.ExitStack() as stack:
            if jax and self.jax_has_doubles is not None:
                home = (
                    jax
                    if hasattr(jax, "enable_x64")
                    else importlib.import_module("jax.experimental")
                )
                stack.enter_context(home.enable_x64(self.jax_has_doubles))
            if torch and self.torch_dtype:
                torch.set_default_dtype(getattr(torch, self.torch_dtype))
                stack.enter_context(torch.set_grad_enabled(self.torch_has_gradients))
            yield

    def load_for(self, payload: bytes) -> None:
        """Import those that a pickle names: its arrays take their precision as they are loaded."""
        for name, setting in (("jax", self.jax_has_doubles), ("torch", self.torch_dtype)):
            if setting is not None and name.encode() in payload:
                with contextlib.suppress(ImportError):  # loading the pickle will say so
                    importlib.import_module(name)
