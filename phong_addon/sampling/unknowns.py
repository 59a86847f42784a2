"""Which corners must have one value: those with the same place, normal and finish, in any object.

That closes the seams of a kit. An edge parts them again where a wall stands on it, or a shadow ends on it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import components, gather, joints, numbered, twins
from ..lighting.vectors import Array, dot, length, normalize, pick, transposed
from ..progress import Work, batches, between
from ..trace.origins import HOVER
from ..trace.rays import BATCH, Rays
from ..trace.tracer import Tracer
from .geometry import Surface
from .screen import Screen

_SAME_NORMAL = 0.99995  # a cosine: about half a degree
_MOST_NORMALS = 16  # at one place; any more stay apart
# Triangles whose own values differ by less on screen, of 255, lose nothing by sharing them.
DISAGREE = 8
_ALONG = np.array([0.15, 0.5, 0.85], np.float32)  # where an edge is probed
_INSET = 0.02  # how far into a triangle, as a share of its height, the light beside an edge is taken
_PAST = 1.01  # a probe for a wall goes this much further than the edge


def merged(surface: Surface, finish_of: Array) -> Work[Array]:
    """A number for each corner of each triangle, (3, n)."""
    joint = yield from joints(transposed(surface.positions), surface.remoteness)
    place, normal = gather(joint, surface.site), normalize(transposed(surface.normal))
    kind = gather(finish_of, surface.material).astype(np.int64) + (
        0 if surface.links is None else surface.links << 20
    )
    label, pending, leader = np.arange(len(place)), np.arange(len(place)), np.empty(len(joint), np.intp)
    for _ in range(_MOST_NORMALS):
        leader[place[pending[::-1]]] = pending[::-1]
        ahead = leader[place[pending]]
        same = (dot(pick(normal, pending), pick(normal, ahead)) > _SAME_NORMAL) & (
            kind[pending] == kind[ahead]
        )
        label[pending[same]] = ahead[same]
        pending = pending[~same & (ahead != pending)]
        yield 1
    return numbered(gather(label, gather(surface.corner_sample, surface.triangles.T)), len(label))


@dataclass(frozen=True)
class Edges:
    """Sides of triangles, each from one corner to the next."""

    triangle: Array
    corner: Array

    def take(self, index: Array) -> "Edges":
        return Edges(self.triangle[index], self.corner[index])

    def ends(self, values: Array) -> Array:
        """From (..., 3 corners, triangles) to (..., 2 ends, edges)."""
        return values[..., np.stack([self.corner, (self.corner + 1) % 3]), self.triangle]

    def weights(self, along: Array, inset: float) -> Array:
        """Of places along each edge in turn, (3, edges × places)."""
        own = np.stack([(1 - along) * (1 - inset), along * (1 - inset), np.full_like(along, inset)])
        return own[(np.arange(3)[:, None] - self.corner) % 3].reshape(3, -1)


def neighbours(unknown: Array) -> Work[tuple[Edges, Edges, Edges]]:
    """The two sides of each edge that triangles share, and the edges that none does."""
    count, following = unknown.shape[1], np.roll(unknown, -1, axis=0)
    key = (np.minimum(unknown, following).astype(np.int64) << 32 | np.maximum(unknown, following)).T.ravel()
    yield 0.2
    first, second = yield from twins(key)
    alone = np.ones(3 * count, bool)
    alone[first] = alone[second] = False
    # Faces that lie on one another run the same way, and with Flat shading a face is one unknown.
    start, end = unknown.T.ravel(), following.T.ravel()
    real = (start[first] == end[second]) & (start[first] != end[first])
    sides = (first[real], second[real], np.flatnonzero(alone & (start != end)))
    return Edges(*np.divmod(sides[0], 3)), Edges(*np.divmod(sides[1], 3)), Edges(*np.divmod(sides[2], 3))


def is_walled(surface: Surface, rays: Rays, middles: Array, edges: Edges) -> Array:
    """Whether something stands between each edge and the middle of what shows of its triangle."""
    count, corners = len(_ALONG), surface.corners(3 * edges.triangle)
    lift = corners.face_normal * HOVER * length(corners.inward)
    start = surface.points_within(
        edges.triangle, np.ones(len(edges.corner), int), middles[:, edges.triangle]
    ).position
    end = surface.points_within(
        edges.triangle, np.full(len(edges.corner), count), edges.weights(_ALONG, 0)
    ).position
    start, lift = np.repeat(start, count, axis=1), np.repeat(lift, count, axis=1)
    way = normalize(end - start)
    hits = rays.hits(start + lift, way, _PAST * length(end - start))
    # The back of a face means that the middle is inside something, such as a crate.
    return (dot(hits.normal, way) < 0).reshape(-1, count).min(axis=1)


def _step_across(
    surface: Surface, tracer: Tracer, screen: Screen, one: Edges, other: Edges, rays: int
) -> Work[Array]:
    """How much brighter on screen the light is beside one side of each edge than the other, at a
    few places.
    """
    triangles = np.append(one.triangle, other.triangle)
    counts, weights = (
        np.full(len(triangles), len(_ALONG)),
        (one.weights(_ALONG, _INSET), other.weights(_ALONG[::-1], _INSET)),
    )
    lit = yield from tracer.direct(
        replace(surface.points_within(triangles, counts, np.hstack(weights)), along=None), rays
    )
    here, there = screen.shown(lit.light, np.repeat(triangles, counts)).reshape(2, -1, len(_ALONG))
    return here - there


def parted(
    surface: Surface,
    tracer: Tracer,
    screen: Screen,
    sides: tuple[Edges, Edges],
    shown: Array,
    direct: Array,
    middles: Array,
) -> Work[Array]:
    """Whether each shared edge is a wall's foot or a shadow's end.

    `shown` is each triangle's own (3, n) values, and `direct` those of its direct light on `screen`.
    """
    assert tracer.rays is not None
    one, other = sides
    whole, gaps = (one.ends(each) - other.ends(each)[::-1] for each in (shown, direct))
    result = np.zeros(len(one.corner), bool)
    # The triangles of one face share their corners, so nothing can part them.
    apart = one.ends(surface.triangles.T)[0] != other.ends(surface.triangles.T)[1]
    doubtful = np.flatnonzero(apart & (np.abs(whole).max(axis=0) > DISAGREE))
    for part, start, end in batches(len(doubtful), BATCH // 4, 0, 1):
        some = doubtful[part]
        for side in sides:
            result[some] = is_walled(surface, tracer.rays, middles, side.take(some))
            some = some[~result[some]]
        some = some[(np.abs(gaps[:, some]).min(axis=0) > DISAGREE) & (gaps[0, some] * gaps[1, some] > 0)]
        for rays in (1, tracer.lighting.shadow_samples):  # one ray rules out most
            steps = yield from between(
                _step_across(surface, tracer, screen, one.take(some), other.take(some), rays), start, start
            )
            some = some[(steps / gaps[:, some].mean(axis=0)[:, None]).min(axis=1) > 0.5]
        result[some] = True
        yield end
    return result


def split(unknown: Array, sides: tuple[Edges, Edges], cut: Array, hidden: Array, shown: Array) -> Array:
    """Numbers the corners afresh, so that no value is shared across a cut edge or through buried
    triangles.
    """
    count, (one, other) = int(unknown.max()) + 1, sides
    touched, buried = np.zeros((2, count), bool)
    touched[one.take(cut).ends(unknown)] = buried[unknown[:, hidden]] = True
    near = buried[unknown] & ~hidden
    low, high = np.full(count, np.inf, np.float32), np.full(count, -np.inf, np.float32)
    np.minimum.at(low, unknown[near], shown[near])
    np.maximum.at(high, unknown[near], shown[near])
    touched |= high - low > DISAGREE
    loose = touched[unknown] & ~hidden
    if not loose.any():
        return unknown
    number = np.cumsum(loose, dtype=np.intc).reshape(loose.shape) - 1
    joined = np.flatnonzero(~cut & ~hidden[one.triangle] & ~hidden[other.triangle])
    one, other = one.take(joined), other.take(joined)
    affected = one.ends(loose)
    label = components(int(number.max()) + 1, one.ends(number)[affected], other.ends(number)[::-1][affected])
    # A buried corner goes with any of its neighbours.
    renamed = np.arange(count)
    renamed[unknown[loose]] = count + label
    result = renamed[unknown]
    result[loose] = count + label
    return numbered(result, count + len(label))
