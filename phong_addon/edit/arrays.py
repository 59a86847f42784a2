"""Bulk writes, checked for size and in Blender's own types."""

from typing import Any

import numpy as np

from ..lighting.vectors import Array
from ..scene.arrays import ATTRIBUTES


def write(collection: Any, name: str, values: Array, dtype: type = np.float32) -> None:
    if len(values) != len(collection):
        raise ValueError(f"{len(values)} values of '{name}' for {len(collection)} elements")
    collection.foreach_set(name, np.ascontiguousarray(values, dtype).ravel())


def write_attribute(mesh: Any, name: str, data_type: str, domain: str, values: Array) -> None:
    attribute = mesh.attributes.get(name) or mesh.attributes.new(name, data_type, domain)
    key, _, dtype = ATTRIBUTES[data_type]
    write(attribute.data, key, values, dtype)


def fill_mesh(mesh: Any, positions: Array, corners: Array | None = None, starts: Array | None = None) -> None:
    """Replaces a mesh's geometry, with no edges. Faces are triangles unless `starts` says otherwise."""
    mesh.clear_geometry()
    if len(positions) == 0:
        return
    mesh.vertices.add(len(positions))
    write_attribute(mesh, "position", "FLOAT_VECTOR", "POINT", positions)
    if corners is not None and corners.size:
        starts = np.arange(0, corners.size, 3, dtype=np.uintc) if starts is None else starts
        mesh.loops.add(corners.size)
        mesh.polygons.add(len(starts))
        write_attribute(mesh, ".corner_vert", "INT", "CORNER", corners.ravel())
        write(mesh.polygons, "loop_start", starts, np.uintc)
