"""A UM-Bridge server as the integrand."""

import contextlib
import datetime
import math
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import ROOT, bdis, wait_until, write

from bdis_cli import IntegrandError, UsageError, integrate
from bdis_cli.config.integrands.umbridge_client import ServerError
from bdis_cli.config.integrands.umbridge_model import UmbridgeModel

RUN = {"option": 2, "m": 4, "replicates": 4, "seed": 1}


def listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def serving(workers):
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
    command = [sys.executable, ROOT / "tests" / "umbridge_server.py", str(port), str(workers)]
    server = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: listening(port))
        yield f"http://127.0.0.1:{port}"
    finally:
        server.kill()
        server.wait()


@pytest.fixture(scope="module")
def url():
    with serving(4) as address:
        yield address


def connect(url, name, timeout=60, retries=3, **config):
    return UmbridgeModel(url, name, config, timeout, retries)


def requests_seen(url, name):
    return connect(url, name, report=True)(np.zeros(1))[0]


@pytest.mark.parametrize("params", ["{}", "{ fail_every = 25 }"])
def test_a_server_gives_the_result_of_the_same_formula(url, params):
    spec = write("server.toml", f'[integrand]\nurl = "{url}"\nmodel = "forward"\nparams = {params}')
    assert list(integrate(spec, **RUN).estimate) == list(
        integrate(expr="x1*x1 + x2*x3, x3", **RUN).estimate
    )


def test_the_null_that_the_cpp_server_sends_for_an_infinity_is_explained(url, monkeypatch):
    model = connect(url, "counted")
    monkeypatch.setattr(model._client, "ask", lambda *request: {"output": [[None]]})
    with pytest.raises(ServerError, match=r"sent null.*-1e300"):
        model(np.zeros(1))


def test_requests_run_at_once(url):
    result = integrate(
        url=url, model="forward", params={"pause": 0.05}, workers=4, **RUN | {"option": 5}
    )
    assert result.estimate[1] > 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"params": {"fail_every": 1}}, "failed in 2 attempt"),
        ({"params": {"pause": 1}, "timeout": 0.3}, "no answer"),
    ],
)
def test_retries_and_waits_are_bounded(url, settings, cause):
    with pytest.raises(IntegrandError, match=cause):
        integrate(url=url, model="forward", retries=1, **settings | RUN)


def test_a_wrong_name_gets_a_suggestion(url):
    with pytest.raises(UsageError, match="did you mean forward"):
        integrate(url=url, model="forwrd")


def test_an_absent_server_is_an_error():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        spec = f'[integrand]\nurl = "http://127.0.0.1:{port}"\nmodel = "m"\nretries = 0'
        assert "cannot reach" in bdis("integrate", "-", stdin=spec, status=1).stderr


def test_minus_infinity_is_a_zero_likelihood(url):
    result = integrate(url=url, model="counted", params={"value": "-inf"}, log=True, **RUN)
    assert result.estimate == pytest.approx(math.log(0.5), abs=0.1)


def test_nan_is_reported_as_the_value_of_the_model(url):
    with pytest.raises(IntegrandError, match="is NaN at x"):
        integrate(url=url, model="counted", params={"value": "nan"}, **RUN)


def test_a_refusal_is_quoted_and_never_sent_again(url):
    model = connect(url, "fickle")
    for _ in range(2):
        with pytest.raises(ServerError, match="InvalidInput: Input parameter 0 has invalid length"):
            model(np.zeros(1))
    assert requests_seen(url, "fickle") == 1


def test_a_model_without_evaluate_is_refused_on_connecting(url):
    with pytest.raises(UsageError, match="does not support Evaluate"):
        integrate(url=url, model="idle")


@pytest.mark.parametrize("value", [datetime.date(2020, 1, 1), math.inf])
def test_a_config_that_is_not_json_is_refused_by_name(url, value):
    with pytest.raises(UsageError, match=r"parameter level = .* JSON"):
        connect(url, "forward", level=value)


def test_a_config_may_hold_numpy_values(url):
    assert connect(url, "counted", value=np.float32(2), mesh=np.arange(3))(-np.ones(1)) == 2


def test_requests_that_queue_are_not_sent_again():
    with serving(1) as url, ThreadPoolExecutor(12) as threads:
        model = connect(url, "counted", timeout=0.8, retries=1, pause=0.15)
        assert list(threads.map(model, -np.ones((12, 1)))) == [-1] * 12
        assert requests_seen(url, "counted") == 12


def test_a_request_that_hangs_is_sent_again(url):
    requests_seen(url, "counted")
    assert connect(url, "counted", timeout=0.5, first_pause=30)(-np.ones(1)) == -1
    assert requests_seen(url, "counted") == 2
