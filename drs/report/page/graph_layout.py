"""Places for IMPs that have no coordinates, which show the shape of their network.

Two IMPs should stand as far apart as the number of lines between them. Starting from chance places,
we take each pair in turn and move it toward that distance, by less in each round. This is stress
minimization by stochastic gradient descent. It draws a grid as a grid, and a ring as a ring.

A point is a complex number here, which makes turning the drawing a multiplication.
"""

from cmath import phase, rect
from collections.abc import Sequence
from itertools import combinations
from random import Random

_ROUNDS = 60
_LAST_STEP = 0.005
# A start may leave the drawing folded over itself. Small maps can afford to try several.
_MOST_STARTS, _PAIRS_IN_ALL_STARTS = 6, 2_000

_Pair = tuple[int, int, int]
"""Two IMPs, and the number of lines between them."""


def lay_out_graph(imps: Sequence[int], lines: Sequence[tuple[int, int]]) -> dict[int, complex]:
    """A place for each IMP, in units of one line's length. The first is toward the upper left."""
    pairs = _distances(imps, lines)
    if not pairs:
        return dict.fromkeys(imps, 0j)
    starts = max(1, min(_MOST_STARTS, _PAIRS_IN_ALL_STARTS // len(pairs)))
    drawings = [_relax(imps, pairs, Random(seed)) for seed in range(starts)]
    best = min(drawings, key=lambda points: round(_stress(points, pairs), 3))
    return _upright(best, lines)


def _distances(imps: Sequence[int], lines: Sequence[tuple[int, int]]) -> list[_Pair]:
    neighbours: dict[int, set[int]] = {imp: set() for imp in imps}
    for one, other in lines:
        neighbours[one].add(other)
        neighbours[other].add(one)
    hops = {}
    for source in imps:
        reached = [source]
        hops[source, source] = 0
        for imp in reached:
            for neighbour in neighbours[imp]:
                if (source, neighbour) not in hops:
                    hops[source, neighbour] = hops[source, imp] + 1
                    reached.append(neighbour)
    unconnected = max(hops.values(), default=0) + 1
    return [(*pair, hops.get(pair, unconnected)) for pair in combinations(imps, 2)]


def _relax(imps: Sequence[int], pairs: list[_Pair], chance: Random) -> dict[int, complex]:
    points = {imp: complex(chance.random(), chance.random()) for imp in imps}
    first_step = max(distance for *_, distance in pairs) ** 2
    for done in range(_ROUNDS):
        step = first_step * (_LAST_STEP / first_step) ** (done / (_ROUNDS - 1))
        for one, other, distance in chance.sample(pairs, len(pairs)):
            apart = points[one] - points[other] or 1e-6
            move = min(1, step / distance**2) * apart * (1 - distance / abs(apart)) / 2
            points[one] -= move
            points[other] += move
    return points


def _stress(points: dict[int, complex], pairs: list[_Pair]) -> float:
    return sum((abs(points[a] - points[b]) / distance - 1) ** 2 for a, b, distance in pairs)


def _upright(points: dict[int, complex], lines: Sequence[tuple[int, int]]) -> dict[int, complex]:
    """The drawing turned so that its longest axis is level, or else so that its lines are."""
    middle = sum(points.values()) / len(points)
    points = {imp: point - middle for imp, point in points.items()}
    # Squaring a point doubles its angle, so that opposite points add up instead of cancelling. A
    # fourth power does the same for lines at right angles.
    axis = sum(point**2 for point in points.values())
    if abs(axis) > 0.1 * sum(abs(point) ** 2 for point in points.values()):
        angle = phase(axis) / 2
    else:
        angle = phase(sum((points[one] - points[other]) ** 4 for one, other in lines)) / 4
    points = {imp: point * rect(1, -angle) for imp, point in points.items()}
    first = next(iter(points.values()))
    across, down = (-1 if part > 0 else 1 for part in (first.real, first.imag))
    return {imp: complex(across * at.real, down * at.imag) for imp, at in points.items()}
