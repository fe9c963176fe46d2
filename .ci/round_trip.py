"""Decode recorded datagrams down to their control commands, and encode them to the same bytes.

Usage: python round_trip.py FILE...   (one datagram a line: seconds, direction, hexadecimal)
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

from ncp_sim.wire import Command, Datagram, Leader, Message, MessageType, decode_commands


def again(raw: bytes, counts: Counter[str]) -> bytes:
    """A whole message, rebuilt from its decoded parts and filled to a 16-bit word."""
    leader = Leader.decode(raw)
    if leader.type != MessageType.REGULAR:
        return leader.encode()
    message = Message.decode(raw)
    text = message.text
    if leader.link == 0:
        commands = [each for each in decode_commands(text) if isinstance(each, Command)]
        counts["commands"] += len(commands)
        text = b"".join(command.encode() for command in commands)
    encoded = Message(leader, message.byte_size, message.count, text).encode()
    return encoded + bytes(len(encoded) % 2)


def main(paths: list[str]) -> int:
    counts: Counter[str] = Counter()
    for path in paths:
        pieces: defaultdict[str, bytes] = defaultdict(bytes)
        for number, line in enumerate(Path(path).read_text().splitlines(), 1):
            if not line or line.startswith("#"):
                continue
            _, direction, digits = line.split()
            datagram = Datagram.decode(bytes.fromhex(digits))
            counts["datagrams"] += 1
            same = datagram.encode().hex() == digits
            pieces[direction] += datagram.payload
            if datagram.last and (message := pieces.pop(direction)):
                counts["messages"] += 1
                same = same and again(message, counts) == message
            if not same:
                print(f"{path}, line {number}: the bytes differ")
                return 1
    print("Encoded again to the same bytes:", ", ".join(f"{n} {k}" for k, n in counts.items()))
    return 0 if counts else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
