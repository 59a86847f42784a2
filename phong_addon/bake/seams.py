"""Evens out corners that meet and differ only by where their rays started."""

import numpy as np

from ..lighting.color import luminance
from ..lighting.vectors import Array, pick
from ..scene.weld import fingerprints
from .surface import ULP, Points

# Corners that differ by more than this share have something between them, such as a wall.
_ALIKE = 0.12


def close_seams(points: Points, color: Array, remoteness: float) -> None:
    """Averages, in place, the colours of points with the same place, normal and surface."""
    cell = ULP * (64 * float(np.abs(points.position).max()) + remoteness) + 1e-30
    # The odd offset keeps round numbers away from the edges of the cells.
    columns = [
        np.floor(values.T + 0.37).astype(np.int32) for values in (points.position / cell, points.normal * 1e3)
    ]
    columns += [points.material, *([] if points.color is None else [points.color.T])]
    key = fingerprints(columns)
    order = np.argsort(key)
    starts = np.flatnonzero(np.diff(key[order], prepend=key[order[0]] + np.uint64(1)))
    sizes, ordered = np.diff(starts, append=len(order)), pick(color, order)
    brightness = luminance(ordered)
    low, high = np.minimum.reduceat(brightness, starts), np.maximum.reduceat(brightness, starts)
    seam = (high > low) & (high - low < _ALIKE * high)
    means = np.add.reduceat(ordered, starts, axis=1, dtype=np.float64) / sizes
    color[:, order[np.repeat(seam, sizes)]] = np.repeat(means[:, seam], sizes[seam], axis=1)
