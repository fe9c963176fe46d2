"""The drawing of the United States, and where the IMPs of 1971 stand on it.

A point is a complex number, whose real part goes to the right and whose imaginary part goes down.
"""

from dataclasses import dataclass

WIDTH, HEIGHT = 700, 366


@dataclass
class Inset:
    """A box that holds the IMPs of one city, with a pointer to the `spot` where the city is."""

    title: str
    box: tuple[int, int, int, int]
    """Its left, top, width and height."""
    spot: tuple[int, int]


def project(latitude: float, longitude: float) -> complex:
    return complex(98 + 8.4 * (longitude + 125), 16 + 10.8 * (49.5 - latitude))


def is_inland(latitude: float, longitude: float) -> bool:
    return 24 < latitude < 50 and -126 < longitude < -66


def rounded(point: complex) -> tuple[int, int]:
    return round(point.real), round(point.imag)


def outline() -> list[tuple[int, int]]:
    return [rounded(project(*corner)) for corner in _BORDER]


# Eleven IMPs of 1971 stood in three cities, and would be drawn on top of each other. Each city has
# a box off the coast, with a place in it for each of its IMPs. The rest are where they stood.
CITIES = [
    (
        Inset("Bay Area", (0, 104, 102, 180), rounded(project(37.45, -122.15))),
        {"SRI": 88 + 146j, "AMES": 88 + 198j, "STANFORD": 88 + 250j},
    ),
    (
        Inset("Los Angeles", (112, 244, 196, 120), rounded(project(34.05, -118.45))),
        {"UCLA": 156 + 300j, "SDC": 222 + 278j, "RAND": 256 + 310j},
    ),
    (
        Inset("Boston area", (600, 4, 100, 280), rounded(project(42.38, -71.13))),
        {
            "LINCOLN": 612 + 42j,
            "MIT": 612 + 92j,
            "BBN-TIP": 612 + 142j,
            "BBN": 612 + 192j,
            "HARVARD": 612 + 242j,
        },
    ),
]

SIDES = {
    **dict.fromkeys(("SRI", "AMES", "STANFORD"), "left"),
    **dict.fromkeys(("LINCOLN", "MIT", "BBN-TIP", "BBN", "HARVARD"), "right"),
    **dict.fromkeys(("SDC", "BURROUGHS"), "right"),
    **dict.fromkeys(("UTAH", "CASE"), "above"),
    **dict.fromkeys(("UCLA", "RAND", "MITRE"), "below"),
    "CARNEGIE": "below-left",
    "ILLINOIS": "above-left",
    "UCSB": "above-right",
}
"""The side of each IMP of 1971 on which its name is written."""

BENDS = {frozenset(("ILLINOIS", "MIT")): 490 + 0j}
"""The point toward which a line curves, where a straight one would run through other IMPs."""

# A rough outline of the country, as latitude and longitude, clockwise from the north-west.
_BORDER = (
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
