"""UDP packets in capture files. We write pcap, and read both pcap and pcapng."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address

Endpoint = tuple[IPv4Address | IPv6Address, int]
"""An IP address and a UDP port."""

# A pcap file's first four bytes give its byte order and its ticks in a second.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
# The types of pcapng's blocks, and the option of an interface that gives its ticks in a second.
_SECTION = b"\n\r\r\n"
_INTERFACE, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 3, 6
_RESOLUTION_OPTION = 9

_ETHERNET, _RAW_IP = 1, 101
# The bytes before the IP header, for each link type: BSD's two loopbacks, Ethernet, raw IP under
# its five numbers, and the two formats of Linux's "any" interface.
_LINK_HEADERS = {0: 4, 108: 4, 1: 14, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8")
_UDP = 17
_IPV4_HEADER, _IPV6_HEADER, _UDP_HEADER = 20, 40, 8

FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, _RAW_IP)
"""What a file of our `record`s starts with."""
MAX_PAYLOAD = 0xFFFF - _IPV4_HEADER - _UDP_HEADER


class CaptureError(ValueError):
    """A capture file cannot be read past some point."""


@dataclass(frozen=True)
class UdpPacket:
    """One UDP packet, with the time at which it was seen."""

    seconds: float
    source: Endpoint
    destination: Endpoint
    payload: bytes


def record(packet: UdpPacket) -> bytes:
    """A packet between two IPv4 addresses, as a pcap file holds it."""
    (source, source_port), (destination, destination_port) = packet.source, packet.destination
    length = _UDP_HEADER + len(packet.payload)
    # A checksum of zero means that there is none, which UDP allows.
    udp = struct.pack(">4H", source_port, destination_port, length, 0)
    length += _IPV4_HEADER
    before = struct.pack(">BBHIBB", 0x45, 0, length, 0, 64, _UDP)
    after = source.packed + destination.packed
    checksum: int = -sum(struct.unpack(">9H", before + after)) % 0xFFFF
    time = divmod(round(packet.seconds * 10**6), 10**6)
    head = struct.pack("<4I", *time, length, length)
    return head + before + checksum.to_bytes(2) + after + udp + packet.payload


def is_capture(data: bytes) -> bool:
    """Whether a file that starts with these bytes is pcap or pcapng."""
    return data[:4] in _PCAP or (data[:4] == _SECTION and _byte_order(data[8:12]) is not None)


def read_udp(data: bytes) -> Iterator[tuple[int, UdpPacket]]:
    """Each UDP packet of a capture file, with its frame number as Wireshark shows it.

    Raises `CaptureError` on reaching a part of the file that is damaged or cut off.
    """
    number = 0
    frames = _pcapng_frames(data) if data.startswith(_SECTION) else _pcap_frames(data)
    try:
        for number, (seconds, link_type, frame) in enumerate(frames, 1):
            if packet := _udp_packet(seconds, _ip_packet(link_type, frame)):
                yield number, packet
    except (struct.error, IndexError):
        raise CaptureError(f"the file is damaged or cut off after frame {number}") from None


_Frame = tuple[float, int, bytes]
"""The time, the link type and the bytes."""


def _pcap_frames(data: bytes) -> Iterator[_Frame]:
    order, ticks = _PCAP[data[:4]]
    (link_type,) = struct.unpack_from(f"{order}I", data, 20)
    at = 24
    while at < len(data):
        seconds, fraction, length, _ = struct.unpack_from(f"{order}4I", data, at)
        yield seconds + fraction / ticks, link_type & 0xFFFF, _take(data, at + 16, length)
        at += 16 + length


def _pcapng_frames(data: bytes) -> Iterator[_Frame]:
    order, at, seconds = "<", 0, 0.0
    interfaces: list[tuple[int, int]] = []
    while at < len(data):
        if data.startswith(_SECTION, at):
            order, interfaces = _byte_order(data[at + 8 : at + 12]) or order, []
        kind, length = struct.unpack_from(f"{order}2I", data, at)
        body = _take(data, at + 8, length - 12)
        at += length
        if kind == _INTERFACE:
            interfaces.append((struct.unpack_from(f"{order}H", body)[0], _ticks(body[8:], order)))
        elif kind == _ENHANCED_PACKET:
            interface, high, low, size = struct.unpack_from(f"{order}4I", body)
            link_type, ticks = interfaces[interface]
            seconds = (high << 32 | low) / ticks
            yield seconds, link_type, _take(body, 20, size)
        elif kind == _SIMPLE_PACKET:  # It has no time of its own.
            yield seconds, interfaces[0][0], body[4:]


def _byte_order(mark: bytes) -> str | None:
    return {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}.get(mark)


def _ticks(options: bytes, order: str) -> int:
    """The ticks in a second of an interface that has these options."""
    at = 0
    while at < len(options):
        code, length = struct.unpack_from(f"{order}2H", options, at)
        if code == _RESOLUTION_OPTION:
            binary, exponent = divmod(options[at + 4], 0x80)
            return int((2 if binary else 10) ** exponent)
        at += 4 + length + -length % 4
    return 10**6


def _take(data: bytes, start: int, length: int) -> bytes:
    """So many bytes from `start`. Raises `struct.error` unless they are all there."""
    taken: bytes = struct.unpack_from(f"{length}s", data, start)[0]
    return taken


def _ip_packet(link_type: int, frame: bytes) -> bytes:
    """What follows the link's header, which is nothing for a link type that we do not know."""
    start = _LINK_HEADERS.get(link_type, len(frame))
    while link_type == _ETHERNET and frame[start - 2 : start] in _VLAN_TAGS:
        start += 4
    return frame[start:]


def _udp_packet(seconds: float, ip: bytes) -> UdpPacket | None:
    if len(ip) < _IPV4_HEADER + _UDP_HEADER:
        return None
    version, words = divmod(ip[0], 16)
    is_later_fragment = int.from_bytes(ip[6:8]) & 0x1FFF
    if version == 4 and ip[9] == _UDP and not is_later_fragment:
        source, destination, udp = ip[12:16], ip[16:20], ip[4 * words :]
    elif version == 6 and ip[6] == _UDP:
        source, destination, udp = ip[8:24], ip[24:40], ip[_IPV6_HEADER:]
    else:
        return None
    if len(udp) < _UDP_HEADER:
        return None
    source_port, destination_port, length = struct.unpack_from(">3H", udp)
    ends = (ip_address(source), source_port), (ip_address(destination), destination_port)
    return UdpPacket(seconds, *ends, udp[_UDP_HEADER:length])
