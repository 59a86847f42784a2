"""Reads all the data that a mesh has on its vertices, edges, faces and corners, whatever it is for."""

from dataclasses import dataclass

import bpy
import numpy as np

from ..lighting.vectors import Array
from . import meshes
from .arrays import ATTRIBUTES, read, read_attribute

_TOPOLOGY = {".edge_verts", ".corner_vert", ".corner_edge"}


@dataclass(frozen=True)
class Attribute:
    name: str
    domain: str
    data_type: str
    values: Array  # a row for each element


@dataclass(frozen=True)
class MeshData:
    geometry: meshes.Geometry
    triangle_face: Array
    face_sizes: Array
    edges: Array  # (edges, 2) vertices
    corner_edge: Array
    normals: Array  # (corners, 3)
    attributes: list[Attribute]  # the positions among them
    shape_keys: list[Array]  # (vertices, 3) for each

    @classmethod
    def of(cls, mesh: bpy.types.Mesh) -> "MeshData":
        """Reads a mesh that has faces."""
        blocks = mesh.shape_keys.key_blocks if mesh.shape_keys else ()
        return cls(
            meshes.read_geometry(mesh),
            read(mesh.loop_triangle_polygons, "value", dtype=np.intc),
            meshes.face_sizes(mesh),
            read_attribute(mesh.attributes[".edge_verts"]),
            read_attribute(mesh.attributes[".corner_edge"]),
            read(mesh.corner_normals, "vector", 3),
            [_read(each) for each in mesh.attributes if each.name not in _TOPOLOGY],
            [read(block.data, "co", 3) for block in blocks],
        )


def _read(attribute: bpy.types.Attribute) -> Attribute:
    if attribute.data_type in ATTRIBUTES:
        values = read_attribute(attribute)
    else:  # text, which cannot be read in bulk
        values = np.array([each.value for each in attribute.data], object)  # type: ignore[attr-defined]
    return Attribute(attribute.name, attribute.domain, attribute.data_type, values)
