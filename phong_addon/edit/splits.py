"""Carries out a refinement on a mesh. BMesh blends the UVs, weights, shape keys and attributes."""

import math
from typing import Any

import bmesh
import numpy as np

from ..lighting.vectors import Array, normalize
from ..progress import Work
from ..scene import meshes
from ..scene.arrays import read, read_attribute
from .arrays import write, write_attribute

_NORMALS = "phong_refine_normal"


def apply_edits(mesh: Any, edits: Array, touched: Array) -> Work[None]:
    """Splits or turns edges in turn, once the faces of the `touched` triangles are cut into triangles."""
    geometry = meshes.read_geometry(mesh)
    faces = read(mesh.loop_triangle_polygons, "value", dtype=np.intc)
    # BMesh would blend neither of these linearly: normals are stored per fan, and bytes sRGB-encoded.
    write_attribute(mesh, _NORMALS, "FLOAT_VECTOR", "CORNER", read(mesh.corner_normals, "vector", 3))
    byte_colors = [each.name for each in mesh.color_attributes if each.data_type == "BYTE_COLOR"]
    for number, name in enumerate(byte_colors):
        colors = mesh.attributes[name]
        write_attribute(mesh, f"phong_refine_{number}", "FLOAT_COLOR", colors.domain, read_attribute(colors))

    shape = bmesh.new()
    try:
        shape.from_mesh(mesh)
        vertices, all_faces = list(shape.verts), list(shape.faces)
        triangles = geometry.corner_vertex[geometry.triangles]
        for face in np.unique(faces[touched]).tolist():
            own = triangles[np.searchsorted(faces, face) : np.searchsorted(faces, face, side="right")]
            _triangulate(all_faces[face], own, vertices)
        for number, (first, second, share) in enumerate(edits.tolist()):
            start = vertices[int(first)]
            edge: Any = shape.edges.get((start, vertices[int(second)]))
            if math.isnan(share):
                bmesh.utils.edge_rotate(edge)
            else:
                vertices.append(_split(edge, start, share))
            if number % 2000 == 0:
                yield number / len(edits)
        shape.to_mesh(mesh)
    finally:
        shape.free()

    for number, name in enumerate(byte_colors):
        blended = _take(mesh, f"phong_refine_{number}")  # first: removing one attribute moves the others
        write(mesh.attributes[name].data, "color", blended)
    wanted = normalize(_take(mesh, _NORMALS).T).T
    if np.abs(wanted - read(mesh.corner_normals, "vector", 3)).max() > 1e-3:
        mesh.normals_split_custom_set(wanted.tolist())


def _take(mesh: Any, name: str) -> Array:
    values = read_attribute(mesh.attributes[name])
    mesh.attributes.remove(mesh.attributes[name])
    return values


def _triangulate(face: Any, triangles: Array, vertices: list[Any]) -> None:
    """Cuts along the very diagonals that Blender draws with, so that neither shape nor UVs move."""
    pieces = [face]
    for triangle in triangles.tolist():
        for first, second in zip(triangle, triangle[1:] + triangle[:1], strict=True):
            ends = vertices[first], vertices[second]
            for piece in pieces:
                if all(end in piece.verts for end in ends) and not any(
                    set(e.verts) == set(ends) for e in piece.edges
                ):
                    pieces.append(bmesh.utils.face_split(piece, *ends)[0])
                    break


def _split(edge: Any, start: Any, share: float) -> Any:
    across = [(loop.face, loop.link_loop_prev.vert) for loop in edge.link_loops]
    middle = bmesh.utils.edge_split(edge, start, share)[1]
    for face, opposite in across:
        bmesh.utils.face_split(face, middle, opposite)
    return middle
