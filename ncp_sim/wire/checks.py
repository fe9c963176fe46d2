"""The error that every format raises, and the range checks that they share."""


class WireError(ValueError):
    """The error for bytes or fields that a format does not allow."""


def check_width(name: str, value: int, bits: int) -> None:
    if not 0 <= value < 1 << bits:
        raise WireError(f"{name} {value} does not fit in {bits} bits")


def check_byte_size(size: int) -> None:
    if not 1 <= size <= 255:
        raise WireError(f"a byte size is 1 to 255, not {size}")
