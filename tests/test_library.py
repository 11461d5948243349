"""What the functions and their results offer a Python user."""

import inspect
import io
import json
import pickle
import re
import subprocess
import sys
import warnings
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, bdis, bdis_json, modules_after, write

import bdis_cli
from bdis_cli import BdisWarning, UsageError, compare, integrate, points, rate
from bdis_cli.config.settings.declarations import DECLARATIONS

RUN = {"option": 2, "m": 8, "seed": 1}
FLAGS = "--option", 2, "--m", 8, "--seed", 1
PAIR = {"square": "x1^2", "growth": "exp(x1)"}


def test_a_result_is_indexed_by_name_or_position():
    result = integrate(expr=PAIR, **RUN)
    growth = result["growth"]
    assert (growth.output, float(growth), growth.stderr) == (
        "growth",
        result.estimate[1],
        result.stderr[1],
    )
    assert [float(part) for part in result] == list(result.estimate)
    assert ("square" in result, "cube" in result) == (True, False)
    with pytest.raises(KeyError, match="did you mean growth"):
        result["grwoth"]
    with pytest.raises(TypeError, match=r"float\(result\['square'\]\)"):
        float(result)


def test_a_strip_is_indexed_by_output_or_value():
    result = integrate(expr={"a": "k + x1", "b": "10 * k + x1"}, sweep={"k": [1, 2]}, **RUN)
    assert result.output == ("a(k=1)", "b(k=1)", "a(k=2)", "b(k=2)")
    assert list(result["b"].estimate.round()) == [10, 20]
    assert list(result["k = 2"].estimate.round()) == [2, 20]
    assert float(result["b(k=2)"]) == float(result["k=2"]["b"]) == float(result["b"]["k=2"])
    assert list(result.to_pandas()["k"]) == [1, 1, 2, 2]


def test_conversions_are_those_of_the_command():
    result, flags = integrate(expr="x1^2, x1", **RUN), ("--expr", "x1^2, x1", *FLAGS)
    assert json.loads(result.to_json())["results"] == bdis_json("integrate", *flags)["results"]
    written = io.StringIO(bdis("integrate", *flags, "--format", "csv").stdout)
    pd.testing.assert_frame_equal(result.to_pandas(), pd.read_csv(written, dtype={"option": str}))
    report = compare(s=2, m="4:6", replicates=4, seed=1)
    assert len(report.to_pandas()) == 9
    assert list(rate(report).to_pandas()["rate"]) == [fit.rate for fit in report.rates]


def test_points_are_those_of_the_command():
    made = points(s=2, replicates=2, **RUN)
    written = bdis("points", "--s", 2, "--replicates", 2, *FLAGS).stdout
    numbers = np.loadtxt(io.StringIO(written), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(np.column_stack([made.replicate, made.weight, made.x]), numbers)
    np.testing.assert_array_equal(made.to_pandas(), numbers)
    assert repr(made) == "Points(2 replicates of 2^8 in x1, x2; seed 1)"
    assert "weight" in made.plot().axes[0].get_ylabel()


def test_a_result_prints_briefly_however_many_outputs_it_has():
    assert repr(integrate(expr="x1^2", **RUN)).startswith("Result(f = 1.00")
    many = integrate(lambda x: x * np.ones(500), s=1, layout="rows", **RUN)
    assert "and 492 more" in repr(many)
    assert len(repr(many)) < 500
    assert many._repr_html_().count("<tr>") < 50
    assert len(repr(compare(s=2, m="4:6", seed=1)).splitlines()) == 6


def test_names_stay_text_in_a_notebook():
    name = '<script>alert("a & b")</script>'
    result = integrate(expr="x1 < 99", outputs=[name], **RUN)
    page = ET.fromstring(result._repr_html_().replace("<br>", "<br/>"))
    assert page.find("table/tbody/tr/td").text == name
    assert "Warning [all_zero]" in "".join(page.itertext())


def test_a_plot_is_returned_saved_and_shown():
    result = integrate(expr=PAIR, **RUN)
    figure = result["growth"].plot("growth.png")
    assert figure.axes[0].lines[0].get_ydata()[-1] == result.estimate[1]
    assert Path("growth.png").read_bytes()[:4] == figure._repr_png_()[:4] == b"\x89PNG"


def test_a_wrong_log_evidence_raises_a_warning_at_the_callers_line():
    with pytest.warns(BdisWarning, match=r"\[few_points\]") as caught:
        integrate(expr="-50 * sum((x - 3)^2)", s=10, log=True, **RUN)
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(caught[0].message)).code == "few_points"
    with pytest.warns(BdisWarning, match="Option 1"):
        compare(s=300, option=1, m="6:8", seed=1)
    with warnings.catch_warnings(action="error"):
        assert integrate(expr="x1^2", n=100, option=2, seed=1).warnings  # a mere note


def test_progress_can_be_switched_on(capsys):
    integrate(expr="x1", **RUN, progress=True)
    assert "4,096 of 4,096 points" in capsys.readouterr().err
    integrate(expr="x1", **RUN, progress=False)
    assert not capsys.readouterr().err
    with pytest.raises(UsageError, match="progress must be"):
        integrate(expr="x1", progress="yes")


@pytest.mark.parametrize("name", ["integrate", "compare", "rate", "points"])
def test_each_setting_is_a_documented_keyword(name):
    function = getattr(bdis_cli, name)
    keys = {key for key, declared in DECLARATIONS.items() if name in declared.commands}
    assert inspect.signature(function).parameters.keys() & DECLARATIONS.keys() == keys
    words = " ".join(function.__doc__.split())
    assert all(f"{key} {DECLARATIONS[key].help}" in words for key in keys)


def test_the_keywords_are_current():
    command = sys.executable, ROOT / "scripts" / "make_functions.py"
    fresh = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    stored = (ROOT / "bdis_cli" / "library" / "functions.py").read_text(encoding="utf-8")
    assert stored == fresh, "run `make reference`"


def test_a_plain_run_imports_no_optional_package():
    code = "import bdis_cli; print(bdis_cli.integrate(expr='x1', m=4))"
    assert not {"pandas", "matplotlib", "psutil"} & modules_after(code)


def test_python_gets_keywords_where_the_command_line_gets_flags():
    with pytest.raises(UsageError, match="Give `s`"):
        integrate(lambda x: x[:, 0])
    assert (
        "Give --s" in bdis("integrate", write("a.py", "def f(x): return x[:, 0]"), status=2).stderr
    )
    with pytest.raises(UsageError, match=re.escape("'x1 --log )'")):
        integrate(expr="x1 --log )")
