"""Messages from a foreign host: each is checked, and then acted on or answered with ERR."""

from ncp_sim import events
from ncp_sim.errors import Unavailable
from ncp_sim.ncp.connection import Connection
from ncp_sim.ncp.notice import Cause, read_notice
from ncp_sim.ncp.peer import Peer
from ncp_sim.ncp.receiver import Receiver
from ncp_sim.ncp.sender import Sender
from ncp_sim.ncp.states import State
from ncp_sim.wire import (
    ALL,
    CLS,
    CONTROL_LINK,
    ECO,
    ERP,
    ERR,
    GVB,
    INR,
    INS,
    MAX_CONTROL_TEXT,
    RET,
    RRP,
    RST,
    RTS,
    STR,
    BadCommand,
    Command,
    ErrorCode,
    Message,
    WireError,
    decode_commands,
)
from ncp_sim.wire.addressing import format_site

# The most table entries and unsent commands that we hold for one host, which is reset if it causes
# more. A host that waits for the answers to its commands never comes near this number.
_FLOOD_LIMIT = 4096


def receive(peer: Peer, link: int, raw: bytes) -> None:
    """Act on a regular message that has come from this peer."""
    peer.heard_at = peer.context.clock.seconds()
    try:
        message = Message.decode(raw)
    except WireError:
        message = None
    if link != CONTROL_LINK:
        _data_received(peer, link, message, raw)
    elif message is None or message.byte_size != 8 or message.count > MAX_CONTROL_TEXT:
        if peer.synchronized():
            _send_err(peer, ErrorCode.UNDEFINED, raw)
    else:
        for command in decode_commands(message.text):
            _command_received(peer, command)
    if len(peer.connections) + len(peer.outbox.commands) > _FLOOD_LIMIT:
        peer.reset(Unavailable(f"site {format_site(peer.site)} flooded the control link"))


def _data_received(peer: Peer, link: int, message: Message | None, raw: bytes) -> None:
    if peer.may_hold_old_connections:
        peer.owe_reset()
    if not peer.synchronized():
        return
    receiver = peer.receivers.get(link)
    if receiver is None or receiver.state is State.REQUESTED:
        # The ERR quotes the header and the first byte of text. The message is encoded again so
        # that, if it has no text, its padding is not quoted in the text's place.
        _send_err(peer, ErrorCode.NOT_CONNECTED, raw if message is None else message.encode())
    elif receiver.state is not State.OPEN:
        receiver.message_crossed_cls(message)
    elif message is not None and receiver.can_take(message):
        receiver.message_received(message)
    else:
        # The message is malformed, has the wrong byte size, or exceeds the allocation. Dropping
        # it alone would leave a gap in the stream, so the connection is broken off.
        _send_err(peer, ErrorCode.UNDEFINED, raw)
        receiver.break_off(Cause.PROTOCOL_ERROR)


def _command_received(peer: Peer, command: Command | BadCommand) -> None:
    context = peer.context
    if isinstance(command, BadCommand):
        context.trace.record(
            events.BadCommandReceived(context.site, peer.site, command.data, command.reason)
        )
    elif context.trace.active:
        context.trace.record(events.ControlCommand(context.site, peer.site, "receive", command))
    if isinstance(command, RST):
        peer.rst_received()
    elif isinstance(command, RRP):
        peer.rrp_received()
    elif peer.synchronized() and (code := _dispatch(peer, command)) is not None:
        _send_err(peer, code, command.encode())


def _dispatch(peer: Peer, command: Command | BadCommand) -> ErrorCode | None:
    """Carry out a command. If it is in error, the result is the code of the ERR to send."""
    match command:
        case BadCommand():
            return command.code
        case RTS():
            return _rts_received(peer, command)
        case STR():
            return _str_received(peer, command)
        case CLS():
            connection = peer.connections.get((command.your_socket, command.my_socket))
            if connection is None:
                return ErrorCode.NONEXISTENT_SOCKET
            connection.cls_received()
        case ALL() | GVB() | INR():
            return _link_command_received(peer.senders.get(command.link), command)
        case RET() | INS():
            return _link_command_received(peer.receivers.get(command.link), command)
        case ECO():
            peer.command(ERP(command.data))
        case ERP():
            peer.echoes.erp_received(command)
        case ERR():
            # Only a notice of a break has any effect. Other ERRs are just traced, because some
            # NCPs send one whenever a command of ours crosses their CLS.
            if notice := read_notice(command):
                cause, theirs, ours = notice
                if connection := peer.connections.get((ours, theirs)):
                    connection.notice_received(cause)
    return None


def _rts_received(peer: Peer, request: RTS) -> ErrorCode | None:
    sockets = request.send_socket, request.receive_socket
    sender = peer.connections.get(sockets) or Sender(peer, *sockets)
    if sender.link or request.link in peer.senders:
        return ErrorCode.BAD_PARAMETERS
    assert isinstance(sender, Sender)  # Only a sender has an odd socket.
    sender.link = request.link
    peer.senders[request.link] = sender
    _request_received(peer, sender)
    return None


def _str_received(peer: Peer, request: STR) -> ErrorCode | None:
    sockets = request.receive_socket, request.send_socket
    receiver = peer.connections.get(sockets) or Receiver(peer, *sockets)
    if receiver.byte_size:
        return ErrorCode.BAD_PARAMETERS
    receiver.byte_size = request.size
    _request_received(peer, receiver)
    return None


def _request_received(peer: Peer, connection: Connection) -> None:
    if connection.state is State.NEW:
        peer.add(connection)
        peer.sockets.request_received(connection)
    else:
        connection.match()


def _link_command_received(connection: Connection | None, command: Command) -> ErrorCode | None:
    if connection is None:
        return ErrorCode.NONEXISTENT_SOCKET
    if connection.state is State.CLOSING:
        return None  # The other host sent it before it saw our CLS.
    if connection.state is not State.OPEN:
        return ErrorCode.NOT_CONNECTED
    match connection, command:
        case Sender() as sender, ALL() as allocation:
            if not sender.can_take(allocation):
                return ErrorCode.BAD_PARAMETERS
            sender.all_received(allocation)
        case Sender() as sender, GVB() as request:
            sender.gvb_received(request)
        case Receiver() as receiver, RET() as returned:
            # Even a RET that is in error takes effect. Its sender has given that allocation up,
            # and would wait for ever if we went on counting it as held.
            possible = receiver.can_return(returned)
            asked = receiver.ret_received(returned)
            if not possible:
                return ErrorCode.BAD_PARAMETERS
            if not asked:
                return ErrorCode.UNDEFINED
        case _:
            connection.interrupt_received()
    return None


def _send_err(peer: Peer, code: ErrorCode, offender: bytes) -> None:
    peer.command(ERR.about(code, offender))
