"""Puts refined triangles into a mesh in place of the faces that they cover, with all of its data.

Whatever has a value at a vertex or a corner is blended from the triangle that the new one lies in: positions,
UVs, paint, normals, shape keys and weights. Edges and faces inherit from those that they are a part of.
"""

from dataclasses import dataclass

import bmesh
import bpy
import numpy as np

from ..lighting.vectors import Array, normalize
from ..refine.mesh import NO_PARENT, edge_keys
from ..scene.arrays import ATTRIBUTES, read
from ..scene.mesh_data import Attribute, MeshData
from .arrays import write, write_attribute

_SAME_NORMAL = 1e-3


@dataclass(frozen=True)
class NewTriangles:
    """They cover some whole faces of a mesh. The first axis of each array runs over them."""

    vertices: Array  # (n, 3); new vertices follow the mesh's own, with no gaps
    frame: Array  # the mesh's triangle that each takes its data from
    weights: Array  # (n, 3 corners, 3), of the frame's corners
    parents: Array  # (n, 3 sides, 2): the ends of the mesh's edge that each side is a part of, or NO_PARENT
    replaced: Array  # for each of the mesh's faces, whether these cover it


@dataclass(frozen=True)
class _Blend:
    """How the elements of one domain come from the old ones: some as they were, and then the new."""

    kept: Array
    sources: Array  # (new, 3)
    weights: Array  # (new, 3)

    def of(self, values: Array) -> Array:
        if values.dtype.kind == "f":
            new = np.einsum("nk,nk...->n...", self.weights, values[self.sources]).astype(values.dtype)
        else:  # numbers and flags cannot be blended
            new = values[self.sources[np.arange(len(self.sources)), self.weights.argmax(axis=1)]]
        return np.concatenate([values[self.kept], new])


@dataclass(frozen=True)
class _Topology:
    edges: Array  # (edges, 2) vertices
    edge_parent: Array  # the old edge that each is a part of, or NO_PARENT
    face_parent: Array
    face_sizes: Array
    corner_vertex: Array
    corner_edge: Array


def replace_faces(mesh: bpy.types.Mesh, data: MeshData, new: NewTriangles) -> None:
    """`data` is the mesh's own. If this raises, the mesh is as it was."""
    original = bmesh.new()
    original.from_mesh(mesh)
    try:
        _replace(mesh, data, new, original.copy())
    except Exception:
        original.to_mesh(mesh)
        raise
    finally:
        original.free()


def _replace(mesh: bpy.types.Mesh, data: MeshData, new: NewTriangles, shape: bmesh.types.BMesh) -> None:
    frame_corners = np.repeat(data.geometry.triangles[new.frame], 3, axis=0)
    kept_corners = np.flatnonzero(np.repeat(~new.replaced, data.face_sizes))
    corners = _Blend(kept_corners, frame_corners, new.weights.reshape(-1, 3))
    old_count = len(data.geometry.positions)
    vertex, corner = np.unique(new.vertices, return_index=True)
    corner = corner[vertex >= old_count]
    vertices = _Blend(
        np.arange(old_count), data.geometry.corner_vertex[frame_corners[corner]], corners.weights[corner]
    )
    topology = _topology(data, new, kept_corners)

    _leave_vertices_only(mesh, shape, vertices)
    _write_topology(mesh, topology)
    # Blender selects what is added.
    for name in {".select_edge", ".select_poly"} - {attribute.name for attribute in data.attributes}:
        if name in mesh.attributes:
            mesh.attributes.remove(mesh.attributes[name])
    for attribute in data.attributes:
        _write(mesh, attribute, _new_values(attribute, vertices, corners, topology))
    for block, places in zip(
        mesh.shape_keys.key_blocks if mesh.shape_keys else (), data.shape_keys, strict=True
    ):
        write(block.data, "co", vertices.of(places))
    mesh.update()
    normals = normalize(corners.of(data.normals).T).T
    if np.abs(normals - read(mesh.corner_normals, "vector", 3)).max() > _SAME_NORMAL:
        mesh.normals_split_custom_set(normals.tolist())


def _topology(data: MeshData, new: NewTriangles, kept_corners: Array) -> _Topology:
    """Returns the faces that stay followed by the new ones, and the edges of both with any loose ones."""
    kept_faces = np.flatnonzero(~new.replaced)
    is_kept = np.bincount(data.corner_edge, minlength=len(data.edges)) == 0
    is_kept[data.corner_edge[kept_corners]] = True
    kept_edges = np.flatnonzero(is_kept)
    sides = np.stack([new.vertices, np.roll(new.vertices, -1, axis=1)], axis=2).reshape(-1, 2)
    ends = np.vstack([data.edges[kept_edges], sides])
    parents = np.append(kept_edges, _edges_between(data.edges, new.parents.reshape(-1, 2)))
    _, first, edge = np.unique(edge_keys(*ends.T), return_index=True, return_inverse=True)
    renumbered = edge[np.cumsum(is_kept)[data.corner_edge[kept_corners]] - 1]
    return _Topology(
        edges=ends[first],
        edge_parent=parents[first],
        face_parent=np.append(kept_faces, data.triangle_face[new.frame]),
        face_sizes=np.append(data.face_sizes[kept_faces], np.full(len(new.frame), 3)),
        corner_vertex=np.append(data.geometry.corner_vertex[kept_corners], new.vertices),
        corner_edge=np.append(renumbered, edge[len(kept_edges) :]),
    )


def _edges_between(edges: Array, ends: Array) -> Array:
    """Returns the edge between each pair of vertices. A face's diagonal has none."""
    keys, wanted = edge_keys(*edges.T), edge_keys(*ends.T)
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, NO_PARENT)


def _leave_vertices_only(mesh: bpy.types.Mesh, shape: bmesh.types.BMesh, vertices: _Blend) -> None:
    """Leaves the mesh with its old and new vertices. Only BMesh keeps shape keys and weights through that."""
    try:
        bmesh.ops.delete(shape, geom=list(shape.edges), context="EDGES_FACES")
        old, groups = list(shape.verts), shape.verts.layers.deform.active
        added = [shape.verts.new() for _ in vertices.sources]
        if groups is not None:
            for vertex, sources, weights in zip(added, vertices.sources, vertices.weights, strict=True):
                for source, weight in zip(sources.tolist(), weights.tolist(), strict=True):
                    for group, value in old[source][groups].items() if weight > 1e-6 else ():
                        vertex[groups][group] = vertex[groups].get(group, 0) + weight * value
        shape.to_mesh(mesh)
    finally:
        shape.free()


def _write_topology(mesh: bpy.types.Mesh, topology: _Topology) -> None:
    mesh.edges.add(len(topology.edges))
    mesh.loops.add(len(topology.corner_vertex))
    mesh.polygons.add(len(topology.face_sizes))
    write_attribute(mesh, ".edge_verts", "INT32_2D", "EDGE", topology.edges)
    write_attribute(mesh, ".corner_vert", "INT", "CORNER", topology.corner_vertex)
    write_attribute(mesh, ".corner_edge", "INT", "CORNER", topology.corner_edge)
    write(mesh.polygons, "loop_start", np.cumsum(topology.face_sizes) - topology.face_sizes, np.uintc)


def _new_values(attribute: Attribute, vertices: _Blend, corners: _Blend, topology: _Topology) -> Array:
    if attribute.domain == "FACE":
        return attribute.values[topology.face_parent]
    if attribute.domain == "EDGE":
        values = attribute.values[topology.edge_parent]
        values[topology.edge_parent == NO_PARENT] = b"" if attribute.data_type == "STRING" else 0
        return values
    return (vertices if attribute.domain == "POINT" else corners).of(attribute.values)


def _write(mesh: bpy.types.Mesh, attribute: Attribute, values: Array) -> None:
    if attribute.data_type in ATTRIBUTES:
        write_attribute(mesh, attribute.name, attribute.data_type, attribute.domain, values)
        return
    for element, value in zip(mesh.attributes[attribute.name].data, values, strict=True):  # type: ignore[attr-defined]
        element.value = value
