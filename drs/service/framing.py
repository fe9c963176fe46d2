"""What stands between a party's connections and the bits that its forms read and write."""

from dataclasses import dataclass, field

from bitstring import Bits

from ncp_sim.direct import Pair


class Framing:
    """A conversion between a party's connections and its data. This base class changes nothing."""

    def decode(self, bits: Bits) -> Bits:
        """The data in what the party sent."""
        return bits

    def flush(self) -> Bits:
        """Any data that `decode` has held back, now that the party's input has ended."""
        return Bits()

    def encode(self, bits: Bits) -> Bits:
        """What to send to the party, for it to receive this data."""
        return bits


@dataclass
class FramedPair(Pair):
    """The connections of a party whose data needs converting, which is a terminal's dummy."""

    framing: Framing = field(default_factory=Framing)


def framing_of(pair: Pair) -> Framing:
    return pair.framing if isinstance(pair, FramedPair) else Framing()
