"""Code that appends to ``out``, a bytearray whose last byte may be only partly in use."""

from drs.forms.compiler.code import Operand, Text, Writer, unsigned, word
from drs.forms.tasks import ticks_for


def emit(writer: Writer, content: Operand, spare: int) -> int:
    """Append after ``spare`` bits of the last byte, and give the new count of such bits."""
    if isinstance(content, Text) and not spare:
        writer.ticks += ticks_for(8 * content.length.high)
        writer.line(f"out += {content.code}")
        return 0
    size = word(content).size
    if size == 0:
        return spare
    writer.ticks += size // 256
    number = unsigned(content)
    room = -spare % 8
    if size <= room:
        writer.line(f"out[-1] |= {number} << {room - size:d}")
        return (spare + size) % 8
    if room:
        number = writer.hold(number)
        size -= room
        writer.line(f"out[-1] |= {number} >> {size:d}")
    count = (size + 7) // 8
    code = f"({number} & {(1 << size) - 1:#x})" if room else str(number)
    if size % 8:
        code = f"({code} << {-size % 8:d})"
    if count == 1:
        writer.line(f"out.append({code})")
    elif number.known is not None:
        known = (number.known & ((1 << size) - 1)) << (-size % 8)
        writer.line(f"out += {writer.constant(known.to_bytes(count))}")
    else:
        writer.line(f"out += {code}.to_bytes({count:d})")
    return size % 8
