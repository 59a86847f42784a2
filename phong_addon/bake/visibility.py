"""Shadows and ambient occlusion."""

from collections.abc import Callable

import numpy as np

from ..lighting import sampling
from ..lighting.lights import Light, on_area
from ..lighting.vectors import TINY, Array, column, dot, length, normalize, pick, tangents, times
from ..progress import Work, batches
from .facets import unobstructed
from .points import Points
from .rays import BATCH, FAR, Rays

# Where a light looks smaller than this, in radians, and its rim is all seen or all hidden, so is the rest.
SMALL_LIGHT = 0.03
WALLED = -1
RIM_REACH = 1.42  # in radii: the square through these four holds the disk
_RIM = RIM_REACH * np.array([[1, 0, -1, 0], [0, 1, 0, -1]], np.float32)


def leaders(site: Array, normal: Array) -> Array:
    """For each point, the one whose rays it shares: at the same site, and facing much the same way."""
    own = np.arange(len(site), dtype=np.int32)
    if len(site) == 0:
        return own
    site = (site - site.min()).astype(np.intp)
    leader = np.empty(site.max() + 1, np.int32)
    leader[site] = own
    leader = pick(leader, site)
    return own if (leader == own).all() else np.where(dot(normal, pick(normal, leader)) > 0.9, leader, own)


def shadow(rays: Rays, light: Light, points: Points, samples: int) -> Work[Array]:
    """The share of the light that each point sees, or `WALLED` for none with a ray that is walled in."""
    if points.site is None:
        return (yield from _shadow(rays, light, points.with_origins(), samples))
    leader = leaders(points.site, points.normal)
    leads = leader == np.arange(len(points))
    seen = yield from _shadow(rays, light, points.take(np.flatnonzero(leads)).with_origins(), samples)
    return pick(seen, pick(np.cumsum(leads) - 1, leader))


def _shadow(rays: Rays, light: Light, points: Points, samples: int) -> Work[Array]:
    def average(some: Points, pattern: Array) -> Work[Array]:
        return _in_batches(some, pattern.shape[1], lambda part: _seen(rays, light, part, pattern))

    size = float(np.linalg.norm(light.across)) if light.kind == "AREA" else light.radius
    if size == 0 or samples == 1:
        return (yield from average(points, sampling.disk(1)))
    seen, unsure = np.zeros(len(points), np.float32), np.ones(len(points), bool)
    if samples > _RIM.shape[1] and light.kind != "AREA":
        distance = 1 if light.kind == "SUN" else length(column(light.position) - points.position)
        small = np.flatnonzero(unsure & (size < SMALL_LIGHT * distance))
        seen[small] = yield from average(points.take(small), _RIM)
        unsure[small] = (seen[small] > 0) & (seen[small] < 1)
    rectangle = light.kind == "AREA" and not light.round
    pattern = sampling.square(samples) if rectangle else sampling.disk(samples)
    seen[unsure] = yield from average(points.take(np.flatnonzero(unsure)), pattern)
    return seen


def _in_batches(points: Points, rays_each: int, measure: Callable[[Points], Array]) -> Work[Array]:
    result = np.empty(len(points), np.float32)
    step = max(BATCH // rays_each, 1)
    for part, _, end in batches(len(points), step, 0, 1):
        result[part] = measure(
            points if len(points) <= step else points.take(np.arange(part.start, part.stop))
        )
        yield end
    return result


def _towards(light: Light, origin: Array, pattern: Array) -> tuple[Array, Array | float]:
    """Directions (3, n, k) and lengths (n, k) of rays to k places on the light."""
    origin = origin[:, :, None]
    if light.kind == "AREA":
        offset = on_area(light, pattern)[:, None] - origin
    else:
        sun = light.kind == "SUN"
        offset = -column(light.direction)[:, None] if sun else column(light.position)[:, None] - origin
        if pattern.shape[1] > 1:  # a sphere looks like a disk from anywhere
            u, v = tangents(normalize(offset[:, :, 0]))
            offset = offset + light.radius * (u[:, :, None] * pattern[0] + v[:, :, None] * pattern[1])
        if sun:
            return np.broadcast_to(normalize(offset), (3, origin.shape[1], pattern.shape[1])), FAR
    distance = np.maximum(length(offset), TINY)
    # A lamp that lies flush with a ceiling is not hidden by it.
    return offset / distance, distance * (1 - 1e-4)


def _seen(rays: Rays, light: Light, points: Points, pattern: Array) -> Array:
    assert points.origin is not None
    directions, lengths = _towards(light, points.origin, pattern)
    clear, walled = unobstructed(rays, points, directions, lengths)
    if pattern.shape[1] == 1:
        return clear[:, 0] + np.int8(WALLED) * walled[:, 0]
    # The part of a light that is under the horizon is no shadow: N·L accounts for it.
    weight = np.maximum(dot(points.normal[:, :, None], directions), 0)
    seen = (weight * clear).sum(axis=1) / np.maximum(weight.sum(axis=1), TINY)
    return np.where((seen == 0) & walled.any(axis=1), WALLED, seen)


def occlusion(rays: Rays, points: Points, samples: int, distance: float) -> Work[Array]:
    """The cosine-weighted share of each point's hemisphere that is open."""
    pattern = sampling.hemisphere(samples)

    def measure(part: Points) -> Array:
        frames = np.stack([*tangents(part.normal), part.normal], axis=-1)
        directions = times(frames.reshape(-1, 3), pattern).reshape(3, -1, samples)
        return np.count_nonzero(unobstructed(rays, part, directions, distance)[0], axis=1) / samples

    return _in_batches(points, samples, measure)
