"""A bare control connection, which shows exactly what the service says."""

from twisted.internet.endpoints import connectProtocol

from drs.lab import Process

SWAP = "A(,B,,8), B(,B,,8) : B, A;"
UNTIL_BANG = '(,A,A"!",1 : S(R(7))); CHAR(,A,,1) : CHAR;'
FLOOD = '1 : (1000,A,A"x",1), (:U(1));'
# Counts to 90,000 for each byte, which is many slices of work and just short of a runaway.
SLOW = "1 BYTE(,B,,8 : F(R(0))) : BYTE, (N .<=. 0); 2 (N .<=. N+1), (N .LT. 90000 : S(2), F(1));"


class Terminal(Process):
    def __init__(self, net, uid=None, host="RAND-10", socket=0x501):
        super().__init__()
        self.net = net
        self._read = 0
        net.run(connectProtocol(net.host(host).client_endpoint(3, socket), self))
        self.address = self.transport.getHost()
        self.name = f"{self.address.site:02X},{self.address.socket:X}"
        self.sending_name = f"{self.address.site:02X},{self.address.socket + 1:X}"
        [self.greeting] = self.until("DRS")
        if uid is not None:
            assert self.ask(uid) == "ACK"

    def type(self, *lines):
        self.send("".join(f"{line}\r\n" for line in lines).encode("latin-1"))

    def unread(self):
        """What has come since the last look."""
        data = self.received[self._read :]
        self._read += len(data)
        return data

    def lines(self):
        """Let the network go quiet, and give the new lines."""
        self.net.run()
        return self.unread().decode("ascii").split("\r\n")[:-1]

    def until(self, *starts):
        """The new lines, up to the first that starts in one of these ways."""
        for _ in range(4000):
            lines = self.received[self._read :].decode("ascii").split("\r\n")[:-1]
            for count, line in enumerate(lines, 1):
                if line.startswith(starts):
                    self._read += sum(len(each) + 2 for each in lines[:count])
                    return lines[:count]
            self.net.clock.advance(0.1)
        raise AssertionError(f"no line starts with {starts}: {lines}")

    def ask(self, line):
        self.type(line)
        return self.until("ACK", "NAK")[-1]

    def define(self, name, source):
        self.type(f"DEFFORM ({name})", *source.split("\n"), f"ENDFORM ({name})")
        return self.lines()[-1]


def assert_at_rest(lab, controls=1):
    """Nothing is left but the two ends of each control connection's two directions."""
    lab.run()
    assert lab.service.job_count == 0
    assert len(lab.net.in_use()) == 4 * controls, lab.net.in_use()


def ebcdic(text):
    return text.encode("cp037")


def wait(lab, seconds):
    lab.run(lab.net.sleep(seconds))
