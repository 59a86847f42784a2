"""Copies that take an object's place, and bringing the original back."""

from typing import Any

import bpy

from ..scene.roles import labelled

_PLACEMENT = (
    "rotation_mode", "location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale",
    "delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale",
    "parent", "parent_type", "parent_bone", "parent_vertices", "matrix_parent_inverse",
)  # fmt: skip
_STRIP = (
    "action_slot", "action_frame_start", "action_frame_end", "scale", "repeat", "frame_start_ui", "mute",
    "blend_type", "extrapolation", "use_reverse",
)  # fmt: skip


def copy_with(original: Any, data: Any) -> Any:
    """A local copy of an object, in no collection, that holds other data: of any type, or none."""
    if type(data) is type(original.data):
        copy = local_copy(original)
        if data is not None:
            copy.data = data
        return copy
    copy: Any = bpy.data.objects.new(original.name, data)  # type: ignore[no-redef]
    _assign(copy, original, (*_PLACEMENT, "visible_shadow", "display_type"))
    _assign(copy.phong, original.phong, ("shading", "role"))
    copy_custom_properties(copy, original)
    for constraint in original.constraints:
        copy.constraints.copy(constraint)
    if original.animation_data:
        _copy_animation(copy.animation_data_create(), original.animation_data)
    return copy


def local_copy(data: Any) -> Any:
    copy = data.copy()
    return copy.make_local() if copy.override_library else copy


def copy_custom_properties(target: Any, source: Any) -> None:
    for key, value in source.items():
        if key not in source.bl_rna.properties:  # before 5.0, add-ons' settings are among them
            target[key] = value


def _assign(target: Any, source: Any, names: tuple[str, ...]) -> None:
    for name in names:
        if hasattr(source, name) and getattr(target, name) != getattr(source, name):
            setattr(target, name, getattr(source, name))


def _copy_animation(target: Any, source: Any) -> None:
    _assign(target, source, ("action", "action_slot"))
    for driver in source.drivers:
        target.drivers.from_existing(src_driver=driver)
    for track in source.nla_tracks:
        new = target.nla_tracks.new()
        new.name, new.mute = track.name, track.mute
        for strip in (strip for strip in track.strips if strip.action):
            _assign(new.strips.new(strip.name, int(strip.frame_start) + 1, strip.action), strip, _STRIP)


def set_parent(child: Any, parent: Any, inverse: Any = None) -> None:
    """Blender's own setter forgets the inverse matrix."""
    inverse = child.matrix_parent_inverse.copy() if inverse is None else inverse
    child.parent = parent
    child.matrix_parent_inverse = inverse


def replace_with_copies(context: Any, meshes: dict[Any, tuple[Any, bool]], label: str) -> list[Any]:
    """Each object gets a copy with another mesh, and whether that has its modifiers applied.

    The original leaves the scene, since Blender's exporters write even hidden objects.
    """
    copies = {}
    for original, (mesh, applied) in meshes.items():
        copy = copies[original] = copy_with(original, mesh)
        if applied:
            copy.modifiers.clear()
        copy.name = mesh.name = labelled(original.name, label)
        copy.phong.original, copy.use_fake_user = original, False
    _swap(context, copies, {original for original, (_, applied) in meshes.items() if applied})
    for original in copies:
        # The fake user keeps it even if the copy is deleted.
        original.hide_render = original.use_fake_user = True
    return list(copies.values())


def restore_originals(context: Any, copies: list[Any]) -> None:
    """Deletes the copies, and puts their originals where they stood."""
    originals: dict[Any, Any] = {}
    for copy in copies:
        original = copy.phong.original
        if original.users_collection or original in originals.values():  # the copy was duplicated
            original = original.copy()
        originals[copy] = original
        _assign(original, copy, _PLACEMENT)
        original.hide_render, original.use_fake_user = copy.hide_render, False
    _swap(context, originals, set())
    meshes = {copy.data for copy in copies}
    bpy.data.batch_remove(copies)
    bpy.data.batch_remove([mesh for mesh in meshes if mesh and not mesh.users])


def _swap(context: Any, successors: dict[Any, Any], reshaped: set[Any]) -> None:
    """Hands over collections, children and selection. The `reshaped` lose their vertices or their path."""
    objects: Any = bpy.data.objects
    for child in objects:
        if (parent := child.parent) in successors and not child.library:
            inverse = None
            if parent in reshaped and (child.parent_type != "OBJECT" or parent.type == "CURVE"):
                inverse = parent.matrix_world.inverted_safe() @ child.matrix_world
                inverse, child.parent_type = inverse @ child.matrix_basis.inverted_safe(), "OBJECT"
            set_parent(child, successors[parent], inverse)
    layer = context.view_layer
    active, selected, present = layer.objects.active, set(context.selected_objects), set(layer.objects)
    hidden = {old for old in successors if old in present and old.hide_get()}
    homes: dict[Any, list[Any]] = {old: [] for old in successors}
    for home in (*bpy.data.collections, *(scene.collection for scene in bpy.data.scenes)):
        for old in home.objects if not (home.library or home.override_library) else ():
            if old in homes:
                homes[old].append(home)
    for old, new in successors.items():
        for home in homes[old] or [context.scene.collection]:
            home.objects.link(new)
        for home in homes[old]:
            home.objects.unlink(old)
    for old, new in successors.items():
        if old in present:
            new.hide_set(old in hidden)
            new.select_set(old in selected or old == active)
    layer.objects.active = successors.get(active, active)
