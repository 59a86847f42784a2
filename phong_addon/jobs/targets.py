"""Chooses the objects to bake, checks them, and reads them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ..bake.surface import Surface
from ..edit import modifiers
from ..edit.scratch import Scratch, scratch
from ..errors import PhongError, listing
from ..lighting.color import srgb_encode
from ..lighting.texture import sample
from ..lighting.vectors import Array
from ..scene import images, meshes
from ..scene.arrays import read_attribute
from ..scene.bake_settings import BakeSettings
from ..scene.materials import is_display_space
from ..scene.paint import baked_names
from ..scene.rendered import SURFACE_TYPES
from .surroundings import Library

_RESERVED = {
    "position", "material_index", "sharp_face", "sharp_edge", "uv_seam", "custom_normal", "id",
    "crease_vert", "crease_edge", "bevel_weight_vert", "bevel_weight_edge",
}  # fmt: skip
_LABELS = {"CORNER": "Face Corner", "POINT": "Vertex", "BYTE_COLOR": "Byte", "FLOAT_COLOR": "Float"}


@dataclass
class Target:
    obj: Any
    mesh: Any  # what is written to: the object's own, or a new one with its modifiers applied
    corner_count: int = 0  # of the surface that was lit
    corner_map: Array | None = None  # from the mesh's corners to those
    selected: Array | None = None  # for each corner
    reads_default_paint: bool = False

    @property
    def applied(self) -> bool:
        return bool(self.mesh != self.obj.data)


def candidates(objects: list[Any]) -> list[Any]:
    """The objects that have a surface, in a fixed order."""
    if not objects:
        raise PhongError("Nothing is selected. Select the objects to bake")
    found = [obj for obj in objects if obj.type in SURFACE_TYPES or obj.instance_type == "COLLECTION"]
    if not found:
        raise PhongError(f"No mesh is selected, only {listing([obj.name for obj in objects])}")
    return sorted(found, key=lambda obj: obj.name_full)


def mesh_users() -> Counter[Any]:
    return Counter(obj.data for obj in bpy.data.objects if obj.type == "MESH" and obj.users)


def check_name(settings: BakeSettings) -> None:
    name = settings.attribute
    if not name.strip() or name.startswith(".") or len(name.encode()) > 63:
        raise PhongError(f"'{name}' cannot name an attribute: use 1 to 63 bytes, with no leading dot")
    if name in _RESERVED:
        raise PhongError(f"Blender keeps the attribute name '{name}' for itself. Choose another")
    if name == settings.multiply:
        raise PhongError(
            f"Baking over '{name}' would destroy the paint that it multiplies. Name another attribute"
        )


def check_object(obj: Any) -> None:
    if any(data and (data.library or data.override_library) for data in (obj, obj.data)):
        raise PhongError(f"'{obj.name}' is linked from a library. Make it local first")
    matrix = np.array(obj.matrix_world)
    if not np.isfinite(matrix).all():
        raise PhongError(f"'{obj.name}' has a NaN or infinite transform")
    # A plane that is flattened along its own normal is still a surface; a line or a point is not.
    sizes = np.linalg.svd(matrix[:3, :3], compute_uv=False)
    if sizes[1] <= 1e-7 * sizes[0]:
        raise PhongError(f"'{obj.name}' has zero scale")


def check_finite(obj: Any, positions: Array) -> None:
    if not np.isfinite(positions).all():
        raise PhongError(f"'{obj.name}' has vertices with NaN or infinite coordinates")


def choose(obj: Any, settings: BakeSettings, space: Scratch, users: Counter[Any], editing: bool) -> Target:
    """Raises if the object cannot be baked with these settings."""
    if obj.type == "EMPTY":
        raise PhongError(f"'{obj.name}' is a collection instance. Use Object > Apply > Make Instances Real")
    check_object(obj)
    apply = settings.apply_modifiers and (obj.type != "MESH" or len(obj.modifiers) > 0)
    if obj.type != "MESH" and not apply:
        raise PhongError(f"'{obj.name}' is not a mesh. Convert it, or turn on Apply Modifiers to a Copy")
    if apply and obj.hide_render:
        raise PhongError(f"'{obj.name}' is disabled in renders, so its copy would be too. Enable it first")
    if not apply and settings.shared_meshes == "SKIP" and users[obj.data] > 1:
        raise PhongError(f"'{obj.name}' shares its mesh with another object")
    target = Target(obj, modifiers.applied_mesh(space, obj) if apply else obj.data)
    mesh = target.mesh
    if not mesh.polygons:
        raise PhongError(f"'{obj.name}' has no faces")
    _check_attribute(target, settings)
    if settings.multiply and settings.multiply not in mesh.color_attributes:
        raise PhongError(f"'{obj.name}' has no colour attribute '{settings.multiply}' to multiply by")
    if editing and settings.selected_faces:
        flags = mesh.attributes.get(".select_poly")
        if flags is None or not read_attribute(flags).any():
            raise PhongError(f"'{obj.name}' has no selected faces")
        target.selected = np.repeat(read_attribute(flags), meshes.face_sizes(mesh))
    return target


def _check_attribute(target: Target, settings: BakeSettings) -> None:
    name, mesh, owner = settings.attribute, target.mesh, target.obj.name
    existing = mesh.attributes.get(name)
    if name in target.obj.vertex_groups or (existing is not None and name not in mesh.color_attributes):
        raise PhongError(
            f"'{owner}' already has '{name}', which is not a colour attribute. Choose another name"
        )
    if existing is None or name in baked_names(mesh):
        return
    if (existing.domain, existing.data_type) != (settings.domain, settings.data_type):
        kind = f"{_LABELS[existing.domain]}, {_LABELS[existing.data_type]}"
        raise PhongError(
            f"'{owner}' already has '{name}' as {kind}. Bake with those settings or to another name"
        )


def read_surface(
    context: Any, target: Target, settings: BakeSettings, library: Library, origin: Array, warnings: list[str]
) -> Surface:
    obj = target.obj
    evaluated = obj.evaluated_get(context.evaluated_depsgraph_get())
    mesh = target.mesh if target.applied else evaluated.data
    slots = meshes.slot_materials(evaluated)
    if target.applied:  # the modifiers may have brought materials of their own
        slots = [
            each and each.evaluated_get(context.evaluated_depsgraph_get()) for each in mesh.materials
        ] or [None]
    with scratch() as space:
        if obj.modifiers and not target.applied and not modifiers.same_topology(obj.data, mesh):
            if mesh.polygons:
                target.corner_map = modifiers.matching_corners(obj, mesh)
            else:
                mesh = modifiers.posed_cage(space, obj).data
        numbers = [library.number(material) for material in slots]
        materials = [library.materials[number] for number in numbers]
        baked, combined = baked_names(target.mesh), settings.content == "COMBINED"
        normals = meshes.normals_for(obj, context.scene, settings.domain)
        needs = meshes.needs_for(mesh, materials, normals, baked, settings.attribute, "")
        if settings.attribute in needs.paints and settings.channels != "A":
            raise PhongError(f"'{obj.name}' is painted in '{settings.attribute}'. Bake to another attribute")
        arrays = meshes.read_mesh(mesh, needs if combined else meshes.Needs(normals, (None,), (None,)))
    check_finite(obj, arrays.positions)
    target.corner_count = len(arrays.corner_vertex)
    target.reads_default_paint = any(library.reads_default_paint(material) for material in slots)
    color = surface_colors(obj.name, arrays.slot, arrays.uv, arrays.paint, numbers, library, warnings)
    return Surface.of(arrays, np.array(evaluated.matrix_world), origin, np.array(numbers, np.int32), color)


def surface_colors(
    name: str,
    slot: Array,
    uv: Array | None,
    paint: Array | None,
    numbers: list[int],
    library: Library,
    warnings: list[str],
) -> Array | None:
    """Texture × paint, (n, 3), in the working colour space; None if there is neither."""
    if uv is None and paint is None:
        return None
    entering = srgb_encode if is_display_space(library.scene) else np.asarray
    color = np.ones((len(slot), 3), np.float32) if paint is None else np.array(entering(paint))
    for index, number in enumerate(numbers):
        texture = library.materials[number].texture
        if texture is None or uv is None or len(used := np.flatnonzero(slot == index)) == 0:
            continue
        pixels = library.pixels(texture)
        if pixels is None:
            warnings.append(
                f"'{name}' was baked without its missing image '{images.by_uid()[texture.image].name}'"
            )
        else:
            color[used] *= entering(sample(texture, pixels, uv[used].T)[:3].T)
    return color
