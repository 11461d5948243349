"""What each release gave, as `scripts/record_release.py` recorded it, is still given."""

import json
import runpy
import shutil

import numpy as np
import pytest
from conftest import ROOT, bdis_json

from bdis_cli import compare, integrate

RELEASE = ROOT / "tests" / "samples" / "a999264"
RUNS = [json.loads(line) for line in (RELEASE / "runs.jsonl").read_text().splitlines()]
TUNED = json.loads((RELEASE / "at_m_12.json").read_text())


def assert_same(result, then):
    now = [row.replicate_estimates for row in result.report.results]
    np.testing.assert_allclose(now, then, rtol=1e-8, atol=0)


@pytest.mark.parametrize("run", RUNS)
def test_a_seeded_run_with_a_fixed_option_gives_the_released_numbers(run):
    assert_same(integrate(**run["settings"]), run["replicates"])


@pytest.mark.parametrize("name", TUNED)
def test_a_saved_spec_gives_the_released_numbers(name):
    assert_same(integrate(RELEASE / f"{name}_saved.toml", m=12), TUNED[name])


@pytest.mark.parametrize("name", TUNED)
def test_a_checkpoint_extends_to_the_released_numbers(name):
    shutil.copy(RELEASE / f"{name}.checkpoint", "run.json")
    assert_same(integrate(RELEASE / f"{name}.toml", m=12, checkpoint="run.json"), TUNED[name])


LATER = ROOT / "tests" / "samples" / "1d35ec2"
RECORDS = [json.loads(line) for line in (LATER / "records.jsonl").read_text().splitlines()]


def records(kind):
    return [record for record in RECORDS if kind in record]


def assert_holds(now, then, noise=1e-13):
    """Numbers to 1e-8. A later release may add keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, noise)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair, noise)
    else:
        assert now == (pytest.approx(then, rel=1e-8, abs=noise) if type(then) is float else then)


def assert_same_report(report, record):
    # The release's own fitted polynomial moves by 1e-10 from one BLAS kernel to another.
    is_fitted = "polynomial" in str(record.get("command"))
    assert_holds(report["results"], record["results"], 1e-9 if is_fitted else 1e-13)
    assert_holds([fit["rate"] for fit in report.get("rates", ())], record["rates"])
    assert [warning["code"] for warning in report["warnings"]] == record["warnings"]


@pytest.mark.parametrize("record", records("integrate"))
def test_integrate_gives_the_released_rows_and_error_bars(record):
    assert_same_report(json.loads(integrate(**record["integrate"]).to_json()), record)


@pytest.mark.parametrize("record", records("compare"))
def test_compare_gives_the_released_rows_and_rates(record):
    assert_same_report(json.loads(compare(**record["compare"]).to_json()), record)


@pytest.mark.parametrize("record", records("command"), ids=lambda record: record["command"][1])
def test_every_kind_of_saved_method_and_checkpoint_gives_the_released_rows(record):
    shutil.copytree(LATER, ".", dirs_exist_ok=True)
    resuming = ["--checkpoint", record["checkpoint"]] if "checkpoint" in record else []
    assert_same_report(bdis_json(*record["command"], *resuming), record)


@pytest.mark.parametrize("record", records("program"), ids=lambda record: record["program"])
def test_a_program_written_for_the_release_prints_the_same(record, capsys):
    runpy.run_path(LATER / "programs" / record["program"])
    assert_holds(json.loads(capsys.readouterr().out), record["printed"])
