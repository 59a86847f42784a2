"""The share of a lamp that points see. Rays go where they can change the result: to penumbras."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..lighting.lights import Light
from ..lighting.vectors import TINY, Array, column, dot, length, pick
from ..progress import Work, between
from . import lamps
from .facets import passage
from .glow import Glow
from .points import Points
from .rays import BATCH, Rays

# Where a lamp looks smaller than this, in radians, and its rim is all seen or all hidden, so is the rest.
_SMALL_LAMP, _SMALL_FOR_PATCH = 0.03, 0.08
# At 1.42 radii, the square through these four holds the disk.
_RIM = np.array([[1, 0, -1, 0], [0, 1, 0, -1]], np.float32)
# The least cosine between the normals of points that share their rays.
_SHARING = 0.9
_EVEN = 1e-3  # shares that differ by less are the same


@dataclass(frozen=True)
class Seen:
    share: Array
    enclosed: Array  # it sees nothing, and a ray was stopped by the back of a face or by one that touches it

    def put(self, index: Array, other: "Seen") -> None:
        self.share[index], self.enclosed[index] = other.share, other.enclosed


def leaders(site: Array, normal: Array) -> Array:
    """For each point, the one whose rays it shares: at the same site, and facing much the same way."""
    own = np.arange(len(site), dtype=np.intc)
    if len(site) == 0:
        return own
    site = (site - site.min()).astype(np.intp)
    leader = np.empty(site.max() + 1, np.intc)
    leader[site] = own
    leader = pick(leader, site)
    return (
        own if (leader == own).all() else np.where(dot(normal, pick(normal, leader)) > _SHARING, leader, own)
    )


def shadow(rays: Rays, light: Light, points: Points, counts: Array) -> Work[Seen]:
    """`counts` is how many rays each point deserves if it lies in a penumbra."""
    if points.site is not None:
        leader = leaders(points.site, points.normal)
        leads = np.flatnonzero(leader == np.arange(len(points)))
        if len(leads) < len(points):
            seen = yield from _shadow(rays, light, points.take(leads).with_origins(), counts[leads])
            row = np.searchsorted(leads, leader)
            return Seen(seen.share[row], seen.enclosed[row])
    return (yield from _shadow(rays, light, points.with_origins(), counts))


def _shadow(rays: Rays, light: Light, points: Points, counts: Array) -> Work[Seen]:
    size = lamps.size_of(light)
    if size == 0:
        return (yield from _average(rays, light, points, np.arange(len(points)), 1, None))
    apparent = np.broadcast_to(
        size
        / (1 if light.kind == "SUN" else np.maximum(length(column(light.position) - points.position), TINY)),
        len(points),
    )
    seen = Seen(np.zeros(len(points), np.float32), np.zeros(len(points), bool))
    probe = _probe_points if points.patch is None else _probe_patches
    unsure = yield from between(probe(rays, light, points, counts, apparent, seen), 0, 0.4)
    for count in np.unique(counts[unsure]).tolist():
        some = np.flatnonzero(unsure & (counts == count))
        places = (
            partial(_whole, lamps.whole_pattern(light, count))
            if points.patch is None
            else partial(_running, light, points, count)
        )
        seen.put(some, (yield from between(_average(rays, light, points, some, count, places), 1, 1)))
    return seen


def _whole(pattern: Array, point: Array, turn: Array) -> Array:
    return pick(pattern, turn)


def _running(light: Light, points: Points, count: int, point: Array, turn: Array) -> Array:
    assert points.turn is not None
    return lamps.running_pattern(light, pick(points.turn, point) * count + turn)


def _probe_points(
    rays: Rays, light: Light, points: Points, counts: Array, apparent: Array, seen: Seen
) -> Work[Array]:
    """Fills in what rays to the lamp's rim settle. Returns which points need all their rays."""
    small = np.flatnonzero((counts > _RIM.shape[1]) & (apparent < _SMALL_LAMP) & (light.kind != "AREA"))
    seen.put(
        small, (yield from _average(rays, light, points, small, _RIM.shape[1], partial(_whole, 1.42 * _RIM)))
    )
    unsure = np.ones(len(points), bool)
    unsure[small] = (seen.share[small] > 0) & (seen.share[small] < 1)
    return unsure


def _probe_patches(
    rays: Rays, light: Light, points: Points, counts: Array, apparent: Array, seen: Seen
) -> Work[Array]:
    """The same, but the samples of a patch take the rim's rays in turn, and stand or fall together."""
    assert points.patch is not None and points.turn is not None
    turns, small = points.turn, np.flatnonzero((apparent < _SMALL_FOR_PATCH) | (counts == 1))

    def places(point: Array, turn: Array) -> Array:
        result, final = 1.2 * pick(_RIM, turns[point] % _RIM.shape[1]), np.flatnonzero(counts[point] == 1)
        result[:, final] = lamps.running_pattern(light, turns[point[final]])
        return result

    unsure = np.ones(len(points), bool)
    if len(small):
        found = yield from _average(rays, light, points, small, 1, places)
        seen.put(small, found)
        starts = np.flatnonzero(np.diff(points.patch[small], prepend=-1))
        spread = np.maximum.reduceat(found.share, starts) - np.minimum.reduceat(found.share, starts)
        unsure[small] = np.repeat(spread > _EVEN, np.diff(starts, append=len(small))) & (counts[small] > 1)
    return unsure


def _average(
    rays: Rays,
    light: Light,
    points: Points,
    index: Array,
    count: int,
    places: Callable[[Array, Array], Array] | None,
) -> Work[Seen]:
    """`count` rays from some points: to the lamp's middle, or to `places(each ray's point, its turn)`."""
    seen, step = Seen(np.empty(len(index), np.float32), np.empty(len(index), bool)), max(BATCH // count, 1)
    for first in range(0, len(index), step):
        part = slice(first, first + step)
        point, turn = np.repeat(index[part], count), np.tile(np.arange(count), len(index[part]))
        directions, lengths = lamps.towards(
            light, pick(points.origins.start, point), places and places(point, turn)
        )
        found = passage(rays, points, point, directions, lengths, light.blockers)
        share, enclosed = found.share, found.enclosed
        if isinstance(light, Glow):  # what it hides of itself is already left out
            own = np.isfinite(found.hits.distance) & (light.lamp_of[found.hits.triangle] == light.number)
            share, enclosed = np.where(own, found.hits.through, share), enclosed & ~own
        if count > 1:  # the part of a lamp that is under the horizon is no shadow: N·L accounts for it
            weight = np.maximum(dot(pick(points.normal, point), directions), 0).reshape(-1, count)
            share = (weight * share.reshape(-1, count)).sum(axis=1) / np.maximum(weight.sum(axis=1), TINY)
            enclosed = enclosed.reshape(-1, count).any(axis=1) & (share == 0)
        seen.share[part], seen.enclosed[part] = share, enclosed
        yield min(first + step, len(index)) / len(index)
    return seen
