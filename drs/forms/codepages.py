"""EBCDIC code pages, as tables to and from ASCII."""

import codecs
from dataclasses import dataclass
from functools import cache

# The pages that have a code for every ASCII character, so that only one direction can lose any.
CODEPAGES = (
    *("037", "273", "277", "278", "280", "284", "285", "290", "297", "424", "500", "833", "838"),
    *("870", "871", "875", "1025", "1026", "1047", "1112", "1122", "1123", "1140", "1141"),
    *("1142", "1143", "1144", "1145", "1146", "1147", "1148", "1149"),
)

_NL, _LF = 0x15, 0x25


@dataclass(frozen=True, slots=True, eq=False)
class CodePage:
    """One EBCDIC alphabet. The tables are for ``bytes.translate``."""

    name: str
    characters: str
    """The character that each code stands for."""
    to_ascii: bytes
    from_ascii: bytes
    marked: bytes
    """As ``to_ascii``, but a character with no ASCII twin becomes 80 hexadecimal, not ``?``."""

    def encode(self, character: str) -> int | None:
        """The code of a character, if this page has one."""
        if character.isascii():
            return self.from_ascii[ord(character)]
        if character == "\x85":  # This is what other converters make of NL.
            return _NL
        code = self.characters.find(character)
        return None if code < 0 or character == "\ufffd" else code


def find_codepage(name: str | int) -> CodePage:
    """Look a page up by its number; ``37``, ``cp037`` and ``IBM-037`` all name 037."""
    number = str(name).lower().removeprefix("cp").removeprefix("ibm").removeprefix("-").zfill(3)
    if number not in CODEPAGES:
        raise ValueError(f"unknown code page {name!a}; choose from {', '.join(CODEPAGES)}")
    return _load(number)


@cache
def _load(number: str) -> CodePage:
    try:
        codec = codecs.lookup(f"cp{number}")
    except LookupError:
        # Imported late, because it loads three dozen codecs and most runs need none of them.
        import ebcdic  # type: ignore[import-untyped]

        codec = ebcdic.lookup(f"cp{number}")
    decoded = list(codec.decode(bytes(range(256)), "replace")[0])
    # Codecs disagree on which of the two is the line feed. Here both are.
    decoded[_NL] = decoded[_LF] = "\n"
    characters = "".join(decoded)
    from_ascii = bytearray(characters.index(chr(code)) for code in range(128))
    from_ascii[ord("\n")] = _LF
    return CodePage(
        name=number,
        characters=characters,
        to_ascii=characters.encode("ascii", "replace"),
        from_ascii=bytes(from_ascii).ljust(256, from_ascii[ord("?") : ord("@")]),
        marked=bytes(min(ord(character), 0x80) for character in characters),
    )
