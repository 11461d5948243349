import socket
import subprocess
import sys

import pytest
from conftest import ROOT, bdis, wait_until, write

from bdis_cli import IntegrandError, UsageError, integrate

RUN = {"option": 2, "m": 4, "replicates": 4, "seed": 1}


def listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def url():
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
    command = [sys.executable, ROOT / "tests" / "umbridge_server.py", str(port)]
    server = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: listening(port))
        yield f"http://127.0.0.1:{port}"
    finally:
        server.kill()
        server.wait()


@pytest.mark.parametrize("params", ["{}", "{ fail_every = 25 }"])
def test_a_server_gives_the_result_of_the_same_formula(url, params):
    spec = write("server.toml", f'[integrand]\nurl = "{url}"\nmodel = "forward"\nparams = {params}')
    assert list(integrate(spec, **RUN).estimate) == list(
        integrate(expr="x1*x1 + x2*x3, x3", **RUN).estimate
    )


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
