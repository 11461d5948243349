"""Requests to a UM-Bridge server: how long to wait, and which to send again.

The official client has no time-out, hides the status of a reply, and cannot read the infinities
that the official server sends.
"""

import json
import re
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from http import HTTPStatus
from typing import Any

from ...errors import IntegrandError, excerpt, import_extra

# The Python server prints its floats with str(). Strings are matched so as to be passed over.
_STRING_OR_NOT_FINITE = re.compile(r'"(?:\\.|[^"\\])*"|-?\bnan\b|\binf\b')
_IN_PYTHONS_JSON = {"inf": "Infinity", "nan": "NaN", "-nan": "NaN"}
_TRY_LATER = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.2, 10.0
_LONGEST_QUOTE = 200  # characters of an error page


class ServerError(Exception):
    """The server was reached, and failed on this request."""


class Client:
    """Threads share one, and so know when a request is only queueing behind the others."""

    def __init__(self, url: str, timeout: float, retries: int, sees_queue: bool = True) -> None:
        self._requests = import_extra("requests", "umbridge", "A UM-Bridge model")
        self.url, self._timeout, self._retries = url.rstrip("/"), timeout, retries
        self._sees_queue = sees_queue
        self._queue: list[object] = []  # a ticket for each open request, oldest first
        self._last_reply = time.monotonic()
        self._refusals: dict[str, str] = {}  # a batch that fails is tried again in parts

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy in another process cannot see what the other copies have sent."""
        return Client, (self.url, self._timeout, self._retries, False)

    def ask(self, endpoint: str, body: dict[str, Any] | None = None) -> Any:
        request = f"{endpoint} {body}" if self._refusals else None
        if request in self._refusals:
            raise ServerError(self._refusals[request])
        tries = f"{self._retries + 1} attempt(s)"
        for attempt in range(self._retries + 1):
            if attempt:
                time.sleep(min(_FIRST_PAUSE_SECONDS * 2 ** (attempt - 1), _LONGEST_PAUSE_SECONDS))
            try:
                response = self._exchange(endpoint, body)
            except (OSError, ValueError):  # requests raises the second for a malformed address
                failure: Exception = IntegrandError(
                    f"cannot reach {self.url} in {tries}. Check that it is running."
                )
                continue
            reply = _parse(response.text)
            if response.ok and isinstance(reply, dict) and "error" not in reply:
                return reply
            complaint = _complaint(response, reply)
            if response.status_code in _TRY_LATER or _is_servers_fault(response.status_code):
                failure = ServerError(f"{self.url} failed in {tries}: {complaint}. See its log.")
                continue
            refusal = f"{self.url} refused {endpoint}: {complaint}."
            self._refusals[f"{endpoint} {body}"] = refusal
            raise ServerError(refusal)
        raise failure

    def _exchange(self, endpoint: str, body: dict[str, Any] | None) -> Any:
        """The response. Only the oldest open request is sent again: the rest may be in a queue."""
        ticket, sent = object(), [self._send(endpoint, body)]
        self._queue.append(ticket)
        try:
            for silences in range(self._retries + 1):
                if silences and self._sees_queue and self._queue[0] is ticket:
                    sent.append(self._send(endpoint, body))
                if answered := self._await(sent):
                    return answered.result()
        finally:
            self._queue.remove(ticket)
        raise IntegrandError(
            f"{self.url} gave no answer within {self._timeout:g} s, in {self._retries + 1} "
            "wait(s). Raise timeout in the spec, or lower --workers."
        )

    def _await(self, sent: list[Future[Any]]) -> Future[Any] | None:
        """The first to end, or None once the server has answered nobody for a whole time-out."""
        started = time.monotonic()
        while (left := max(started, self._last_reply) + self._timeout - time.monotonic()) > 0:
            if done := wait(sent, left, FIRST_COMPLETED).done:
                self._last_reply = time.monotonic()
                return done.pop()
        return None

    def _send(self, endpoint: str, body: dict[str, Any] | None) -> Future[Any]:
        """On a thread that can be left behind."""
        response: Future[Any] = Future()
        method, url = "GET" if body is None else "POST", f"{self.url}/{endpoint}"

        def work() -> None:
            try:
                # Only connecting is timed here; `_await` times the answer.
                limits = self._timeout, None
                response.set_result(self._requests.request(method, url, json=body, timeout=limits))
            except Exception as error:
                response.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return response


def _is_servers_fault(status: int) -> bool:
    return status >= HTTPStatus.INTERNAL_SERVER_ERROR


def _parse(text: str) -> Any:
    try:
        return json.loads(
            _STRING_OR_NOT_FINITE.sub(lambda word: _IN_PYTHONS_JSON.get(word[0], word[0]), text)
        )
    except ValueError:
        return None


def _complaint(response: Any, reply: Any) -> str:
    """The server's own words."""
    try:
        return f"{reply['error']['type']}: {reply['error']['message']}".rstrip(".")
    except (KeyError, TypeError):
        page = " ".join(response.text.split())
        return f"status {response.status_code}, {excerpt(page, _LONGEST_QUOTE)}"
