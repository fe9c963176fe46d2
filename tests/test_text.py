import codecs
import re

import pytest

from drs.text import EncodingError, TextError, printable, read_text

CLEAN = 'first = "é¢"\n\tsecond\xa0line\n'
COMMENTS = re.compile(r'"[^"]*"|(?P<comment>#.*)')


@pytest.fixture
def read(tmp_path):
    def read(data, encoding=None, limit=1024, **options):
        path = tmp_path / "sample.txt"
        path.write_bytes(data)
        return read_text(path, limit, encoding, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_any_unicode_encoding_and_line_end_gives_the_clean_text(read, encoding, mark):
    for end in ("\n", "\r\n", "\r", "\r\r\n"):
        for tail in ("", "\x1a", "\x1a\x1a\x1a", "\x1a" + end, "\0\0"):
            assert read((mark + CLEAN.replace("\n", end) + tail).encode(encoding)) == CLEAN


def test_a_one_byte_ctrl_z_may_end_utf_16(read):
    assert read(CLEAN.encode("utf-16") + b"\x1a") == CLEAN


def test_joined_files_lose_each_byte_order_mark(read):
    assert read(CLEAN.encode("utf-8-sig") * 2) == CLEAN * 2


@pytest.mark.parametrize("data", [b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, b"\x1a"])
def test_an_empty_file_is_empty_text(read, data):
    assert read(data) == ""


def test_punctuation_that_the_windows_code_pages_share_needs_no_guess(read):
    text = "“it’s”\xa0– so…\n"
    for page in ("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1257"):
        assert read(text.encode(page)) == text


@pytest.mark.parametrize("page", ["cp1252", "cp437", "mac-roman"])
def test_a_legacy_letter_is_not_guessed(read, page):
    data = 'one # café\r\ntwo = "# Köln"\r\n'.encode(page)
    with pytest.raises(EncodingError, match=r"sample.txt:2: .*save the file as UTF-8"):
        read(data, comments=COMMENTS)
    assert read(data, page) == 'one # café\ntwo = "# Köln"\n'


def test_a_legacy_letter_in_a_comment_does_not_matter(read):
    assert read("one # Łódź\n".encode("cp1250"), comments=COMMENTS).startswith("one # ")


def test_a_byte_order_mark_outranks_the_named_encoding(read):
    assert read(CLEAN.encode("utf-16"), "cp437") == CLEAN


def test_ebcdic_is_recognised_and_read_when_named(read):
    data = "A B\x85C\x85".encode("cp037")
    with pytest.raises(EncodingError, match="EBCDIC"):
        read(data)
    assert read(data, "cp037") == "A B\nC\n"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"one\ntwo\0three", None, ":2: .*binary"),
        (b"\x7fELF\2\1\1" + bytes(40) + b"\xe8", None, "binary"),
        (bytes(64), None, "binary"),
        (b"{\\rtf1\\ansi text}", None, "RTF.*plain text"),
        (codecs.BOM_UTF8 + b"one\r\ntw\xe9\n", None, ":2: byte E9 is not valid utf-8"),
        ("one\ntwo".encode("utf-16")[:-1], None, ":2: .*not valid utf-16"),
        (b"one", "klingon", "'klingon' is not a text encoding"),
        (b"one", "hex", "'hex' is not a text encoding"),
    ],
)
def test_what_is_not_text_is_refused_with_the_cause(read, data, encoding, message):
    with pytest.raises(TextError, match=message):
        read(data, encoding)


def test_the_limit_is_exact(read):
    assert read(b"x" * 1024) == "x" * 1024
    with pytest.raises(TextError, match="limit of 1 KiB"):
        read(b"x" * 1025)


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(TextError, match=r"gone\\x1b: there is no such file"):
        read_text(tmp_path / "gone\x1b", 10)
    with pytest.raises(TextError, match="folder"):
        read_text(tmp_path, 10)


def test_printable_escapes_only_what_could_steer_a_terminal():
    assert printable("é ¢\xa0日本 \\") == "é ¢\xa0日本 \\"
    assert printable("é\x1b[2J\n\x9b\u202e\u2028\udc80") == r"é\x1b[2J\n\x9b\u202e\u2028\udc80"
