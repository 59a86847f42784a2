"""PLY and OBJ hold one colour for each vertex, so a vertex whose corners differ must be split."""

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np

from ..formats.mtl import safe_text
from ..lighting.color import srgb_decode, srgb_encode
from ..lighting.vectors import Array
from ..scene import meshes
from ..scene.arrays import gather, read, read_attribute, read_indices
from ..scene.rendered import owner_of
from ..scene.weld import fingerprints, weld
from .arrays import fill_mesh, write_attribute


def with_point_colors(context: Any, objects: list[Any]) -> list[Any]:
    """New objects for these and their instances, with modifiers applied and the active colours per vertex."""
    owners = set(objects)
    # Data is made only after the walk, which new data would upset.
    makers = [
        _read(instance.object, instance.matrix_world.copy())
        for instance in context.evaluated_depsgraph_get().object_instances
        if instance.object.type == "MESH" and owner_of(instance) in owners and instance.object.data.polygons
    ]
    copies = [make() for make in makers]
    for copy in copies:
        context.scene.collection.objects.link(copy)
    return copies


def _read(obj: Any, matrix: Any) -> Callable[[], Any]:
    source, original = obj.data, obj.original
    name, materials = original.name, [each and each.original for each in meshes.slot_materials(obj)]
    vertex, attribute = meshes.read_corner_vertices(source), source.color_attributes.active_color
    colors = np.ones((len(vertex), 4), np.float32) if attribute is None else read_attribute(attribute)
    if attribute is not None and attribute.domain == "POINT":
        colors = gather(colors, vertex)
    corner_vertex, corner = weld(vertex, len(source.vertices), fingerprints([colors]))
    positions, starts = meshes.read_positions(source), read_indices(source.polygons, "loop_start")
    normals, slots = read(source.corner_normals, "vector", 3), meshes.corner_slots(source, len(materials))
    uv = meshes.corner_uvs(source, "") if source.uv_layers else None

    def make() -> Any:
        mesh: Any = bpy.data.meshes.new(name)
        fill_mesh(mesh, gather(positions, vertex[corner]), corner_vertex, starts)
        mesh.update(calc_edges=True)
        if slots is not None:
            write_attribute(mesh, "material_index", "INT", "FACE", slots[starts])
        if uv is not None:
            write_attribute(mesh, mesh.uv_layers.new().name, "FLOAT2", "CORNER", uv)
        write_attribute(mesh, "Color", "FLOAT_COLOR", "POINT", _on_byte_steps(colors[corner]))
        mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = "Color"
        mesh.normals_split_custom_set(normals.tolist())
        for material in materials if any(materials) else ():
            mesh.materials.append(material)
        if original.name == name:  # the copy is exported in its place, under its name
            original.name = f"{name} source"
        copy = bpy.data.objects.new(safe_text(name), mesh)
        copy.matrix_world = matrix
        return copy

    return make


def _on_byte_steps(colors: Array) -> Array:
    """Blender's PLY exporter rounds down, so each value goes a quarter step above its nearest byte."""
    stored = np.column_stack([srgb_encode(colors[:, :3]), colors[:, 3]])
    stored = np.clip((np.rint(stored * 255) + 0.25) / 255, 0, 1)
    return np.column_stack([srgb_decode(stored[:, :3]), stored[:, 3]])
