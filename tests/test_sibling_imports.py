"""A model's file can import the files beside it."""

import importlib.util
import sys

import pytest
from conftest import write

from bdis_cli import IntegrandError, integrate

RUN = {"s": 1, "option": 5, "m": 8, "seed": 1, "workers": 2}
LATE = """
    def f(x):
        if len(x) < 10:
            return 0 * x[:, 0] + 3
        from parts.late import height  # after the probe
        return 0 * x[:, 0] + height()
"""


@pytest.mark.parametrize("executor", ["auto", "threads", "processes"])
def test_a_late_import_works_and_leaves_the_path_as_it_was(executor):
    write("d/parts/late.py", "def height():\n    import deeper\n    return deeper.value")
    write("d/deeper.py", "value = 3")
    write("d/unused.py", "")
    before = list(sys.path)
    assert integrate(write("d/m.py", LATE), executor=executor, **RUN).estimate == 3
    assert sys.path == before
    assert importlib.util.find_spec("unused") is None


def test_a_file_that_fails_to_load_leaves_the_path_as_it_was():
    before = list(sys.path)
    with pytest.raises(IntegrandError, match="ZeroDivisionError"):
        integrate(write("d/m.py", "1 / 0"), **RUN)
    assert sys.path == before


def test_each_run_sees_its_own_sibling_as_it_is_now():
    for folder, value in [("a", 1), ("b", 2), ("b", 3)]:
        write(f"{folder}/data.py", f"value = {value}")
        model = "def f(x):\n    import data\n    return 0 * x[:, 0] + data.value"
        assert integrate(write(f"{folder}/m.py", model), **RUN).estimate == value


def test_a_process_that_the_model_starts_finds_its_siblings():
    write("d/solver.py", "def solve():\n    return 3")
    model = """
        import functools, multiprocessing, solver

        @functools.cache
        def solved():
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                return pool.apply_async(solver.solve).get(60)

        def f(x):
            return 0 * x[:, 0] + solved()
    """
    before = list(sys.path)
    assert integrate(write("d/m.py", model), **RUN).estimate == 3
    assert sys.path == before
