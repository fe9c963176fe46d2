"""The rules for site and socket numbers: a socket's gender, and how both are written.

A socket carries data one way only, and its lowest bit, called its gender, says which way: an even
socket receives and an odd one sends (RFC 6529). A process that needs both ways uses a pair,
made of an even socket and the odd one after it.
"""

import re

_NUMBER = re.compile(
    r"(?:0x)?([0-9a-f]{1,8})|([0-9]{1,10})\.|0o([0-7]{1,11})", re.IGNORECASE | re.ASCII
)


def parse_number(text: str) -> int | None:
    """A site or socket as people write it, or None if the text is not a number.

    It is hexadecimal (`7E` or `0x7E`) unless it is marked as decimal (`126.`) or octal (`0o176`).
    """
    match = _NUMBER.fullmatch(text.strip())
    if match is None or match.lastindex is None:
        return None
    return int(match[match.lastindex], (16, 10, 8)[match.lastindex - 1])


def is_send_socket(socket: int) -> bool:
    return socket & 1 == 1


def is_receive_socket(socket: int) -> bool:
    return socket & 1 == 0


def same_gender(one: int, other: int) -> bool:
    """Whether both sockets send or both receive, in which case no connection can join them."""
    return one & 1 == other & 1


def receive_socket_of(socket: int) -> int:
    """The even socket of the pair to which this socket belongs."""
    return socket & ~1


def send_socket_of(socket: int) -> int:
    """The odd socket of the pair to which this socket belongs."""
    return socket | 1


def other_socket_of(socket: int) -> int:
    """The other socket of the pair to which this socket belongs."""
    return socket ^ 1


def format_site(site: int) -> str:
    """A site as two hexadecimal digits, such as `03`."""
    return f"{site:02X}"


def format_socket(socket: int, *, padded: bool = False) -> str:
    """A socket in hexadecimal: `100` for people, or `00000100` for a format of fixed width."""
    return f"{socket:08X}" if padded else f"{socket:X}"
