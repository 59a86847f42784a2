"""Bulk reads. A buffer of any other type than Blender's own is copied item by item."""

from typing import Any

import numpy as np

from ..lighting.vectors import Array

ATTRIBUTES: dict[str, tuple[str, int, type]] = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.intc),
    "BOOLEAN": ("value", 1, np.bool_),
    "FLOAT2": ("vector", 2, np.float32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
    "FLOAT4": ("vector", 4, np.float32),
    "QUATERNION": ("value", 4, np.float32),
    "FLOAT4X4": ("value", 16, np.float32),
    "INT8": ("value", 1, np.intc),
    "INT16_2D": ("value", 2, np.short),
    "INT32_2D": ("value", 2, np.intc),
}


def read(collection: Any, name: str, width: int = 1, dtype: type = np.float32) -> Array:
    values: Array = np.empty(len(collection) * width, dtype)
    collection.foreach_get(name, values)
    return values if width == 1 else values.reshape(-1, width)


def read_indices(collection: Any, name: str, width: int = 1) -> Array:
    """For properties that Blender calls unsigned: an int32 buffer takes a hundred times as long."""
    return read(collection, name, width, np.uintc).view(np.intc)


def read_attribute(attribute: Any) -> Array:
    return read(attribute.data, *ATTRIBUTES[attribute.data_type])
