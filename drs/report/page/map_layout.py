"""Where to draw each IMP, so that all of them can be told apart and none misleads."""

from cmath import rect
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import combinations
from math import sqrt

from drs.report.page import geography
from drs.report.page.geography import HEIGHT, WIDTH, Inset, rounded
from drs.report.page.graph_layout import lay_out_graph
from ncp_sim.events import MapImp, Start
from ncp_sim.subnet import ARPANET_1971

_MARGIN = 78 + 48j
_SMALLEST = 480 + 220j
_LINE_LENGTH = 130
_SPREADING_ROUNDS = 120
# An IMP that is drawn further than this from where it stands gets a pointer to that spot.
_NEAR_ENOUGH = 8
_DIRECTIONS = {
    "above": -1j,
    "below": 1j,
    "right": 1,
    "left": -1,
    "above-left": -0.7 - 0.7j,
    "above-right": 0.7 - 0.7j,
    "below-left": -0.7 + 0.7j,
}

_Points = dict[int, complex]
_Ends = tuple[int, int]


@dataclass
class PlacedImp:
    """An IMP's place in the drawing, and the `side` of it on which its name is written."""

    number: int
    name: str
    x: int
    y: int
    side: str
    spot: tuple[int, int] | None = None
    """Where it stands, if it had to be drawn elsewhere."""


@dataclass
class PlacedLine:
    """A line between two IMPs. Its `speed` is in bits a second, or 0 if that is not known."""

    imps: _Ends
    speed: float
    bend: tuple[int, int] | None = None
    """The point toward which it curves."""


@dataclass
class MapLayout:
    """The drawing of a network: its IMPs, the lines between them, and a coastline behind."""

    width: int
    height: int
    imps: list[PlacedImp]
    lines: list[PlacedLine]
    outline: list[tuple[int, int]] = field(default_factory=list)
    """The corners of the United States, or nothing if the IMPs are not all there."""
    insets: list[Inset] = field(default_factory=list)


def lay_out_map(start: Start) -> MapLayout:
    """The drawing of the map that a trace's `start` event holds."""
    lines = [line.imps for line in start.lines]
    located = [imp for imp in start.imps if imp.latitude or imp.longitude]
    spots = {imp.number: geography.project(imp.latitude, imp.longitude) for imp in located}
    inland = bool(located) and all(geography.is_inland(e.latitude, e.longitude) for e in located)
    size = complex(WIDTH, HEIGHT)
    if not located:
        shape = lay_out_graph([imp.number for imp in start.imps], lines)
        points, size = _fitted(shape, _LINE_LENGTH)
    else:
        points, size = (dict(spots), size) if inland else _fitted(spots, WIDTH)
    of_1971 = {imp.number: imp.name for imp in located if inland and _is_of_1971(imp)}
    insets = []
    for inset, places in geography.CITIES:
        if here := {number: places[name] for number, name in of_1971.items() if name in places}:
            insets.append(inset)
            points |= here
    _place_the_rest(points, start.imps, lines)
    _spread(points, of_1971, size)

    layout = MapLayout(*rounded(size), [], [], geography.outline() if inland else [], insets)
    for imp in start.imps:
        point, spot = points[imp.number], spots.get(imp.number)
        is_known = imp.number in of_1971
        side = geography.SIDES[imp.name] if is_known else _free_side(imp.number, points, lines)
        layout.imps.append(PlacedImp(imp.number, imp.name, *rounded(point), side))
        if inland and not is_known and spot and abs(spot - point) > _NEAR_ENOUGH:
            layout.imps[-1].spot = rounded(spot)
    for line in start.lines:
        bend = geography.BENDS.get(frozenset(of_1971.get(end, "") for end in line.imps))
        layout.lines.append(PlacedLine(line.imps, line.speed, rounded(bend) if bend else None))
    return layout


def _is_of_1971(imp: MapImp) -> bool:
    return any(
        (imp.name, imp.latitude, imp.longitude) == (each.name, each.latitude, each.longitude)
        for each in ARPANET_1971.imps.values()
    )


def _neighbours(number: int, lines: list[_Ends]) -> list[int]:
    return [other for line in lines if number in line for other in line if other != number]


def _fitted(points: _Points, wanted_scale: float) -> tuple[_Points, complex]:
    """The points, scaled equally both ways to fill a drawing, and the size of that drawing."""
    xs, ys = [at.real for at in points.values()], [at.imag for at in points.values()]
    low, high = complex(min(xs), min(ys)), complex(max(xs), max(ys))
    extent, room = high - low, complex(WIDTH, HEIGHT) - 2 * _MARGIN
    across, down = extent.real or 1e-9, extent.imag or 1e-9
    scale = max(wanted_scale, (_SMALLEST - 2 * _MARGIN).real / across)
    scale = min(scale, room.real / across, room.imag / down)
    needed = scale * extent + 2 * _MARGIN
    size = complex(max(needed.real, _SMALLEST.real), max(needed.imag, _SMALLEST.imag))
    return {imp: size / 2 + scale * (at - (low + high) / 2) for imp, at in points.items()}, size


def _place_the_rest(points: _Points, imps: list[MapImp], lines: list[_Ends]) -> None:
    """Put each IMP that has no coordinates at the middle of its neighbours."""
    for number in (imp.number for imp in imps if imp.number not in points):
        near = [points[other] for other in _neighbours(number, lines) if other in points]
        near = near or list(points.values())
        points[number] = sum(near) / len(near)


def _spread(points: _Points, fixed: Collection[int], size: complex) -> None:
    """Push apart any two points that are too close, but move none of the `fixed` ones.

    An IMP's name is wider than it is tall, so two points need more room side by side than one
    above the other. `squeeze` shrinks horizontal distances to allow for that.
    """
    room, squeeze = min(46.0, 220 / sqrt(len(points))), 0.7
    pairs = [pair for pair in combinations(points, 2) if not all(end in fixed for end in pair)]
    for _ in range(_SPREADING_ROUNDS):
        for one, other in pairs:
            apart = points[other] - points[one]
            apart = apart if abs(apart) >= 1 else rect(1, other)
            push = (room / abs(complex(apart.real * squeeze, apart.imag)) - 1) / 2
            for imp, move in ((one, -push * apart), (other, push * apart)) if push > 0 else ():
                if imp not in fixed:
                    points[imp] = _inside(points[imp] + move, size)


def _inside(point: complex, size: complex) -> complex:
    far = size - _MARGIN
    return complex(
        min(max(point.real, _MARGIN.real), far.real), min(max(point.imag, _MARGIN.imag), far.imag)
    )


def _free_side(imp: int, points: _Points, lines: list[_Ends]) -> str:
    """The side of an IMP that its lines leave most free."""
    ways = [points[other] - points[imp] for other in _neighbours(imp, lines)]

    def crowding(side: str) -> float:
        """The cosine of the angle to the nearest line. All that are well clear count the same."""
        return max([0.5, *((way / _DIRECTIONS[side]).real / (abs(way) or 1) for way in ways)])

    return min(_DIRECTIONS, key=lambda side: round(crowding(side), 1))
