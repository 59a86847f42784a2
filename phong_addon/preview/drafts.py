"""Thins out a dense, smooth mesh, for the frames in which the view or a setting is changing."""

import numpy as np

from ..arrays import fingerprints, gather
from ..lighting.vectors import Array, dot, length, normalize, pick, transposed
from .topology import edges, off_border

# A mesh with fewer triangles is always drawn whole.
DENSE = 20_000
# A draft is drawn only where its cells are narrower than this on the screen.
CELL_PIXELS = 16
_EDGES_ACROSS = 3
# A vertex joins another only if their normals and their planes nearly agree.
_LEAST_COSINE, _MOST_HEIGHT = 0.95, 1 / 8


def thinned(positions: Array, normals: Array, triangles: Array) -> tuple[Array, float] | None:
    """Fewer triangles on the same vertices, and the width of the cells that were merged.

    None unless that saves half of them.
    """
    positions, normals = transposed(positions), normalize(transposed(normals))
    starts, ends = edges(triangles)
    lengths = length(pick(positions, ends) - pick(positions, starts))
    cell = _EDGES_ACROSS * float(np.median(lengths[:: 1 + 3 * (len(lengths) // 9000)]))
    if not (cell > 0 and np.abs(positions).max() < 1e9 * cell):  # NaN fails too
        return None

    # Borders stay, and so do seams and sharp edges, which are borders in a vertex buffer.
    count = positions.shape[1]
    free = off_border(starts, ends, count)
    free[starts[lengths > cell]] = False
    place = fingerprints([np.floor(positions.T / cell).astype(np.int32)])
    # Only along edges, so that the two sides of a thin wall stay apart.
    inside = (gather(place, starts) == gather(place, ends)) & gather(free, starts) & gather(free, ends)
    leader = _lowest_joined(starts[inside], ends[inside], count)

    height = np.abs(dot(positions - pick(positions, leader), normals))
    alike = (dot(normals, pick(normals, leader)) > _LEAST_COSINE) & (height < _MOST_HEIGHT * cell)
    merged = gather(np.where(alike, leader, np.arange(count)), triangles)
    a, b, c = merged.T
    merged = merged[(a != b) & (b != c) & (c != a)]
    return (merged, cell) if 2 * len(merged) <= len(triangles) else None


def _lowest_joined(starts: Array, ends: Array, count: int) -> Array:
    """For each vertex, the lowest that a few steps along the edges lead to."""
    leader = np.arange(count)
    for _ in range(4):
        offered = gather(leader, ends)
        lower = np.flatnonzero(offered < gather(leader, starts))
        leader[starts[lower]] = offered[lower]
        leader = gather(leader, leader)
    return leader


def pixels_per_unit(matrices: Array, bounds: Array, to_clip: Array, size: tuple[int, int]) -> float:
    """The most pixels that a mesh's unit of length takes in any of some instances; infinite at the eye."""
    placed = to_clip @ matrices
    center, half = np.append(bounds.mean(axis=0), 1), (bounds[1] - bounds[0]) / 2
    nearest = placed[:, 3] @ center - np.abs(placed[:, 3, :3]) @ half
    if nearest.min() <= 0:
        return np.inf
    across = np.linalg.norm(placed[:, :2, :3], axis=2) * size / 2
    return float((across.max(axis=1) / nearest).max())
