"""The far end of a host-IMP link over UDP, in bytes that owe nothing to the codecs."""

from struct import pack, unpack_from

from tests.ncp_sim.support import octets

PEER = ("127.0.0.1", 22002)
LAST, READY = 1, 2
GREETING = [(3, "04000000")] * 3 + [(3, "0a000000")]


class Script:
    """The far end of a host-IMP link."""

    def __init__(self, net, udp_link):
        self.clock = net.clock
        self.udp_link = udp_link
        self.number = 0
        self.datagrams = []
        udp_link.makeConnection(self)
        udp_link.start()

    def write(self, data, address):
        assert address == PEER
        self.datagrams.append(data)

    def send(self, payload=b"", flags=LAST | READY, skip=0):
        payload = octets(payload) if isinstance(payload, str) else payload
        payload += bytes(len(payload) % 2)
        self.number += skip
        head = pack(">4sIHH", b"H316", self.number, len(payload) // 2 + 1, flags)
        self.number += 1
        self.udp_link.datagramReceived(head + payload, PEER)

    def heard(self, wait=1):
        """The flags and the payload of each datagram that has come by then."""
        self.clock.advance(wait)
        heard, self.datagrams = self.datagrams, []
        return [(unpack_from(">H", each, 10)[0], each[12:].hex()) for each in heard]

    def commands(self):
        """The text of each control message that has come."""
        messages = [octets(each) for _, each in self.heard() if each[:2] + each[4:6] == "0000"]
        return [each[9 : 9 + each[7]].hex() for each in messages]


def message(site, text, link=0, size=8, last_byte=0):
    text = octets(text) if isinstance(text, str) else text
    return pack(">5BBHB", 0, site, link, last_byte, 0, size, 8 * len(text) // size, 0) + text


class ScriptedHost(Script):
    """A host that speaks short leaders if `padding` is None, or else long ones, and no others.

    Tests give it messages, and take them from it, with short leaders in either case.
    """

    def __init__(self, net, udp_link, padding):
        super().__init__(net, udp_link)
        self.padding = padding
        self.unreadable = []
        self._pieces = b""

    def boot(self):
        self.number = 0
        self.send()
        self.send(
            "04000000" if self.padding is None else f"0f000004 00000000 000{self.padding:x}0000"
        )
        self.messages()
        self.unreadable.clear()
        return self

    def put(self, short, skip=0):
        if self.padding is not None:
            kind, site, link, last = short[:4]
            leader = pack(">6BHBBH", 15, 0, 0, kind, 0, site >> 6, site & 63, link, last, 0)
            short = leader + (bytes(2 * self.padding) + short[4:] if kind == 0 else b"")
        self.send(short, skip=skip)

    def messages(self, wait=1):
        """Each whole message that has come by then and is in this host's format."""
        found = []
        for flags, piece in self.heard(wait):
            self._pieces += octets(piece)
            if flags & LAST and self._pieces:
                whole, self._pieces = self._pieces, b""
                if short := self._read(whole):
                    found.append(short)
                else:
                    self.unreadable.append(whole)
        return found

    def commands(self, wait=1):
        control = [each for each in self.messages(wait) if each[0] == each[2] == 0]
        return [each[9 : 9 + each[7]].hex() for each in control]

    def say(self, site, *commands):
        """Send each command in a message of its own, and give those that come back."""
        for command in commands:
            self.put(message(site, command))
        return self.commands()

    def _read(self, whole):
        if (whole[0] == 15) != (self.padding is not None):
            return None
        if self.padding is None:
            return whole
        kind, _, host, imp, link, last, length = unpack_from(">3BHBBH", whole, 3)
        body = whole[12 + 2 * self.padding :]
        if kind == 0 and (length != 8 * len(body) or not body[1:2].strip(b"\0")):
            return None
        return bytes([kind, 64 * host + imp, link, last]) + (body if kind == 0 else b"")
