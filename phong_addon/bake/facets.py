"""Casts rays from a surface without letting the facets of a smooth one block them.

The curved surface that the normals describe would not stop such a ray. Counting it as blocked is
what makes a low-poly terminator jagged and black.
"""

import numpy as np

from ..lighting.vectors import Array, dot, length, pick
from .points import ALIKE, Points
from .rays import Rays, step_past

# A hit within this many times the origin's distance from its point is on the point's own facets.
_NEAR = 512
# Under this cosine a ray is expected to meet them, and brings little light.
_GRAZING = 0.05


def unobstructed(
    rays: Rays, points: Points, directions: Array, lengths: Array | float
) -> tuple[Array, Array]:
    """Whether each of k rays from each of n points is free, and whether it is walled in.

    `directions` is (3, n, k). A ray is walled in by the back of a face, or by one that touches its point.
    """
    assert points.origin is not None and points.smooth is not None
    shape = directions.shape[1:]
    directions, lengths = directions.reshape(3, -1), np.broadcast_to(lengths, shape).reshape(-1)
    origins = points.origin if shape[1] == 1 else np.repeat(points.origin, shape[1], axis=1)
    distance, facing = rays.hits(origins, directions, lengths)
    clear = np.isinf(distance)
    near = _NEAR * length(points.origin - points.position) * points.smooth
    doubt = np.flatnonzero(distance.reshape(shape) < near[:, None])
    walled = dot(facing, directions) > 0
    if len(doubt):
        some, hits = points.take(doubt // shape[1]), (distance[doubt], facing[:, doubt])
        clear[doubt] = _free_of_facets(rays, some, directions[:, doubt], lengths[doubt], *hits)
        walled[doubt] |= dot(some.normal, directions[:, doubt]) > _GRAZING
    return clear.reshape(shape), (walled & ~clear).reshape(shape)


def _free_of_facets(
    rays: Rays, points: Points, directions: Array, lengths: Array, entry: Array, facing: Array
) -> Array:
    assert points.origin is not None
    origins, normals = points.origin, points.normal
    own = (dot(facing, directions) < 0) & (dot(facing, normals) > ALIKE) & (dot(normals, directions) > 0)
    free = np.zeros(len(own), bool)

    # In a hollow, start again from above the facets; but not from beyond anything else.
    which = np.flatnonzero(own)
    hollow = _hollow(points.take(which))
    which, hollow = which[hollow > 0], hollow[hollow > 0]
    start, up = pick(origins, which), pick(normals, which)
    raised = start + up * np.minimum(hollow, rays.distances(start, up, 2 * hollow) / 2)
    free[which] = np.isinf(rays.distances(raised, pick(directions, which), lengths[which]))

    # On a bulge, the ray may dip through the facets if it comes out again on the same side.
    which = np.flatnonzero(own & ~free & (dot(normals, directions) < 0.5))
    origins, directions, normals = pick(origins, which), pick(directions, which), pick(normals, which)
    inside = _beyond(origins, directions, entry[which], pick(facing, which))
    depth, facing = rays.hits(
        origins + directions * inside, directions, np.maximum(lengths[which] - inside, 0)
    )
    emerges = (dot(facing, directions) > 0) & (dot(facing, normals) > 0.3)
    outside = _beyond(origins, directions, inside + np.where(emerges, depth, 0), facing)
    out = np.flatnonzero(emerges)
    start, rest = pick(origins + directions * outside, out), np.maximum(lengths[which] - outside, 0)[out]
    free[which[out]] = np.isinf(rays.distances(start, pick(directions, out), rest))
    return free


def _hollow(points: Points) -> Array:
    """How far each point lies below the lowest of the planes that clear its facet, one across each normal."""
    assert points.look_up is not None and points.facet is not None
    corners, normals = points.look_up(points.facet)
    heights = np.einsum("cxn,kxn->kcn", corners - points.position, normals)
    return np.maximum(heights.max(axis=1).min(axis=0), 0)


def _beyond(origins: Array, directions: Array, distance: Array, facing: Array) -> Array:
    """At a grazing angle it takes a long step to get clear of a face."""
    return distance + step_past(origins, distance) / np.maximum(np.abs(dot(facing, directions)), 0.002)
