"""`drs form apply` on files that a form would misread."""

from pathlib import Path

import pytest

from drs.cli import reading
from tests.cli.test_form import _in_an_empty_folder, drs, save  # noqa: F401

TEXT = "//JOB\n// EXEC\n"
BLOCKED = bytes.fromhex("000F0000 00060000C1C2 00050000C3")


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("RDW", b"\0\5\0\0\xc1\0\7\0\0\xc1", "offset 9\nThis form returns 1 if a record is cut"),
        ("RDW", BLOCKED, "looks blocked, and so needs the form VB"),
        ("VB", BLOCKED[4:], "needs RDW"),
        ("UNRJS", b"text", "is not NETRJS"),
        ("TAPE", b"\2\0\0\0a", "cut short"),
        *(
            (name, TEXT.encode(encoding), words)
            for name in ("A2E", "TOCARD", "NUMBER")
            for encoding, words in [
                ("utf-8-sig", "byte-order mark. Save it as UTF-8 without one"),
                ("utf-16", "iconv -f UTF-16 "),
                ("utf-16-le", "iconv -f UTF-16LE "),
                ("utf-16-be", "iconv -f UTF-16BE "),
                ("utf-32", "iconv -f UTF-32 "),
            ]
        ),
        ("U2E", TEXT.encode("utf-16-le"), "UTF-16LE"),
        ("TOCARD", "café\n".encode(), "characters that ASCII lacks"),
        ("TOCARD", b"A\rB\r", r"tr '\r' '\n'"),
        ("TOCARD", b"A\r", "bare CR"),
        ("TOCARD", b"A LINE\r" * 20, "bare CR"),
        ("NUMBER", b"A\rB\n", "bare CR"),
        ("TOCARD", b"A\r\nB\r\n\x1a", r"tr -d '\032'"),
        ("NUMBER", b"A\n" + b"\x1a" * 126, "Ctrl-Z"),
        ("TORJS", b"A\n\x1a\r\n", "Ctrl-Z"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalnum() else "",
)
def test_bad_input_fails_with_its_cause_and_keeps_the_old_file(name, data, words):
    old = save("old", "old")
    result = drs(f"apply {name} -o old", data)
    assert (result.exit_code, old.read_text()) == (1, "old")
    assert words in result.stderr


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("A2E", b"A\rB\r", "Warning: The input's lines end with a bare CR"),
        ("A2E", b"A\n\x1a", "Warning: The input ends with Ctrl-Z"),
        ("NUMBER", b"A\n1%\r2%\n", "Warning: The input has a bare CR"),
        ("TOCARD", b"A\r\n\x1aold sector", "Warning: A line starts with Ctrl-Z"),
        ("COMP3", bytes.fromhex("404040 00123C"), "N(,SP?,,3)"),
        ("COMP3", bytes.fromhex("00123C 404040 00123C"), "may be a blank field"),
        ("COMP3", bytes.fromhex("1240404C"), ""),
        ("TOCARD", b"A\r\nB\r\n", ""),
        ("NUMBER", b"A\r\0B\x1aC\n", ""),
        ("A2E", bytes(range(128)), ""),
        ("U2E", "\ufeffé\r\n".encode(), ""),
        ("U2E", "€".encode(), "1 character with no twin"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalnum() else "",
)
@pytest.mark.parametrize("piece", [1, 1000])
def test_input_that_may_be_meant_gets_at_most_a_warning(name, data, words, piece, monkeypatch):
    monkeypatch.setattr(reading, "_READ_SIZE", piece)
    result = drs(f"apply {name}", data)
    assert result.exit_code == 0
    assert words in result.stderr if words else result.stderr == ""


def test_strict_makes_a_failure_of_any_forms_code():
    save("seven.form", "C(,A,,1) : C, (:U(R(7)));")
    for command in ("apply seven.form -o out", "trace seven.form"):
        result = drs(f"{command} --strict", b"x")
        assert (result.exit_code, Path("out").exists()) == (1, False)
        assert "seven.form returned 7 at input offset 1" in result.stderr
    assert drs("apply seven.form -o out", b"x").exit_code == 0
    assert Path("out").read_bytes() == b"x"
    assert drs("apply COPY --strict", b"x").exit_code == 0


def test_trace_has_the_status_of_apply():
    assert drs("trace RDW", BLOCKED).exit_code == 1
    assert "bare CR" in drs("trace TOCARD", b"A\rB\r").stderr
