"""The manual's examples run and show true numbers, and its tables are not stale."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image
from worked_truths import FITS, TRUTHS

from bdis_cli.library import functions
from scripts.examples import PAGES, ROOT, blocks, pictures, run_examples
from scripts.refresh_docs import refresh


def estimates(table):
    """By row, each with its standard error."""
    rows = re.findall(r"(?m)^(\S+) +([-\d.e+]+) +(\d\.\de[-+]\d+) +\S+ to ", table)
    return {name: (float(estimate), float(stderr)) for name, estimate, stderr in rows}


def assert_alike(shown, printed):
    """Another processor may lead a pilot to another choice, so the digits need not be the same."""
    assert shown and shown.keys() == printed.keys(), "run `make docs`"
    for name, (estimate, stderr) in shown.items():
        assert printed[name][0] == pytest.approx(estimate, abs=4 * (stderr + printed[name][1]))
        assert stderr / 10 < printed[name][1] < 10 * stderr, "run `make docs`"


def assert_true(table, truths):
    """Within five standard errors, which are under 1% of the value."""
    assert table.keys() == truths.keys()
    for name, (estimate, stderr) in table.items():
        assert estimate == pytest.approx(truths[name], abs=5 * stderr), name
        assert stderr < 0.01 * (abs(truths[name]) or 1), name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples_give_what_the_page_shows(page):
    outputs = run_examples(page, Path.cwd())
    if page.name in FITS:  # its programs print fitted parameters, and no table
        for output, truths in zip(outputs, FITS[page.name](), strict=True):
            for text in (output.shown, output.printed):
                numbers = [float(word) for word in re.findall(r"-?\d+\.\d+", text)]
                assert numbers == pytest.approx(truths, abs=3e-4)
            assert not output.warnings
        return
    for output in outputs:
        assert_alike(estimates(output.shown), estimates(output.printed))
    assert all(picture.exists() and Path(picture.name).exists() for picture in pictures(page))
    if page.name in TRUTHS:
        for output, truths in zip(outputs, TRUTHS[page.name](), strict=True):
            assert_true(estimates(output.shown), truths)
            assert_true(estimates(output.printed), truths)
            assert "warning" not in output.warnings


def test_every_worked_page_is_in_the_manual():
    assert TRUTHS.keys() <= {page.name for page in PAGES if pictures(page)}


def test_refreshing_a_page_rewrites_only_its_output_and_pictures(tmp_path):
    def text(first, second):
        return (
            f"Prose.\n```console\n$ cp {tmp_path}/new.png a.png\n$ seq 2\n```\n"
            f"```text\n{first}```\n"
            f'<img src="a.png">\n```console\n$ echo 3\n```\n```text\n{second}```\nMore.\n'
        )

    Image.new("RGB", (3, 2)).save("new.png")
    (page := tmp_path / "page.md").write_text(text("stale\n", ""))
    refresh(page)
    assert page.read_text() == text("1\n2\n", "3\n")
    with Image.open("a.png") as picture:
        assert picture.size == (3, 2)


def test_docstring_examples_hold():
    outcome = doctest.testmod(functions)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_the_command_reference_is_current():
    fresh = subprocess.check_output([sys.executable, ROOT / "scripts/make_reference.py"], text=True)
    assert (ROOT / "docs" / "commands.md").read_text(encoding="utf-8") == fresh, (
        "run `make reference`"
    )


def test_every_warning_code_is_explained():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "bdis_cli").rglob("*.py"))
    used = set(re.findall(r'(?:Notice|Doubt|Warning)\(\s*"(\w+)"', source))
    pages = (ROOT / "docs" / name for name in ("choosing.md", "programs.md"))
    explained = set(re.findall(r"`(\w+)`", "".join(page.read_text("utf-8") for page in pages)))
    assert "heavy_tail" in used
    assert used <= explained


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"(?m)^\|.*\]\(docs/([\w-]+\.md)\)", PAGES[0].read_text(encoding="utf-8"))
    assert sorted(listed) == [page.name for page in PAGES[1:]]
