"""Which IMPs there are, the lines that join them, and the names of their hosts."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from math import asin, cos, inf, radians, sin, sqrt

from ncp_sim.wire.addressing import format_site, parse_number

LINE_SPEED = 50_000
_EARTH_RADIUS_KM = 6371
# Two thirds of the speed of light, which is the model's own choice.
_KILOMETRES_A_SECOND = 200_000
_HEX_SITE = re.compile(r"(?:0X)?([0-9A-F]{1,2})")
_NAME = re.compile(r"[A-Z][A-Z0-9-]*")


def imp_of(site: int) -> int:
    """The number of a site's IMP. A site is that number plus 64 times the host's on the IMP."""
    return site & 63


@dataclass(frozen=True)
class Imp:
    """An Interface Message Processor: a packet switch, at a place given in degrees."""

    number: int
    name: str
    latitude: float = 0.0
    longitude: float = 0.0

    def kilometres_to(self, other: "Imp") -> float:
        """The great-circle distance."""
        here, there = radians(self.latitude), radians(other.latitude)
        across = radians(other.longitude - self.longitude)
        haversine = sin((there - here) / 2) ** 2 + cos(here) * cos(there) * sin(across / 2) ** 2
        return 2 * _EARTH_RADIUS_KM * asin(min(1.0, sqrt(haversine)))

    def seconds_to(self, other: "Imp") -> float:
        """The time that a signal takes over that distance."""
        return self.kilometres_to(other) / _KILOMETRES_A_SECOND


@dataclass(frozen=True)
class Line:
    """A full-duplex line between two IMPs, by name or number. `speed` is in bits a second."""

    one: str | int
    other: str | int
    speed: float = LINE_SPEED
    delay: float | None = None
    """The seconds that a bit takes from end to end. With None, the IMPs' distance decides."""


class Map:
    """A network's layout. Names are matched in any letter case. Mistakes raise `ValueError`."""

    def __init__(
        self, imps: Iterable[Imp], lines: Iterable[Line], hosts: Mapping[str, int | str]
    ) -> None:
        self.imps: dict[int, Imp] = {}
        self.speeds: dict[tuple[int, int], float] = {}
        """The speed of each line, by its IMPs' numbers, the lower first."""
        self.delays: dict[tuple[int, int], float] = {}
        """The delay of each line that was given one, by the same keys."""
        self.hosts: dict[str, int] = {}
        self._imp_numbers: dict[str, int] = {}
        self._host_names: dict[int, str] = {}
        for imp in imps:
            self._add_imp(imp)
        for line in lines:
            self._add_line(line)
        for name, site in hosts.items():
            self._add_host(name.upper(), self.site(site))

    @property
    def lines(self) -> list[Line]:
        return [Line(*ends, speed, self.delays.get(ends)) for ends, speed in self.speeds.items()]

    def site(self, host: str | int) -> int:
        """The site of a host given by name, by number, or by digits that `parse_number` reads."""
        if isinstance(host, int):
            if not 0 <= host <= 0xFF:
                raise ValueError(f"a site is 00 to FF, not {host:X}")
            return host
        name = _normalize(host, "a host is given by its name or its site")
        if name in self.hosts:
            return self.hosts[name]
        if match := _HEX_SITE.fullmatch(name):
            return int(match[1], 16)
        is_marked = name.endswith(".") or name.startswith("0O")
        if is_marked and (number := parse_number(name)) is not None:
            return self.site(number)
        if name.isascii() and name.isdigit() and len(name) == 3 and int(name) <= 0xFF:
            raise ValueError(
                f"sites are hexadecimal: decimal {name} is {format_site(int(name))}; "
                f"or mark it, as {name}. if it is decimal or 0o{name} if it is octal"
            )
        raise ValueError(f"no host is named {host!r}{_suggest(name, self.hosts)}")

    def with_imp(self, number: int, beside: Imp) -> "Map":
        """This map with one more IMP, which stands at another's place and has a line to it."""
        imp = Imp(number, f"IMP-{number}", beside.latitude, beside.longitude)
        lines = [*self.lines, Line(number, beside.number)]
        return Map([*self.imps.values(), imp], lines, self.hosts)

    def name(self, site: int) -> str:
        """The host's name, or its site in hexadecimal if it has none."""
        return self._host_names.get(site) or format_site(site)

    def decimal_hint(self, site: int) -> str:
        """A hint to add to an error, if a site with no host was probably meant as decimal."""
        digits = f"{site:X}"
        if site in self._host_names:
            return ""
        if digits.isdecimal() and (meant := int(digits)) in self._host_names:
            host = f"{format_site(meant)}, {self.name(meant)}"
            return f"; sites are hexadecimal: decimal {meant} is {host}"
        return ""

    def require_imp(self, site: int) -> None:
        """Raise `ValueError` for a site whose IMP is not here."""
        if imp_of(site) not in self.imps:
            raise ValueError(
                f"site {format_site(site)} is on IMP {imp_of(site)}, which is not on the map"
                + self.decimal_hint(site)
            )

    def imp(self, imp: str | int) -> Imp:
        """An IMP by its name or number, or by the name of one of its hosts."""
        if isinstance(imp, int):
            if imp not in self.imps:
                raise ValueError(f"the map has no IMP number {imp}")
            return self.imps[imp]
        name = _normalize(imp, "an IMP is given by its name, its number or a host's name")
        if name in self._imp_numbers:
            return self.imps[self._imp_numbers[name]]
        if name in self.hosts:
            return self.imps[imp_of(self.hosts[name])]
        raise ValueError(f"no IMP is named {imp!r}{_suggest(name, self._imp_numbers)}")

    def line(self, one: str | int, other: str | int) -> tuple[int, int]:
        """The key in `speeds` of the line between two IMPs."""
        ends = self._ends(one, other)
        if ends not in self.speeds:
            start = self.imp(one)
            near = [self.imps[sum(e) - start.number].name for e in self.speeds if start.number in e]
            raise ValueError(
                f"no line joins {start.name} and {self.imp(other).name}; "
                f"{start.name} has lines to {', '.join(near) or 'no other IMP'}"
            )
        return ends

    def _ends(self, one: str | int, other: str | int) -> tuple[int, int]:
        low, high = sorted((self.imp(one).number, self.imp(other).number))
        return low, high

    def _add_imp(self, imp: Imp) -> None:
        name = imp.name.upper()
        _check_name(name)
        if not 1 <= imp.number <= 63:
            raise ValueError(f"an IMP's number is 1 to 63, and {imp.name} has {imp.number}")
        if imp.number in self.imps or name in self._imp_numbers:
            raise ValueError(f"IMP {imp.name} has the name or number of another")
        if not (-90 <= imp.latitude <= 90 and -180 <= imp.longitude <= 180):
            raise ValueError(f"IMP {imp.name}: latitude is -90 to 90, and longitude -180 to 180")
        self.imps[imp.number] = imp
        self._imp_numbers[name] = imp.number

    def _add_line(self, line: Line) -> None:
        ends = self._ends(line.one, line.other)
        between = f"the line from {line.one} to {line.other}"
        if ends[0] == ends[1]:
            raise ValueError(f"{between} must join two different IMPs")
        if ends in self.speeds:
            raise ValueError(f"{between} is given twice")
        if not 0 < line.speed < inf:
            raise ValueError(f"{between} needs a speed above zero")
        if line.delay is not None:
            if not 0 <= line.delay < inf:
                raise ValueError(f"{between} needs a delay of zero or more seconds")
            self.delays[ends] = line.delay
        self.speeds[ends] = line.speed

    def _add_host(self, name: str, site: int) -> None:
        _check_name(name)
        if _HEX_SITE.fullmatch(name):
            raise ValueError(f"the host name {name} would read as a hexadecimal site")
        if imp_of(site) not in self.imps:
            raise ValueError(
                f"{name} at site {format_site(site)} needs IMP {imp_of(site)} on the map"
            )
        if site in self._host_names or name in self.hosts:
            raise ValueError(
                f"{name} at site {format_site(site)} has the name or site of another host"
            )
        self.hosts[name] = site
        self._host_names[site] = name


def _normalize(name: object, rule: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"{rule}, not as {name!r}")
    return name.strip().upper()


def _check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise ValueError(f"a name is a letter, then letters, digits and hyphens, not {name!r}")


def _suggest(name: str, names: Mapping[str, int]) -> str:
    close = [known for known in names if known.startswith(name + "-")]
    close = close or get_close_matches(name, names, n=1)
    if close:
        return f"; did you mean {' or '.join(close)}?"
    return f"; try {', '.join(names)}" if names else "; the map names none"
