"""How a typed event becomes a mapping of trace format 1, and how it is read back.

An event type is a subclass of `TraceEvent` under the `@event(layer, name)` decorator, which makes
it a dataclass. Its fields become the mapping's keys, in order, and their annotations say how each
value is written:

    int, float, bool, str, Literal      as it is
    Site, Socket                        as 2 or 8 hexadecimal digits
    bytes                               as lower-case hexadecimal
    list, tuple, dict, X | None         item by item
    a dataclass                         as a nested mapping, by these same rules
    Annotated[X, Key("k")]              under the key `k` in place of the field's name
    Annotated[X, CUSTOM]                by the event type's own code

A field with a default may be missing from a mapping, so give one to each field that is added to an
existing event. A field whose default is None is left out of the mapping while it is None.

`ncp_sim.events` defines the network's events in this way, and a program may add layers of its own.
"""

import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from functools import cache, lru_cache, partial
from math import isfinite
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    TypeVar,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

from ncp_sim.wire.addressing import format_site, format_socket

EventMapping = dict[str, Any]
"""An event as observers get it, and as one line of a trace file holds it."""

CUSTOM = "custom"
"""An annotation for a field that its class writes in `to_mapping` and reads in `read_custom`."""


class TraceError(ValueError):
    """A mapping names a known event, but one of its fields is missing or damaged."""


class Key(NamedTuple):
    """An annotation that gives a field's key in the mapping, where that is not its name."""

    name: str


class Codec(NamedTuple):
    """An annotation that says how a value is written to JSON and read from it.

    `write` is None for a value that JSON holds as it is. `read` raises `ValueError` for bad data.
    """

    write: Callable[[Any], Any] | None
    read: Callable[[Any], Any]


def _expect(holds: object, what: str, value: Any) -> Any:
    if not holds:
        raise ValueError(f"expected {what}, not {reprlib.repr(value)}")
    return value


def _exactly(kind: type, what: str) -> Callable[[Any], Any]:
    return lambda value: value if type(value) is kind else _expect(False, what, value)


def _hexadecimal(digits: int) -> Callable[[Any], int]:
    matches, what = re.compile(f"[0-9A-Fa-f]{{{digits}}}").fullmatch, f"{digits} hexadecimal digits"
    return lambda value: int(_expect(type(value) is str and matches(value), what, value), 16)


def _read_number(value: Any) -> Any:
    finite = type(value) is int or (type(value) is float and isfinite(value))
    return _expect(finite, "a number", value)


def _read_bytes(value: Any) -> Any:
    try:
        return bytes.fromhex(value)
    except (TypeError, ValueError):
        return _expect(False, "bytes in hexadecimal", value)


_read_list = _exactly(list, "a list")
_read_object = _exactly(dict, "an object")
_write_site = cache(format_site)
_write_socket = lru_cache(1024)(partial(format_socket, padded=True))

Site = Annotated[int, Codec(_write_site, _hexadecimal(2))]
Socket = Annotated[int, Codec(_write_socket, _hexadecimal(8))]

_SIMPLE = {
    int: Codec(None, _exactly(int, "a whole number")),
    float: Codec(None, _read_number),
    bool: Codec(None, _exactly(bool, "true or false")),
    str: Codec(None, _exactly(str, "a string")),
    bytes: Codec(bytes.hex, _read_bytes),
}


@cache
def codec_of(annotation: Any) -> Codec:
    """How values of this type are written and read, by the table at the top of this module."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return next((part for part in parts if isinstance(part, Codec)), None) or codec_of(parts[0])
    if origin is Literal:
        what = " or ".join(map(repr, parts))
        return Codec(None, lambda value: _expect(value in parts, what, value))
    if origin in (Union, UnionType) and parts[1:] == (NoneType,):
        return _optional(codec_of(parts[0]))
    if origin is list or (origin is tuple and len({*parts} - {...}) == 1):
        length = len(parts) if origin is tuple and ... not in parts else None
        return _sequence(origin, codec_of(parts[0]), length)
    if origin is dict:
        return _dictionary(codec_of(parts[0]), codec_of(parts[1]))
    if isinstance(annotation, type) and is_dataclass(annotation):
        return Codec(lambda value: _write_fields(value, {}), partial(_read_fields, annotation))
    if annotation not in _SIMPLE:
        raise TypeError(f"an event cannot have a field of type {annotation}")
    return _SIMPLE[annotation]


def _optional(codec: Codec) -> Codec:
    write, read = codec
    return Codec(
        None if write is None else lambda value: None if value is None else write(value),
        lambda value: None if value is None else read(value),
    )


def _sequence(kind: type, codec: Codec, length: int | None) -> Codec:
    write = codec.write

    def read(value: Any) -> Any:
        items = kind(map(codec.read, _read_list(value)))
        _expect(length in (None, len(items)), f"a list of {length}", value)
        return items

    return Codec(list if write is None else lambda items: list(map(write, items)), read)


def _dictionary(keys: Codec, values: Codec) -> Codec:
    write_key, write_value = (codec.write or (lambda same: same) for codec in (keys, values))
    return Codec(
        lambda items: {write_key(key): write_value(value) for key, value in items.items()},
        lambda items: {keys.read(key): values.read(v) for key, v in _read_object(items).items()},
    )


# How one field of a dataclass stands in the mapping: its name, its key, its codec's two functions,
# and its default. This is a plain tuple because that is the fastest thing to unpack in a loop.
_Field = tuple[str, str, Callable[[Any], Any] | None, Callable[[Any], Any], object]


@cache
def _fields_of(kind: type) -> list[_Field]:
    annotations = get_type_hints(kind, include_extras=True)
    found = []
    for each in fields(kind):
        annotation = annotations[each.name]
        if CUSTOM in get_args(annotation):
            continue
        key = next((part.name for part in get_args(annotation) if type(part) is Key), each.name)
        default = each.default if each.default_factory is MISSING else each.default_factory()
        found.append((each.name, key, *codec_of(annotation), default))
    return found


def _write_fields(source: object, mapping: EventMapping) -> EventMapping:
    kind: type = type(source)
    for name, key, write, _, default in _fields_of(kind):
        value = getattr(source, name)
        if value is not None or default is not None:
            mapping[key] = value if write is None else write(value)
    return mapping


def _read_fields(kind: type, mapping: Any, /, **values: Any) -> Any:
    _read_object(mapping)
    for name, key, _, read, default in _fields_of(kind):
        if default is MISSING or key in mapping:
            values[name] = read_field(mapping, key, read)
    return kind(**values)


def read_field(mapping: Mapping[str, Any], key: str, read: Callable[[Any], Any]) -> Any:
    """The value under one key. Raises a `ValueError` that names the key."""
    try:
        return read(mapping[key])
    except KeyError:
        raise ValueError(f"the field {key!r} is missing") from None
    except ValueError as error:
        raise ValueError(f"in the field {key!r}, {error}") from None


@dataclass
class TraceEvent:
    """The base class of every event type. An event is something that happened at one site."""

    layer: ClassVar[str]
    names: ClassVar[tuple[str, ...]]

    host: Annotated[int, CUSTOM]
    """The site where it happened."""
    t: Annotated[float, CUSTOM] = field(default=0.0, kw_only=True)
    """Seconds since the network was made. `Trace.record` fills this in."""

    @property
    def event(self) -> str:
        """The event's name in the trace."""
        return self.names[0]

    def to_mapping(self) -> EventMapping:
        host = _write_site(self.host)
        common = {"t": self.t, "layer": self.layer, "host": host, "event": self.event}
        return _write_fields(self, common)

    @classmethod
    def read_custom(cls, mapping: EventMapping) -> dict[str, Any]:
        """The values of the fields marked `CUSTOM`, by name. Raises `ValueError`."""
        return {}


_E = TypeVar("_E", bound=TraceEvent)
_TYPES: dict[tuple[str, str], type[TraceEvent]] = {}
_read_site = codec_of(Site).read


@dataclass_transform(field_specifiers=(field,))
def event(layer: str, *names: str) -> Callable[[type[_E]], type[_E]]:
    """Make a subclass of `TraceEvent` a dataclass, and the type of a layer's event of this name.

    A type that has several names overrides `TraceEvent.event` to choose among them.
    """

    def register(kind: type[_E]) -> type[_E]:
        kind.layer, kind.names = layer, names
        for name in names:
            if _TYPES.setdefault((layer, name), kind) is not kind:
                raise TypeError(f"the {name} event of layer {layer} already has a type")
        return dataclass(kind)

    return register


def from_mapping(
    mapping: EventMapping, only: type | tuple[type, ...] = TraceEvent
) -> TraceEvent | None:
    """The typed event that a mapping holds. Raises `TraceError` if the mapping is damaged.

    Fields that the type does not have are passed over. The result is None for an event that has
    no type, or whose type is not among `only`, which saves the time to read unwanted events.
    """
    try:
        _read_object(mapping)
        layer = read_field(mapping, "layer", _SIMPLE[str].read)
        name = read_field(mapping, "event", _SIMPLE[str].read)
    except ValueError as error:
        raise TraceError(f"not an event: {error}") from None
    kind = _TYPES.get((layer, name))
    if kind is None or not issubclass(kind, only):
        return None
    try:
        host, t = read_field(mapping, "host", _read_site), read_field(mapping, "t", _read_number)
        read: TraceEvent = _read_fields(kind, mapping, host=host, t=t, **kind.read_custom(mapping))
        return read
    except ValueError as error:
        raise TraceError(f"a damaged {name} event of layer {layer}: {error}") from None
