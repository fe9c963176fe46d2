"""The start of some data in hexadecimal, as every message and listing for people shows it."""

import re

from bitstring import Bits


def hex_preview(data: Bits, most: int, *, half_bytes: bool = False) -> str:
    """Up to `most` bytes in hexadecimal, then any odd bits: "C1 F0 bits 101".

    "..." stands for whatever follows the first `most` bytes. With `half_bytes`, four odd bits are
    written as one more hexadecimal digit, which suits 36-bit words.
    """
    shown = data[: 8 * most]
    whole = len(shown) - len(shown) % (4 if half_bytes else 8)
    parts = re.findall("..?", shown[:whole].hex.upper())
    if whole < len(shown):
        parts.append(f"bits {shown[whole:].bin}")
    if len(shown) < len(data):
        parts.append("...")
    return " ".join(parts)
