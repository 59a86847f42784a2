"""Orders points by place. Rays that follow their neighbours find Blender's tree still in the cache."""

import numpy as np

from ..lighting.vectors import TINY, Array

_BITS = 16  # numpy sorts keys this short in linear time


def cell_keys(points: Array) -> Array:
    """For (3, n) points, the number of each one's cell along a Z-order curve."""
    some = points[:, :: 1 + points.shape[1] // 4096]
    low, size = some.min(axis=1), np.ptp(some, axis=1)
    # Each bit halves the cells' longest side, so that a flat scene wastes none on its height.
    tables, side = [np.zeros(1, np.uint16)] * 3, size.copy()
    for bit in reversed(range(_BITS)):
        axis = int(side.argmax())
        side[axis] /= 2
        tables[axis] = (tables[axis][:, None] | np.array([0, 1 << bit], np.uint16)).ravel()
    keys = np.zeros(points.shape[1], np.uint16)
    for values, table, start, step in zip(points, tables, low, np.maximum(side, TINY), strict=True):
        if len(table) > 1:
            keys |= table.take(np.clip((values - start) / step, 0, len(table) - 1).astype(np.intp))
    return keys
