"""Text files in the encodings that Windows writes."""

from pathlib import Path

import pytest
from conftest import bdis, bdis_json

from bdis_cli.config.tables.decoding import decode
from bdis_cli.config.tables.matrices import read_labelled

LABELS = [
    ("нагрузка", "cp1251"),
    ("вес", "cp1251"),
    ("荷重", "cp932"),
    ("ヤング率", "cp932"),
    ("ポンプ", "cp932"),  # its second byte is the delimiter |
    ("Größe", "cp1252"),
    ("élève créé", "cp1252"),
    ("\u201ca\u201d 5 µm ±1°", "cp1252"),
]


def results(label, encoding):
    text = f"option,n,rmse\n{label},8,0.2\n{label},16,0.1\n"
    Path("a.csv").write_bytes(text.encode(encoding))
    return "a.csv"


@pytest.mark.parametrize(("label", "encoding"), LABELS)
def test_labels_in_a_windows_code_page_are_read_and_the_guess_is_named(label, encoding):
    report = bdis_json("rate", results(label, encoding))
    assert report["rates"][0]["option"] == label
    assert f"Windows-{encoding[2:]}" in report["warnings"][0]["message"]
    Path("cov.csv").write_bytes(f"{label},b\n1,0\n0,1".encode(encoding))
    assert read_labelled("cov.csv", "cov").labels == (label, "b")


def test_any_other_code_page_gets_a_warning_and_unicode_none():
    assert "[encoding]" in bdis("rate", results("载荷", "gbk")).stderr
    assert "[encoding]" in bdis("plot", "a.csv", "a.png").stderr
    assert bdis_json("rate", results("载荷", "utf-16"))["warnings"] == []


def test_a_stray_byte_does_not_spoil_the_utf8_around_it():
    assert decode("Größe # caf".encode() + b"\xe9", "a.toml") == "Größe # café"
