import pytest
from bitstring import Bits

from drs.hexadecimal import hex_preview


@pytest.mark.parametrize(
    ("data", "half_bytes", "words"),
    [
        ("", False, ""),
        ("0xc1f0", False, "C1 F0"),
        ("0xc1f0, 0b1", False, "C1 F0 ..."),
        ("0xc1, 0b10100", False, "C1 bits 10100"),
        ("0xc1a", False, "C1 bits 1010"),
        ("0xc1a", True, "C1 A"),
    ],
)
def test_two_bytes_at_most_are_shown_and_then_any_odd_bits(data, half_bytes, words):
    assert hex_preview(Bits(data), 2, half_bytes=half_bytes) == words
