"""Where a page's map draws each IMP."""

from itertools import combinations
from math import dist

import pytest

from drs.report.page.map_layout import lay_out_map
from ncp_sim.event_format import from_mapping
from ncp_sim.network import start_event
from ncp_sim.subnet import ARPANET_1971
from ncp_sim.subnet.map import Imp, Line, Map


def layout_of(network_map):
    return lay_out_map(from_mapping(start_event(0, network_map, 0)))


def places(lines, count=None):
    """Each IMP's place on a map of these lines that has no coordinates."""
    imps = [Imp(n, f"I{n}") for n in range(1, 1 + (count or max(map(max, lines))))]
    layout = layout_of(Map(imps, [Line(*ends) for ends in lines], {}))
    assert all(0 < imp.x < layout.width and 0 < imp.y < layout.height for imp in layout.imps)
    return {imp.number: (imp.x, imp.y) for imp in layout.imps}


def is_inside(point, polygon):
    """Whether a ray from the point crosses the polygon's edge an odd number of times."""
    x, y = point
    edges = zip(polygon, polygon[1:] + polygon[:1], strict=True)
    crossed = [(a, b) for a, b in edges if (a[1] > y) != (b[1] > y)]
    return sum(x < a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1]) for a, b in crossed) % 2 == 1


def test_a_dumbbell_has_its_bar_in_the_middle_and_its_ends_to_either_side():
    at = places([(1, 4), (2, 4), (3, 4), (4, 5), (5, 6), (5, 7), (5, 8)])
    assert max(at[n][0] for n in (1, 2, 3)) < at[4][0] < at[5][0] < min(at[n][0] for n in (6, 7, 8))
    assert abs(at[4][1] - at[5][1]) < 6


@pytest.mark.parametrize(("rows", "columns"), [(1, 5), (3, 3), (3, 4), (5, 6)])
def test_a_grid_has_level_and_upright_lines(rows, columns):
    numbers = range(1, rows * columns + 1)
    lines = [(n, n + 1) for n in numbers if n % columns]
    lines += [(n, n + columns) for n in numbers if n + columns in numbers]
    at = places(lines)
    for one, other in lines:
        slant, length = sorted(abs(a - b) for a, b in zip(at[one], at[other], strict=True))
        assert slant < 0.2 * length
    assert min(dist(*pair) for pair in combinations(at.values(), 2)) > 40


def test_a_ring_is_round_and_imps_without_lines_stand_apart():
    at = places([(n, n % 8 + 1) for n in range(1, 9)])
    across = [dist(at[n], at[n + 4]) for n in range(1, 5)]
    assert max(across) < 1.05 * min(across)
    assert min(dist(*pair) for pair in combinations(places([], 3).values(), 2)) > 40
    assert len(places([], 1)) == 1


@pytest.mark.parametrize("extended", [False, True])
def test_an_imp_of_1971_is_on_land_or_in_the_box_of_its_city(extended):
    imps, lines = list(ARPANET_1971.imps.values()), ARPANET_1971.lines
    if extended:
        imps, lines = [*imps, Imp(62, "NEW", 41.5, -81.6)], [*lines, Line(62, "CASE")]
    layout = layout_of(Map(imps, lines, {}))
    boxed = {}
    for imp in layout.imps:
        for inset in layout.insets:
            left, top, width, height = inset.box
            if left < imp.x < left + width and top < imp.y < top + height:
                boxed.setdefault(inset.title, set()).add(imp.name)
                break
        else:
            assert is_inside(imp.spot or (imp.x, imp.y), layout.outline), imp.name
    assert boxed == {
        "Boston area": {"MIT", "HARVARD", "LINCOLN", "BBN", "BBN-TIP"},
        "Los Angeles": {"UCLA", "RAND", "SDC"},
        "Bay Area": {"SRI", "AMES", "STANFORD"},
    }
    assert all(is_inside(inset.spot, layout.outline) for inset in layout.insets)
    assert [imp.name for imp in layout.imps if imp.spot] == ["NEW"] * extended
