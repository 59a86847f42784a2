"""Rays over the hemisphere above each point, weighted by cosine."""

from collections.abc import Iterator

import numpy as np

from ..arrays import ranks
from ..lighting import sampling
from ..lighting.vectors import Array, cross, normalize, pick, tangents
from ..progress import Work
from .facets import Passage, passage
from .points import Points
from .rays import BATCH, Rays


def _own_directions(points: Points, point: Array, turn: Array, count: int) -> Array:
    """Each point's `count` directions.

    The samples of a patch get different ones, which add up to a finer set.
    """
    normal = points.normal
    if points.along is None or points.turn is None:
        first, second = tangents(normal)
        x, y, z = pick(sampling.hemisphere(count), turn)
    else:
        second = normalize(cross(normal, points.along))
        first = cross(second, normal)
        rise, spin = pick(sampling.sequence(points.turn).astype(np.float32), point)
        radius = np.sqrt((turn.astype(np.float32) + rise) / count)
        angle = np.float32(2 * np.pi) * (
            pick((np.arange(count) * sampling.GOLDEN % 1).astype(np.float32), turn) + spin
        )
        x, y, z = (
            radius * np.cos(angle),
            radius * np.sin(angle),
            np.sqrt(np.maximum(1 - radius * radius, 1e-6)),
        )
    return normalize(pick(first, point) * x + pick(second, point) * y + pick(normal, point) * z)


def directions_over(normal: Array, point: Array, index: Array) -> Array:
    """A direction for each ray of some points. Any run of `index` covers the hemisphere."""
    (first, second), (rise, spin) = tangents(normal), sampling.sequence(index).astype(np.float32)
    radius, angle = np.sqrt(rise), np.float32(2 * np.pi) * spin
    across = pick(first, point) * (radius * np.cos(angle)) + pick(second, point) * (radius * np.sin(angle))
    return across + pick(normal, point) * np.sqrt(np.maximum(1 - rise, 1e-6))


def _sweep(rays: Rays, points: Points, count: int, distance: float) -> Iterator[tuple[slice, Array, Passage]]:
    """For one batch of points after another: which they are, their rays' directions, and what those meet."""
    step = max(BATCH // count, 1)
    for first in range(0, len(points), step):
        part = slice(first, min(first + step, len(points)))
        some = points.take(np.arange(part.start, part.stop))
        point, turn = ranks(np.full(len(some), count))
        directions = _own_directions(some, point, turn, count)
        yield part, directions, passage(rays, some, point, directions, distance)


def occlusion(rays: Rays, points: Points, count: int, distance: float) -> Work[Array]:
    """The share of each point's hemisphere that is open."""
    result = np.empty(len(points), np.float32)
    for part, _, found in _sweep(rays, points, count, distance):
        result[part] = found.share.reshape(-1, count).mean(axis=1)
        yield part.stop / len(points)
    return result
