"""A spec is read however it was saved, or refused with its line."""

import contextlib
from pathlib import Path

import pytest
import tomli_w
from conftest import bdis, bdis_json, write
from hypothesis import given
from hypothesis import strategies as st

from bdis_cli import UsageError
from bdis_cli.config.settings.declarations import DECLARATIONS
from bdis_cli.config.settings.spec import parse_spec

CLEAN = """# Café
[integrand]
expr = "exp(mean(x))"
s = 30
[method]
option = "damping"
[run]
m = 6
budget = 1000000
seed = 1
"""


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace('option = "damping"', 'Option = "Damping"').encode(),
        CLEAN.replace("s = 30", 's = "30"').encode(),
        CLEAN.replace("1000000", "1e6").encode(),
    ],
    ids=["bom", "utf16", "utf16be", "cp1252", "crlf", "case", "quoted", "exponent"],
)
def test_a_spec_means_the_same_however_it_was_saved(saved):
    Path("saved.toml").write_bytes(saved)
    clean = bdis_json("integrate", "-", stdin=CLEAN)["results"]
    assert bdis_json("integrate", "saved.toml")["results"] == clean


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("theta = 0,1", "decimals with a point"),
        ("points = \u201csobol\u201d", "curly quotes"),
        ('checkpoint = "C:\\models\\f.py"', "backslash"),
        ('checkpoint = "C:\\temp\\f.py"', "backslash"),
        ("replicats = 8", "did you mean replicates?"),
        ("replicates = -1", "from 1 to"),
        ("confidence = nan", "finite"),
        ("[runn]", "did you mean run?"),
    ],
)
def test_a_mistake_gets_its_line_and_cause(line, cause):
    message = bdis("integrate", write("bad.toml", CLEAN + line), status=2).stderr
    assert "line 11" in message
    assert cause in message


def test_a_later_schema_asks_for_an_upgrade():
    assert "Upgrade" in bdis("integrate", "-", stdin="schema = 2\n" + CLEAN, status=2).stderr


@given(
    st.integers(1, 21201),
    st.integers(0, 2**62),
    st.floats(0, 0.5),
    st.sampled_from([str, lambda x: x]),
)
def test_values_survive_writing_and_reading(s, seed, theta0, spell):
    document = {
        "integrand": {"s": spell(s)},
        "method": {"theta0": spell(theta0)},
        "run": {"seed": spell(seed)},
    }
    assert parse_spec(tomli_w.dumps(document), "spec", Path()) == {
        "s": (s,),
        "theta0": theta0,
        "seed": seed,
    }


values = st.recursive(
    st.one_of(
        st.booleans(),
        st.integers(-(2**63), 2**63 - 1),
        st.floats(),
        st.text(max_size=8),
        st.dates(),
    ),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3), st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=5,
)


@given(st.sampled_from(sorted(DECLARATIONS)), values)
def test_any_value_of_any_key_is_read_or_refused_by_name(key, value):
    text = tomli_w.dumps({DECLARATIONS[key].section: {key: value}})
    try:
        assert key in parse_spec(text, "spec", Path())
    except UsageError as error:
        assert str(error).startswith("spec")


@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.text(max_size=4))
def test_a_damaged_spec_is_read_or_refused(position, removed, inserted):
    with contextlib.suppress(UsageError):
        layer = parse_spec(
            CLEAN[:position] + inserted + CLEAN[position + removed :], "spec", Path()
        )
        assert layer.keys() <= DECLARATIONS.keys()
