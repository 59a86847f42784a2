"""Finds, for a corner that is buried in another object, the nearest place where its face shows."""

import numpy as np

from ..lighting.vectors import Array, dot, length, normalize, pick
from .rays import Rays, step_past
from .surface import Corners

# A cover that hovers lower than this share of the triangle's size still buries what is under it.
HOVER = 0.01
_SHALLOW = 0.004
_MOST_CROSSINGS = 6


def emergence(rays: Rays, origins: Array, directions: Array, lengths: Array, near: Array) -> Array:
    """How far each ray goes before it is out of all the solids that it starts in; 0 if it is in none.

    A ray is followed past a face only if that is `near`: a distant one is an ordinary shadow caster.
    """
    count = len(lengths)
    out, gone = np.zeros((2, count), np.float32)
    depth, lowest = np.zeros((2, count), np.int8)
    live = np.arange(count)
    for _ in range(_MOST_CROSSINGS):
        if len(live) == 0:
            break
        way = pick(directions, live)
        start = pick(origins, live) + way * gone[live]
        distance, facing = rays.hits(start, way, np.maximum(lengths[live] - gone[live], 0))
        hit = np.flatnonzero(np.isfinite(distance))
        live = live[hit]
        gone[live] += (distance + step_past(start, distance))[hit]
        depth[live] += np.where(dot(facing, way)[hit] > 0, -1, 1).astype(np.int8)
        left = live[depth[live] < lowest[live]]
        lowest[left], out[left] = depth[left], gone[left]
        live = live[gone[live] < near[live]]
    return out


def inside_solid(rays: Rays, origins: Array, directions: Array) -> Array:
    """A quick guess: whether each ray meets the back of a face first."""
    distance, facing = rays.hits(origins, directions, rays.reach + length(origins))
    return np.isfinite(distance) & (dot(facing, directions) > 0)


def unbury(rays: Rays, corners: Corners, origins: Array, remoteness: float) -> tuple[Array, Array]:
    """The indices of the buried corners whose face shows somewhere, and new ray origins for them."""
    up, inward = corners.face_normal, (corners.next + corners.previous) / 2 - corners.here
    size = length(inward)
    gap = corners.clearance(remoteness)[1]

    # A rug or a decal is left by stepping up through it; a hovering crate is entered that way.
    distance, facing = rays.hits(origins, up, HOVER * size)
    covered = np.isfinite(distance)
    raised = origins + up * np.where(covered, distance + gap, 0)
    on_top = covered & (dot(facing, up) > 0.5)

    # Behind a low one-sided fence is not inside anything, so the cover must be overhead too.
    slanted = normalize(normalize(inward) + up)
    out = emergence(rays, raised, slanted, rays.reach + size, size)
    # In a crease, or at the very rim of its cover, the way out is as short as any.
    shallow = ~on_top & (out > 0) & (out < _SHALLOW * size)
    raised += slanted * np.where(shallow, out + gap, 0)
    near = np.flatnonzero(on_top | shallow)

    enclosed = np.flatnonzero(~on_top & ~shallow & (out > 0))
    found, steps = _way_across(rays, corners.take(enclosed), pick(raised, enclosed), gap[enclosed])
    moved = pick(origins, enclosed[found]) + steps
    return np.concatenate([near, enclosed[found]]), np.hstack([pick(raised, near), moved])


def _way_across(rays: Rays, corners: Corners, origins: Array, gap: Array) -> tuple[Array, Array]:
    """The corners that come into the open across their triangle or along a side, and the shortest steps."""
    ways = np.hstack(
        [corners.next * share + corners.previous * (1 - share) - corners.here for share in (0.5, 0.05, 0.95)]
    )
    reach, ways = 0.98 * length(ways), normalize(ways)
    out = emergence(rays, np.tile(origins, 3), ways, reach, reach)
    nearest = np.where(out > 0, out, np.inf).reshape(3, -1).argmin(axis=0) * len(gap) + np.arange(len(gap))
    found = np.flatnonzero(out[nearest] > 0)
    nearest = nearest[found]
    beyond = out[nearest] + np.maximum(8 * gap[found], 0.002 * reach[nearest])
    return found, pick(ways, nearest) * np.minimum(beyond, reach[nearest])
