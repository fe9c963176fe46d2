"""Decode recorded datagrams down to their control commands, and encode them to the same bytes.

Usage: python round_trip.py FILE...   (one datagram a line: seconds, direction, hexadecimal)
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

from ncp_sim.wire import Command, Datagram, Leader, Message, MessageType, decode_commands
from ncp_sim.wire.long_leader import LeaderFormat, LongLeader, has_long_leader

# A host sends whole words of its own, so fill follows what it means to send. A 36-bit host's fill
# may hold anything, and can be this many bytes long.
MOST_FILL = 6


def again(raw: bytes, format: LeaderFormat, counts: Counter[str]) -> bytes:
    """A whole message, rebuilt from its decoded parts, without its fill."""
    if not has_long_leader(raw):
        return short_again(raw, counts)
    counts["long leaders"] += 1
    leader = LongLeader.decode(raw)
    padding = bytes(2 * format.padding) if leader.type == MessageType.REGULAR else b""
    return leader.encode() + padding + short_again(format.shorten(raw), counts)[Leader.SIZE :]


def short_again(raw: bytes, counts: Counter[str]) -> bytes:
    leader = Leader.decode(raw)
    if leader.type != MessageType.REGULAR:
        return leader.encode()
    message = Message.decode(raw)
    text = message.text
    if leader.link == 0:
        commands = [each for each in decode_commands(text) if isinstance(each, Command)]
        counts["commands"] += len(commands)
        text = b"".join(command.encode() for command in commands)
    return Message(leader, message.byte_size, message.count, text).encode()


def is_same(raw: bytes, encoded: bytes, from_long_host: bool) -> bool:
    if from_long_host:
        return raw.startswith(encoded) and len(raw) - len(encoded) <= MOST_FILL
    return raw == encoded + bytes(len(encoded) % 2)


def main(paths: list[str]) -> int:
    counts: Counter[str] = Counter()
    for path in paths:
        pieces: defaultdict[str, bytes] = defaultdict(bytes)
        formats: defaultdict[frozenset[str], LeaderFormat] = defaultdict(LeaderFormat)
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
                format = formats[frozenset(direction.split(">"))]
                from_long_host = (
                    direction.endswith(">imp") and format.learn(message) and format.long
                )
                same = same and is_same(message, again(message, format, counts), from_long_host)
            if not same:
                print(f"{path}, line {number}: the bytes differ")
                return 1
    print("Encoded again to the same bytes:", ", ".join(f"{n} {k}" for k, n in counts.items()))
    return 0 if counts else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
