"""The rules for site and socket numbers: a socket's gender, and how both are printed.

A socket carries data one way only, and its lowest bit, called its gender, says which way: an even
socket receives and an odd one sends (RFC 6529). A process that needs both ways uses a pair,
made of an even socket and the odd one after it.
"""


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
