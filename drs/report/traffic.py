"""Reading events: the data that one carries, and a line of text for those of the protocols."""

from bitstring import Bits

from ncp_sim.trace import Event

_COMMON = ("t", "layer", "host", "event", "peer", "direction")
_ICP = {
    "call": "calls socket {L} from U = {U}",
    "answer": "answers on socket {L} with S = {S}",
    "switch": "has S = {S}, and switches to U+2 and U+3",
    "open": "the pair is open",
    "failed": "failed: {cause}",
}
_ROUTINE = ("send", "deliver", "RFNM", "hop")


def bits_of(event: Event) -> Bits:
    return Bits.from_bytes(bytes.fromhex(event["bytes"]), length=event["bits"])


def traffic_line(event: Event, packets: bool) -> str | None:
    """Commands and data are told once, as they are sent. `packets` adds the subnet's routine."""
    layer, name = event["layer"], event["event"]
    if layer == "imp" and (name == "start" or (name in _ROUTINE and not packets)):
        return None
    if event.get("direction") == "receive" or (layer, name) == ("telnet", "text"):
        return None
    ends = event["host"]
    if "peer" in event:
        ends += (" > " if event.get("direction") or name == "send" else " : ") + event["peer"]
    if (layer, name) == ("ncp", "data"):
        name = f"data of {event['count']} x {event['size']} bits"
        left = f"{event['messages']} messages and {event['bits']} bits"
        return f"{layer:<6} {ends:<7}  {name} on link {event['link']}, leaving {left}"
    fields = {key: _short(key, value) for key, value in event.items() if key not in _COMMON}
    if layer == "icp":
        words = _ICP[name].format(**fields)
    else:
        shown = [f"{k.replace('_', ' ')} {v}" for k, v in fields.items() if event[k] is not None]
        words = f"{name} {', '.join(shown)}".rstrip()
    return f"{layer:<6} {ends:<7}  {words}"


def _short(key: str, value: object) -> str:
    text = str(value)
    if key.endswith("socket") or key in ("local", "foreign", "L", "U", "S"):
        return text.lstrip("0") or "0"
    return text if key != "bytes" or len(text) <= 48 else text[:48] + "..."
