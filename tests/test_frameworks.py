"""Integrands in JAX and PyTorch. Stand-ins serve where the libraries are not installed."""

import contextlib
import importlib
import math
import sys
import threading
import types

import numpy as np
import pytest
from conftest import close_to, codes, holds, write

from bdis_cli import IntegrandError, integrate, prepare
from bdis_cli.engine.executors import parcels

TRUTH = math.exp(3 / 32)
RUN = {"s": 3, "m": 9, "seed": 1}
ON_THREADS = {"executor": "threads", "workers": 2}


class Tensor:
    """It refuses to be an array while it carries gradients."""

    def __init__(self, values, has_gradients=False):
        self.values, self.dtype, self.has_gradients = values, f"torch.{values.dtype}", has_gradients

    def detach(self):
        return Tensor(self.values)

    def cpu(self):
        return self

    def is_floating_point(self):
        return True

    def double(self):
        return Tensor(self.values.astype(float), self.has_gradients)

    def __array__(self, dtype=None, copy=None):
        if self.has_gradients:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad")
        return self.values


@pytest.fixture
def fake_torch(monkeypatch):
    torch = types.SimpleNamespace(
        float32="f4",
        float64="f8",
        as_tensor=lambda x, dtype: Tensor(np.asarray(x, dtype)),
        no_grad=contextlib.nullcontext,
        get_default_dtype=lambda: "torch.float32",
        set_default_dtype=lambda dtype: None,
        is_grad_enabled=lambda: True,
        set_grad_enabled=contextlib.nullcontext,
    )
    monkeypatch.setitem(sys.modules, "torch", torch)


def layer(x, weight=0.25):
    if not isinstance(x, Tensor):
        raise TypeError("argument 'input' must be Tensor, not numpy.ndarray")
    if x.values.dtype != "f4":
        raise RuntimeError("mat1 and mat2 must have the same dtype")
    return Tensor(np.exp(x.values.sum(axis=1) * np.float32(weight)), has_gradients=True)


@pytest.mark.usefixtures("fake_torch")
def test_a_function_of_tensors_gets_them_in_its_own_precision():
    result = integrate(layer, **RUN, **ON_THREADS)
    assert holds(result, TRUTH)
    assert 1e-7 < result.stderr < 1e-5
    assert close_to(prepare(layer, **RUN)(weight=0.3), math.exp(1.5 * 0.09), 1e-3)


@pytest.mark.usefixtures("fake_torch")
def test_its_own_fault_is_reported_and_not_that_of_the_array():
    with pytest.raises(IntegrandError, match="axis 7"):
        integrate(lambda x: layer(x).values.sum(axis=7), **RUN)


def test_the_precision_that_the_caller_enabled_holds_on_threads(monkeypatch):
    state = threading.local()

    class Config:
        jax_enable_x64 = property(lambda self: getattr(state, "doubles", False))

    @contextlib.contextmanager
    def enable_x64(wanted):
        before, state.doubles = Config().jax_enable_x64, wanted
        yield
        state.doubles = before

    jax = types.SimpleNamespace(config=Config(), enable_x64=enable_x64)
    monkeypatch.setitem(sys.modules, "jax", jax)

    def f(x):
        return np.exp(x.astype("f8" if jax.config.jax_enable_x64 else "f4").sum(axis=1) / 4)

    with enable_x64(True):
        result = integrate(f, **RUN, **ON_THREADS)
    assert close_to(result, TRUTH, 1e-12)
    assert (result.report.settings["executor"], result.warnings) == ("threads", ())


@pytest.mark.parametrize("elsewhere", [lambda: 2.0, lambda: 1 / 0], ids=["differs", "raises"])
def test_an_f_that_reads_its_thread_stays_on_the_callers(elsewhere):
    home = threading.get_ident()

    def f(x):
        return x[:, 0] ** 2 * (1.0 if threading.get_ident() == home else elsewhere())

    result = integrate(f, **RUN, **ON_THREADS)
    assert close_to(result, 1, 1e-3)
    assert codes(result) == {"not_thread_safe"}


def test_an_f_may_hold_an_object_whose_slots_refuse_to_be_read():
    class Array:
        __slots__ = ("weight",)

        def __getattr__(self, name):
            raise TypeError("descriptor '__weakref__' doesn't apply")

    held = Array()
    assert close_to(integrate(lambda x: x[:, 0] ** 2 * bool(held), **RUN), 1, 1e-3)


def test_a_worker_unloads_the_users_modules_and_no_installed_one(monkeypatch, tmp_path):
    write("own_model.py", "f = abs")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(parcels, "_imported", {"own_model", "tomli_w"})
    for name in ("own_model", "tomli_w"):
        importlib.import_module(name)
    parcels._forget_users_modules()
    assert ("own_model" in sys.modules, "tomli_w" in sys.modules) == (False, True)


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def workers(request):
    if not any(map(importlib.util.find_spec, ("jax", "torch"))):
        pytest.skip("neither library is installed")
    if request.param != "dask":
        yield {"executor": request.param, "workers": 2}
        return
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, dashboard_address=None, host="127.0.0.1") as cluster:
        yield {"scheduler": cluster.scheduler_address}


@pytest.mark.parametrize(("doubles", "precision"), [(False, 1e-5), (True, 1e-12)])
def test_jax_itself(workers, doubles, precision):
    jax = pytest.importorskip("jax")
    with jax.enable_x64(doubles):
        weights = jax.numpy.full(3, 0.3)
        result = integrate(jax.jit(lambda x: jax.numpy.exp(x @ weights)), **RUN, **workers)
    assert close_to(result, math.exp(1.5 * 0.09), precision)


@pytest.mark.parametrize(("dtype", "precision"), [("float32", 1e-5), ("float64", 1e-12)])
def test_pytorch_itself(workers, dtype, precision):
    torch = pytest.importorskip("torch")
    linear = torch.nn.Linear(3, 1, bias=False, dtype=getattr(torch, dtype))
    linear.weight.data[:] = 0.25
    assert close_to(integrate(lambda x: linear(x).exp(), **RUN, **workers), TRUTH, precision)
