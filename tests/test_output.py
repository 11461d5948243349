"""What the commands print and write."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import pytest
from conftest import bdis, bdis_json, finish, start, write
from terminal import on_a_terminal

import bdis_cli
from bdis_cli.report.digits import supported

SMALL = ["--s", 3, "--m", "4:8", "--seed", 1]
ROW = (
    "integrand,s,option,output,m,n,replicates,evaluations,estimate,stderr,ci_low,ci_high,"
    "exact,rmse,median_error,status"
)
RATE = "integrand,s,option,output,rate,rate_low,rate_high,m_min,m_max,theory"


def test_csv_and_json_have_the_documented_fields_and_the_same_numbers():
    text, report = bdis("compare", *SMALL, "--format", "csv").stdout, bdis_json("compare", *SMALL)
    assert text.splitlines()[0] == ROW
    assert bdis("rate", *SMALL, "--format", "csv").stdout.splitlines()[0] == RATE
    assert {
        "schema",
        "command",
        "version",
        "settings",
        "seconds",
        "results",
        "rates",
        "warnings",
    } <= report.keys()
    rows = csv.DictReader(io.StringIO(text))
    assert [float(row["estimate"]) for row in rows] == [
        row["estimate"] for row in report["results"]
    ]


def test_csv_is_byte_identical_with_a_seed():
    runs = [
        start("integrate", "diffusion", "--budget", 1e5, "--seed", 0, "--format", "csv")
        for _ in range(2)
    ]
    assert finish(runs[0])[0] == finish(runs[1])[0]


def test_a_fresh_seed_is_reported_beside_csv():
    first = bdis("integrate", "keister", "--m", 6, "--format", "csv")
    seed = first.stderr.split()[-1]
    assert (
        bdis("integrate", "keister", "--m", 6, "--format", "csv", "--seed", seed).stdout
        == first.stdout
    )


def test_an_undefined_number_is_null_or_empty():
    flags = ["integrate", "--expr", "log(x1 > 99)", "--log", "--m", 5]
    assert bdis_json(*flags)["results"][0]["estimate"] is None
    assert (
        next(csv.DictReader(io.StringIO(bdis(*flags, "--format", "csv").stdout)))["estimate"] == ""
    )


def test_five_options_fit_in_80_columns_and_a_winner_is_named():
    table = bdis("compare", "--options", "1,2,3,4,5", "--m", "8:11", "--seed", 1).stdout
    assert max(map(len, table.splitlines())) <= 80
    assert table.count("95% interval") == 1
    assert "against the exact value" in table
    assert "option 2, " in table.partition("Winner")[2]
    assert "standard deviation" in bdis("compare", "--expr", "x1^2", *SMALL).stdout


def test_a_narrow_terminal_loses_no_number(monkeypatch):
    wide = bdis("compare", *SMALL).stdout
    monkeypatch.setenv("COLUMNS", "30")
    narrow = bdis("compare", *SMALL).stdout
    assert max(map(len, narrow.splitlines())) <= 30
    assert {word for word in wide.split() if "e-0" in word} <= set(narrow.split())


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456789, 0.0012, "1.2346"),
        (-1999.50004, 0.03, "-1999.500"),
        (3.16712e-9, 2e-12, "3.1671e-09"),
        (123456.0, 2500.0, "1.235e+05"),
        (-1e-9, 0.01, "0.000"),
        (0.5, 0.0, "0.5"),
        (0.0, 1e-14, "0"),
        (-3e-17, 1e-14, "0"),
        (-5.2e-15, 1e-14, "-5e-15"),
        (9.99996e-9, 2e-12, "1.00000e-08"),
    ],
)
def test_estimates_show_the_digits_that_their_error_supports(value, error, text):
    assert supported(value, error) == text


def test_users_text_stays_text():
    formula, markup, maths = (
        write(name, "def f(x): return x[:, 0] ** 2")
        for name in ("=1+1.py", "[red]a.py", "$a_%$.py")
    )
    saved = bdis("compare", formula, *SMALL, "--format", "csv").stdout
    assert saved.splitlines()[1].startswith("'=1+1.py,")
    assert bdis_json("rate", "-", stdin=saved)["rates"][0]["integrand"] == formula
    assert markup in bdis("compare", markup, *SMALL).stdout
    assert r"\[red\]a.py" in bdis("compare", markup, *SMALL, "--format", "markdown").stdout
    assert (
        r"\$a\_\%\$.py"
        in bdis("compare", maths, *SMALL, "--format", "latex", "--plot", "a.svg").stdout
    )
    assert maths in Path("a.svg").read_text()
    assert "\x1b" not in bdis("integrate", "--expr", "x1", "--m", 4, "--outputs", "\x1b[2J").stdout


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.csv", "integrand,"), ("a.json", "{"), ("a.md", "**"), ("a.tex", "\\begin")],
)
def test_the_extension_sets_the_format(name, start):
    assert bdis("compare", *SMALL, "--output", name).stdout == ""
    assert Path(name).read_text().startswith(start)
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.parametrize(
    "flags",
    [
        "--output no/a.csv",
        "--plot no/a.png",
        "--plot a.doc",
        "--format xml",
        "--output model.py --format csv",
    ],
)
def test_a_bad_destination_is_refused_before_any_computing(flags):
    bdis("integrate", write("model.py", "open('ran', 'w')"), *flags.split(), status=2)
    assert not Path("ran").exists()


def test_a_failed_run_leaves_the_old_file():
    bdis("integrate", "--expr", "log(x1)", "--output", write("old.csv", "precious"), status=1)
    assert Path("old.csv").read_text() == "precious"


@pytest.mark.parametrize(
    "command",
    [
        "points --s 9 --m 14",
        "compare --m 4:6 --options 2 --format csv",
        "compare --m 4:6 --options 2",
    ],
)
def test_a_closed_pipe_is_silent(command):
    process = start(*command.split(), "--seed", 1)
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 0)
    process.stderr.close()


def test_points_have_their_documented_columns():
    lines = bdis("points", "--s", 2, "--m", 4, "--unit", "--seed", 1).stdout.splitlines()
    assert (lines[0], len(lines)) == ("replicate,weight,x1,x2,u1,u2", 17)
    assert len(bdis_json("points", "--s", 2, "--m", 3, "--replicates", 2)["results"]) == 16


@pytest.mark.parametrize(
    "command",
    [
        "compare --s 3 --m 4:8",
        "rate --s 2 --param M=0 --m 4:6",
        "integrate logistic --m 7",
        "points --s 2",
        "points --s 1 --option 3",
    ],
)
def test_every_command_draws_a_picture(command):
    bdis(*command.split(), "--plot", "a.png")
    assert matplotlib.image.imread("a.png").std() > 0.05


@pytest.mark.parametrize("command", ["compare --s 3 --m 4:8", "integrate keister --m 8"])
def test_saved_results_plot_as_the_run_did(command):
    bdis(*command.split(), "--output", "a.json", "--plot", "fresh.svg")
    bdis("plot", "a.json", "saved.svg")
    assert Path("saved.svg").read_bytes() == Path("fresh.svg").read_bytes()


def test_the_chart_is_for_terminals_only():
    assert b"RMSE against n" in on_a_terminal("compare", *SMALL)
    assert "RMSE against n" not in bdis("compare", *SMALL).stdout


def test_the_progress_bar_is_for_terminals_only():
    slow = write("slow.py", "import time\ndef f(x):\n    time.sleep(0.05)\n    return x[:, 0]")
    flags = [
        "integrate",
        slow,
        "--s",
        1,
        "--option",
        5,
        "--batch",
        8,
        "--m",
        4,
        "--workers",
        1,
        "--seed",
        1,
    ]
    assert b"100%" in on_a_terminal(*flags)
    assert finish(start(*flags))[1] == ""


def test_a_plain_console_gets_plain_text():
    name = write("\u03c3.py", "def f(x): return x[:, 0] ** 2")
    shown = on_a_terminal("compare", name, *SMALL, PYTHONIOENCODING="ascii", NO_COLOR="1")
    assert shown.isascii()
    assert b"\x1b[3" not in shown


def test_help_imports_nothing_numerical():
    command = [sys.executable, "-X", "importtime", "-m", "bdis_cli", "integrate", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Examples:" in result.stdout
    assert not [name for name in ("numpy", "scipy", "numba") if name in result.stderr]


def test_the_version_is_shown():
    assert bdis("--version").stdout == f"bdis {bdis_cli.__version__}\n"


@pytest.mark.parametrize(
    ("words", "offer"), [("integrate kei", "keister"), ("compare --option au", "auto")]
)
def test_the_shell_completes_names(words, offer):
    variables = {
        "_BDIS_COMPLETE": "complete_bash",
        "COMP_WORDS": f"bdis {words}",
        "COMP_CWORD": str(len(words.split())),
    }
    assert finish(start(env=os.environ | variables))[0].split() == [offer]


@pytest.mark.parametrize(
    ("module", "flags", "extra"),
    [
        ("matplotlib", "--plot a.png", "plot"),
        ("distributed", "--scheduler tcp://127.0.0.1:1", "cluster"),
    ],
)
def test_a_missing_extra_gives_its_install_command(module, flags, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert (
        f'pip install ".[{extra}]"' in bdis("integrate", "keister", *flags.split(), status=2).stderr
    )
