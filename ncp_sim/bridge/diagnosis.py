"""What is wrong with a message from outside, and the likely cure, in words for the operator."""

from typing import NamedTuple

from ncp_sim.subnet.messages import MAX_MESSAGE_BITS, is_too_long
from ncp_sim.wire import Leader, Message, MessageType, WireError
from ncp_sim.wire.addressing import format_site
from ncp_sim.wire.long_leader import PADDINGS
from ncp_sim.wire.message import is_whole


class MessageFault(NamedTuple):
    """A fault in a message. `news` follows the sender's name, and `kind` tells a repeat."""

    kind: str
    news: str


def unknown_type(number: int) -> MessageFault:
    return MessageFault(
        "type",
        f"sent a leader of unknown type {number}; is this the right port? A host's IMP interface "
        "and an IMP's host interface belong together, and a modem line belongs to neither",
    )


def find_fault(message: bytes, to_host: bool = False) -> MessageFault | None:
    """What keeps a message that has a short leader from being carried or read, if anything."""
    if len(message) < Leader.SIZE:
        return MessageFault(
            "short",
            "sent a message shorter than a leader; does it mark only its last piece as last?",
        )
    leader = Leader.decode(message)
    if leader.type != MessageType.REGULAR:
        is_known = to_host and leader.type <= max(MessageType)
        return None if is_known else unknown_type(leader.type)
    if is_too_long(message):
        return MessageFault(
            "long",
            f"sent a message of over {MAX_MESSAGE_BITS:,} bits, which no IMP takes; "
            "have it send shorter ones",
        )
    try:
        Message.decode(message)
    except WireError as error:
        if to_host and _is_padded(message):
            return MessageFault(
                "padding",
                f"passed on a message from site {format_site(leader.site)} with padding left in "
                "it; reboot that host, so that its IMP hears the NOP that gives the padding",
            )
        return MessageFault(
            "header",
            f"sent a message on link {leader.link} that is not NCP ({error}); check that it speaks "
            "NCP and not IP, and that its emulator sends the whole of each message",
        )
    return None


def _is_padded(message: bytes) -> bool:
    """Whether the message would be sound without some words that follow its short leader."""
    leader, body = message[: Leader.SIZE], message[Leader.SIZE :]
    return any(is_whole(leader + body[2 * words :]) for words in PADDINGS)
