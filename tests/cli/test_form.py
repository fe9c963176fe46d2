"""The `drs form` commands, run within this process."""

import os
import stat
from pathlib import Path

import pytest
from click.testing import CliRunner

from drs.cli import main
from drs.forms import catalog

UPPER = "/* café */\n(,B,,3), LOW(,B,,5)\t: (,B,LOW+64,8);\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drs(command, data=b""):
    return CliRunner().invoke(main, ["form", *command.split()], data, catch_exceptions=False)


def save(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


def test_apply_filters_standard_input_or_a_file_in_silence():
    save("upper.form", UPPER)
    save("in", "abc")
    for result in (drs("apply upper.form", b"abc"), drs("apply upper.form in -o -")):
        assert (result.exit_code, result.stdout_bytes, result.stderr) == (0, b"ABC", "")


def test_a_file_outranks_the_library_and_a_folder_does_not():
    save("a2e", UPPER)
    Path("copy").mkdir()
    assert drs("apply a2e", b"a").stdout_bytes == b"A"
    assert drs("apply copy", b"a").stdout_bytes == b"a"


def test_output_bits_join_across_slices_and_the_last_byte_is_filled():
    save("bits.form", '(,B,,8) : (,B,B"111",3);')
    assert drs("apply bits.form", bytes(1001)).stdout_bytes == b"\xff" * 375 + b"\xe0"


@pytest.mark.parametrize(("page", "bracket"), [("037", 0xBA), ("cp500", 0x4A), ("IBM-1047", 0xAD)])
def test_codepage_chooses_the_ebcdic(page, bracket):
    assert drs(f"apply A2E --codepage {page}", b"[").stdout_bytes == bytes([bracket])


def test_dialect_applies_to_files_and_not_to_the_library():
    save("twice.form", "C(,A,,1) : (,A,C||C,);")
    assert drs("apply twice.form --dialect 194", b"ab").stdout_bytes == b"aabb"
    assert drs("apply twice.form", b"ab").exit_code == 2
    assert drs("apply NUMBER --dialect 194", b"a\nb").stdout_bytes == b"     1\ta\n     2\tb"


@pytest.mark.parametrize(
    ("command", "data", "status", "words"),
    [
        ("apply seven.form", b"x", 0, "seven.form returned 7\n"),
        ("apply E2A", b"\x4a\xc1\x4a", 0, "2 characters with no ASCII twin"),
        ("apply cut.form", b"\x09\x0a\x64", 0, "2 numbers overflowed"),
        ("apply COPY", b"", 0, "standard input is empty"),
        ("apply A2E", b"ab\xe9", 1, "offset 2 (E9): rule 1, term 1"),
        ("trace A2E", b"ab\xe9", 1, "fails at a byte over 7F"),
        ("apply TOCRAD", b"", 2, "Did you mean TOCARD?"),
        ("apply seven", b"", 2, "Did you mean seven.form?"),
        ("show unpak", b"", 2, "Did you mean UNPACK?"),
        ("apply data.txt A2E", b"", 2, "the form comes before the input"),
        ("apply COPY gone\x1b", b"", 2, r"no input file gone\x1b"),
        ("apply COPY .", b"", 2, "it is a folder; name a file"),
        ("apply .", b"", 2, "this is a folder"),
        ("apply COPY --codepage 1252", b"", 2, "1047"),
        ("apply COPY -o gone/out", b"x", 2, "its folder does not exist"),
        ("apply COPY -o .", b"x", 2, "it is a folder; name a file"),
        ("apply COPY -o new/", b"x", 2, "cannot write new/"),
        ("trace COPY", bytes(16 * 2**20 + 1), 2, "limit of 16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isprintable() else "",
)
def test_what_happened_is_told_on_standard_error(command, data, status, words):
    save("seven.form", "(:U(R(7)));")
    save("cut.form", "N(,B,,8) : (,A,N,1);")
    result = drs(command, data)
    assert result.exit_code == status
    assert words in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp437"])
def test_a_form_is_read_as_it_was_saved(encoding):
    save("upper.form", (UPPER.replace("\n", "\r\n") + "\x1a").encode(encoding))
    assert drs("apply upper.form", b"abc").stdout_bytes == b"ABC"


def test_a_legacy_letter_in_a_literal_needs_the_encoding():
    save("sign.form", '/* it\'s é */\n: (,E,E"/* é */",);'.encode("cp850"))
    refusal = drs("apply sign.form")
    assert refusal.exit_code == 2
    assert "sign.form:2:" in refusal.stderr
    assert "--encoding" in refusal.stderr
    assert drs("apply sign.form --encoding cp850").stdout_bytes == "/* é */".encode("cp037")


@pytest.mark.parametrize(
    ("command", "status", "page"),
    [
        ("E2A --encoding cp500", 0, "500"),
        ("marked.form --encoding cp500", 0, "500"),
        ("plain.form --encoding cp037", 2, "037"),
        ("plain.form --encoding IBM-1047", 2, "1047"),
    ],
)
def test_an_encoding_that_may_be_meant_for_the_data_points_to_codepage(command, status, page):
    save("plain.form", UPPER)
    save("marked.form", UPPER.encode("utf-8-sig"))
    result = drs(f"apply {command}", b"\xc1")
    assert result.exit_code == status
    assert result.stderr.endswith(f"For the data, use --codepage {page}.\n")


def test_a_form_in_the_ebcdic_of_its_data_draws_no_warning():
    save("host.form", UPPER.encode("cp500"))
    result = drs("apply host.form --encoding cp500 --codepage 500", b"a")
    assert (result.stdout_bytes, result.stderr) == (b"A", "")


def test_check_reports_on_every_form():
    save("bad.form", "C(,A,,1)\n\t: (,Q,C,1);")
    save("odd.form", "C(,A,,1 : F(5));")
    result = drs("check bad.form odd.form copy")
    assert result.exit_code == 2
    assert result.stdout == "odd.form: OK (RFC 166)\nCOPY: OK (RFC 166)\n"
    error, line, caret, warning, *_ = result.stderr.splitlines()
    assert error.startswith("Error: bad.form:2:6: expected a type")
    assert (line, caret) == ("   : (,Q,C,1);", "       ^")
    assert warning.startswith("Warning: odd.form:1:")
    assert drs("check odd.form").exit_code == 0


def test_the_caret_keeps_its_place_in_a_long_line_with_escapes_and_wide_characters():
    save("bad.form", f"/*{'x' * 500}\x1b日本*/ (,Q,,1); /*{'x' * 500}*/")
    _, line, caret = drs("check bad.form").stderr.splitlines()
    assert "\x1b" not in line
    assert len(line) < 160
    assert caret.index("^") == line.index("Q") + 2


def test_trace_tells_each_term():
    save("t.form", '1 W(#,A,,1), (,A,A"!",1 : S(2));\n2 N(,X,,1), (,B,,12) : (,A,N,), (:U(R(3)));')
    result = drs("trace t.form", b"\x1b!")
    assert result.exit_code == 0
    assert [" ".join(line.split()) for line in result.stdout.splitlines()] == [
        "rule 1 (label 1), line 1, at offset 0: 1B 21",
        r"in W(#,A,,1) matches 1B; W = '\x1b'; # stops where the next term matches",
        'in (,A,A"!",1 : S(2)) matches 21; back to offset 0; go to rule 2',
        "rule 2 (label 2), line 2, at offset 0: 1B 21",
        "in N(,X,,1) matches bits 0001; N = 1",
        "in (,B,,12) matches B2 bits 0001",
        "out (,A,N,) emits 31",
        "out (:U(R(3))) succeeds",
        "returned 3 (read 2 bytes, wrote 1 byte)",
    ]


def test_list_and_show_give_the_library():
    listing = [line.split(maxsplit=1) for line in drs("list").stdout.splitlines()]
    assert listing == [[name, catalog.summary(name)] for name in catalog.names()]
    assert drs("show pack").stdout == catalog.source("PACK")


def test_output_keeps_a_symlink_and_the_permissions():
    old = save("old", "longer than the new")
    old.chmod(0o640)
    os.utime(old, (0, 0))
    Path("link").symlink_to("old")
    assert drs("apply COPY -o link", b"new").exit_code == 0
    assert Path("link").is_symlink()
    assert (old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (b"new", 0o640)
    assert old.stat().st_mtime > 0
    assert sorted(os.listdir()) == ["link", "old"]


def test_a_new_output_file_has_the_usual_permissions():
    drs("apply COPY -o new", b"x")
    assert Path("new").stat().st_mode == save("other", "").stat().st_mode


@pytest.mark.parametrize("output", ["in", "./in", "soft", "hard", "upper.form"])
def test_output_may_not_be_the_input_or_the_form(output):
    form, data = save("upper.form", UPPER), save("in", "abc")
    Path("soft").symlink_to("in")
    Path("hard").hardlink_to("in")
    result = drs(f"apply upper.form in -o {output}")
    assert (result.exit_code, data.read_bytes(), form.read_bytes()) == (2, b"abc", UPPER.encode())
    assert "is the same file as" in result.stderr


def test_a_failed_form_changes_no_file():
    old = save("old", "old")
    for name in ("old", "new"):
        result = drs(f"apply A2E -o {name}", b"good, then \xff")
        assert result.exit_code == 1
        assert f"Nothing was written to {name}" in result.stderr
    assert (os.listdir(), old.read_text()) == (["old"], "old")


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write to any file")
def test_a_read_only_file_is_not_replaced():
    old = save("old", "old")
    old.chmod(0o444)
    assert (drs("apply COPY -o old", b"new").exit_code, old.read_text()) == (2, "old")


def test_a_fifo_is_written_and_not_replaced():
    os.mkfifo("fifo")
    with open(os.open("fifo", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        assert drs("apply COPY -o fifo", b"abc").exit_code == 0
        assert reader.read() == b"abc"
    assert Path("fifo").is_fifo()
