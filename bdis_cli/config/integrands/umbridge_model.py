"""A model on a UM-Bridge server, as a function of one point."""

import json
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import IntegrandError, UsageError, excerpt, suggest
from .umbridge_client import Client, ServerError

_PROTOCOL_VERSION = 1.0
_HANDSHAKE_SECONDS = 10.0


class UmbridgeModel:
    """The coordinates fill the model's input vectors in order; its outputs are joined likewise."""

    def __init__(
        self, url: str, name: str, config: dict[str, Any], timeout: float, retries: int
    ) -> None:
        if not url.lower().startswith(("http://", "https://")):
            raise UsageError(f"url must begin with http:// or https://, as in http://{url}.")
        self._request = {"name": name, "config": _as_json(config)}
        self._client = Client(url, timeout, retries)
        try:
            _check_offer(Client(url, min(timeout, _HANDSHAKE_SECONDS), retries), name)
            sizes = self._client.ask("InputSizes", self._request)["inputSizes"]
            self.input_sizes = [int(size) for size in sizes]
        except ServerError as error:
            raise IntegrandError(f"{error} Check url, model and params.") from None
        except (KeyError, TypeError, AttributeError):
            raise IntegrandError(
                f"{url} does not answer as a UM-Bridge server. Check url."
            ) from None

    def __call__(self, x: Floats) -> Floats:
        vectors = [part.tolist() for part in np.split(x, np.cumsum(self.input_sizes)[:-1])]
        reply = self._client.ask("Evaluate", self._request | {"input": vectors})
        try:
            if any(None in output for output in reply["output"] if isinstance(output, list)):
                raise ServerError(
                    f"{self._client.url} sent null, as the C++ server does for -inf, inf and NaN "
                    "alike. Make the model return a finite number, such as -1e300 for a "
                    "log-likelihood of -inf."
                )
            return np.concatenate([np.asarray(output, dtype=float) for output in reply["output"]])
        except (KeyError, TypeError, ValueError):
            raise ServerError(
                f"{self._client.url} sent {excerpt(reply)}, which has no output vectors."
            ) from None


def _check_offer(client: Client, name: str) -> None:
    info = client.ask("Info")
    if info["protocolVersion"] != _PROTOCOL_VERSION:
        raise UsageError(
            f"{client.url} speaks version {info['protocolVersion']} of UM-Bridge. Use a server of "
            f"version {_PROTOCOL_VERSION}."
        )
    if name not in info["models"]:
        raise UsageError(f"{client.url} has no model {name!r}; {suggest(name, info['models'])}")
    if not client.ask("ModelInfo", {"name": name})["support"].get("Evaluate"):
        raise UsageError(
            f"the model {name!r} at {client.url} does not support Evaluate. Make its "
            "supports_evaluate return true, or choose another model."
        )


def _as_json(config: dict[str, Any]) -> dict[str, Any]:
    plain = {}
    for key, value in config.items():
        try:
            text = json.dumps(value, allow_nan=False, default=lambda array: array.tolist())
        except (AttributeError, TypeError, ValueError):
            raise UsageError(
                f"the parameter {key} = {excerpt(value)} cannot be sent as JSON. Give finite "
                "numbers, text, true or false, or lists and tables of them."
            ) from None
        plain[key] = json.loads(text)
    return plain
