"""Bulk reads. A buffer of any other type than Blender's own is copied item by item."""

from typing import Any

import numpy as np

from ..lighting.vectors import Array

# Elements whose temporaries stay in the processor's cache.
PIECE = 1 << 15
ATTRIBUTES: dict[str, tuple[str, int, type]] = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.int32),
    "BOOLEAN": ("value", 1, np.bool_),
    "FLOAT2": ("vector", 2, np.float32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
}


def read(collection: Any, name: str, width: int = 1, dtype: type = np.float32) -> Array:
    values: Array = np.empty(len(collection) * width, dtype)
    collection.foreach_get(name, values)
    return values if width == 1 else values.reshape(-1, width)


def read_indices(collection: Any, name: str, width: int = 1) -> Array:
    """For properties that Blender calls unsigned: an int32 buffer takes a hundred times as long."""
    return read(collection, name, width, np.uint32).view(np.int32)


def read_attribute(attribute: Any) -> Array:
    return read(attribute.data, *ATTRIBUTES[attribute.data_type])


def gather(rows: Array, index: Array) -> Array:
    """rows[index], several times faster than fancy indexing."""
    if index.size <= PIECE or index.dtype == np.intp:
        return rows.take(index, axis=0)
    # numpy widens the indices first; piece by piece, that copy stays in the cache.
    flat, result = index.ravel(), np.empty((index.size, *rows.shape[1:]), rows.dtype)
    for start in range(0, index.size, PIECE):
        result[start : start + PIECE] = rows.take(flat[start : start + PIECE], axis=0)
    return result.reshape(index.shape + rows.shape[1:])
