"""Where to draw each IMP, so that all of them can be told apart."""

from dataclasses import dataclass
from itertools import combinations
from math import cos, hypot, pi, sin, sqrt

from ncp_sim.events import MapImp, Start
from ncp_sim.subnet import ARPANET_1971

WIDTH, HEIGHT = 700, 320
_MARGIN_X, _MARGIN_Y = 60, 36
_SPREADING_ROUNDS = 120

_Point = tuple[float, float]
_Line = tuple[int, int]

# Most IMPs of 1971 stood in three cities, and would be drawn on top of each other. So each has a
# fixed place in the drawing: its x, its y, and the side on which its name is written.
_PLACES_1971 = {
    "SRI": (94, 118, "above"),
    "AMES": (44, 128, "above"),
    "STANFORD": (48, 206, "below"),
    "UCSB": (102, 184, "left"),
    "UCLA": (138, 228, "below"),
    "RAND": (222, 222, "below"),
    "SDC": (200, 172, "right"),
    "UTAH": (186, 116, "above"),
    "ILLINOIS": (396, 112, "below"),
    "MIT": (560, 54, "above"),
    "BBN-TIP": (616, 66, "right"),
    "BBN": (618, 112, "right"),
    "HARVARD": (604, 154, "right"),
    "BURROUGHS": (568, 204, "right"),
    "MITRE": (514, 220, "below"),
    "CARNEGIE": (484, 184, "left"),
    "CASE": (484, 120, "left"),
    "LINCOLN": (536, 100, "right"),
}

# A rough outline of the country, as latitude and longitude, clockwise from the north-west.
_OUTLINE = (
    *((48.4, -124.7), (48.1, -122.9), (49, -122.8), (49, -95.2), (48, -89.6), (46.7, -92)),
    *((47.2, -88.3), (46.5, -87), (46.4, -84.4), (45.7, -86.8), (43.5, -87.8), (41.7, -87.3)),
    *((42.6, -86.2), (44.6, -86.1), (45.7, -84.7), (44.9, -83.3), (43, -82.4), (41.7, -83.3)),
    *((41.5, -81.7), (42.8, -78.9), (43.3, -79), (43.4, -76.5), (45, -74.8), (45, -71.5)),
    *((47.4, -69.2), (47.1, -67.8), (44.8, -67), (43.6, -70.2), (42.4, -71), (41.7, -70)),
    *((40.6, -74), (38.9, -74.9), (37, -76), (35.3, -75.6), (33.8, -78.4), (31.3, -81.4)),
    *((29.2, -81), (26.7, -80), (25.2, -80.6), (26.4, -82), (28, -82.8), (29.2, -83)),
    *((30.1, -84.1), (29.7, -85.2), (30.4, -86.6), (30.2, -89.4), (29.1, -89.3), (29.7, -93.8)),
    *((27.9, -97.1), (25.9, -97.3), (26.5, -99.1), (29.7, -101.5), (29, -103.2), (31.8, -106.5)),
    *((31.3, -108.2), (31.3, -111), (32.6, -114.8), (32.5, -117.1), (34, -118.5), (34.6, -120.6)),
    *((37.8, -122.6), (40.4, -124.4), (43, -124.5), (46.2, -124)),
)


@dataclass
class PlacedImp:
    """An IMP's place in the drawing, and the `side` of it on which its name is written."""

    number: int
    name: str
    x: int
    y: int
    side: str


@dataclass
class MapLayout:
    """The drawing of a network: its IMPs, the lines between them, and a coastline behind."""

    width: int
    height: int
    outline: list[tuple[int, int]]
    """The corners of the United States, or nothing if the IMPs are not all there."""
    imps: list[PlacedImp]
    lines: list[_Line]


def lay_out_map(start: Start) -> MapLayout:
    """The drawing of the map that a trace's `start` event holds."""
    imps = start.imps
    lines = [line.imps for line in start.lines]
    known = {(imp.name, imp.latitude, imp.longitude) for imp in ARPANET_1971.imps.values()}
    located = [imp for imp in imps if imp.latitude or imp.longitude]
    inland = all(24 < imp.latitude < 50 and -126 < imp.longitude < -66 for imp in located)
    if all((imp.name, imp.latitude, imp.longitude) in known for imp in imps):
        places = {imp.number: _PLACES_1971[imp.name] for imp in imps}
    else:
        points = {imp.number: _project(imp.latitude, imp.longitude) for imp in located}
        if not located:
            points = _ring(imps, lines)
        elif not inland:
            points = _fitted(points)
        _place_the_rest(points, imps, lines)
        _spread(points)
        places = {
            number: (round(x), round(y), "above" if y < HEIGHT / 2 else "below")
            for number, (x, y) in points.items()
        }
    corners = [_project(*corner) for corner in _OUTLINE] if located and inland else []
    outline = [(round(x), round(y)) for x, y in corners]
    placed = [PlacedImp(imp.number, imp.name, *places[imp.number]) for imp in imps]
    return MapLayout(WIDTH, HEIGHT, outline, placed, lines)


def _project(latitude: float, longitude: float) -> _Point:
    return 52 + 10 * (longitude + 125), 8 + 12.6 * (49.5 - latitude)


def _neighbours(number: int, lines: list[_Line]) -> list[int]:
    return [other for line in lines if number in line for other in line if other != number]


def _ring(imps: list[MapImp], lines: list[_Line]) -> dict[int, _Point]:
    """Places round an ellipse, in depth-first order so that most neighbours are side by side."""
    order: list[int] = []
    ahead = [imp.number for imp in reversed(imps)]
    while ahead:
        if (number := ahead.pop()) not in order:
            order.append(number)
            ahead += reversed(_neighbours(number, lines))
    across, down = WIDTH / 2 - 2 * _MARGIN_X, HEIGHT / 2 - 1.5 * _MARGIN_Y
    turn = 2 * pi / len(order)
    return {
        number: (WIDTH / 2 - across * cos(i * turn), HEIGHT / 2 - down * sin(i * turn))
        for i, number in enumerate(order)
    }


def _fitted(points: dict[int, _Point]) -> dict[int, _Point]:
    """The same points, scaled equally in both directions until they fill the drawing."""
    xs, ys = zip(*points.values(), strict=True)
    scale = min(
        (WIDTH - 2 * _MARGIN_X) / (max(xs) - min(xs) or 1),
        (HEIGHT - 2 * _MARGIN_Y) / (max(ys) - min(ys) or 1),
    )
    middle_x, middle_y = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
    return {
        number: (WIDTH / 2 + scale * (x - middle_x), HEIGHT / 2 + scale * (y - middle_y))
        for number, (x, y) in points.items()
    }


def _place_the_rest(points: dict[int, _Point], imps: list[MapImp], lines: list[_Line]) -> None:
    """Put each IMP that has no coordinates at the middle of its neighbours."""
    for number in (imp.number for imp in imps if imp.number not in points):
        near = [points[other] for other in _neighbours(number, lines) if other in points]
        xs, ys = zip(*(near or [(WIDTH / 2, HEIGHT / 2)]), strict=True)
        points[number] = sum(xs) / len(xs), sum(ys) / len(ys)


def _spread(points: dict[int, _Point]) -> None:
    """Push apart any two points that are too close.

    An IMP's name is wider than it is tall, so two points need more room side by side than one
    above the other. `squeeze` shrinks horizontal distances to allow for that.
    """
    room, squeeze = min(52.0, 250 / sqrt(len(points))), 0.6
    for _ in range(_SPREADING_ROUNDS):
        for one, other in combinations(points, 2):
            (x1, y1), (x2, y2) = points[one], points[other]
            dx, dy = (x2 - x1) * squeeze, y2 - y1
            if hypot(dx, dy) < 1:
                dx, dy = cos(other), sin(other)
            if (push := (room / hypot(dx, dy) - 1) / 2) > 0:
                points[one] = _inside(x1 - push * dx / squeeze, y1 - push * dy)
                points[other] = _inside(x2 + push * dx / squeeze, y2 + push * dy)


def _inside(x: float, y: float) -> _Point:
    return min(max(x, _MARGIN_X), WIDTH - _MARGIN_X), min(max(y, _MARGIN_Y), HEIGHT - _MARGIN_Y)
