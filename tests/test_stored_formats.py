"""Files that a release wrote. They are never written again: a new version gets new samples."""

import json
import shutil
from pathlib import Path

import pytest
from conftest import ROOT, bdis, bdis_json

SAMPLES = ROOT / "tests" / "samples"


def stored(name):
    return json.loads((SAMPLES / name).read_text())


def column(report, key):
    return [row[key] for row in report["results"]]


def test_a_version_1_spec_gives_its_stored_results():
    report, then = bdis_json("compare", SAMPLES / "spec_v1.toml"), stored("results_v1.json")
    assert column(report, "estimate") == pytest.approx(column(then, "estimate"), rel=1e-11)


def test_a_version_1_spec_with_an_interlaced_net_gives_its_stored_median():
    report = bdis_json("integrate", SAMPLES / "bench_v1.toml")
    assert column(report, "estimate") == pytest.approx([2.1312631089533136], rel=1e-8)


@pytest.mark.parametrize("name", ["results_v1.json", "results_v1.csv"])
def test_version_1_results_open_whole(name):
    report, then = bdis_json("rate", SAMPLES / name), stored("results_v1.json")
    for key in then["results"][0].keys() - ({"replicate_estimates"} if "csv" in name else set()):
        assert column(report, key) == column(then, key)
    assert [fit["rate"] for fit in report["rates"]] == pytest.approx(
        [fit["rate"] for fit in then["rates"]]
    )
    bdis("plot", SAMPLES / name, "a.svg")


def test_a_version_1_checkpoint_extends_to_what_its_saved_spec_gives():
    shutil.copy(SAMPLES / "checkpoint_v1.json", "run.json")
    flags = ["--m", 13, "--checkpoint", "run.json"]
    resumed = bdis_json("integrate", "--expr", "abs(x1 + x2) > 4", "--replicates", 4, *flags)
    fresh = bdis_json("integrate", SAMPLES / "tuned_v1.toml", "--m", 13)
    assert column(resumed, "estimate") == pytest.approx(column(fresh, "estimate"), rel=1e-11)
    assert Path("run.json").read_bytes() != (SAMPLES / "checkpoint_v1.json").read_bytes()


@pytest.mark.parametrize("name", ["lines", "map"])
def test_a_version_2_checkpoint_extends_to_what_its_saved_spec_gives(name):
    shutil.copy(SAMPLES / "v2" / f"{name}.checkpoint", "run.json")
    resumed = bdis_json(
        "integrate", SAMPLES / "v2" / f"{name}.toml", "--m", 12, "--checkpoint", "run.json"
    )
    fresh = bdis_json("integrate", SAMPLES / "v2" / f"{name}_saved.toml", "--m", 12)
    assert name in resumed["choices"][0]["method"]
    assert column(resumed, "estimate") == pytest.approx(column(fresh, "estimate"), rel=1e-11)
    assert column(fresh, "estimate") == pytest.approx(stored("v2/at_m_12.json")[name], rel=1e-8)


def test_a_version_3_checkpoint_extends_its_sketches_and_its_polynomial():
    shutil.copy(SAMPLES / "v3" / "stats.checkpoint", "run.json")
    flags = ["--m", 15, "--checkpoint", "run.json"]
    resumed = bdis_json("integrate", SAMPLES / "v3" / "stats.toml", *flags)
    assert column(resumed, "estimate") == pytest.approx(stored("v3/at_m_15.json"), rel=1e-8)


@pytest.mark.parametrize("name", ["posteriors", "groups"])
def test_a_version_5_checkpoint_extends_to_its_stored_results(name):
    shutil.copy(SAMPLES / "v5" / f"{name}.checkpoint", "run.json")
    flags = ["--m", 11, "--checkpoint", "run.json"]
    resumed = bdis_json("integrate", SAMPLES / "v5" / f"{name}.toml", *flags)
    assert column(resumed, "estimate") == pytest.approx(stored("v5/at_m_11.json")[name], rel=1e-8)


def test_stored_draws_are_plotted_and_damaged_ones_are_refused():
    bdis("plot", SAMPLES / "v5" / "draws.json", "corner.svg")
    assert "credible interval" in Path("corner.svg").read_text()
    damaged = stored("v5/draws.json")
    damaged["draws"][0]["columns"]["x2"].pop()
    Path("damaged.json").write_text(json.dumps(damaged))
    assert "not laid out" in bdis("plot", "damaged.json", "corner.svg", status=2).stderr
