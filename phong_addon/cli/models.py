"""Reads and writes model files, with the export settings that keep vertex colours."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import addon_utils
import bpy

from ..edit import examples, wavefront
from ..edit.modes import select_only
from ..edit.splitting import with_point_colors
from ..errors import PhongError, describe
from ..formats.files import staged

ops: Any = bpy.ops

READERS: dict[str, Callable[[str], Any]] = {
    ".blend": lambda path: ops.wm.open_mainfile(filepath=path, load_ui=False, use_scripts=False),
    ".obj": lambda path: wavefront.import_obj(bpy.context, Path(path))[1],
    ".glb": lambda path: ops.import_scene.gltf(filepath=path),
    ".gltf": lambda path: ops.import_scene.gltf(filepath=path),
    ".fbx": lambda path: ops.import_scene.fbx(filepath=path),
    ".ply": lambda path: ops.wm.ply_import(filepath=path),
    ".stl": lambda path: ops.wm.stl_import(filepath=path),
}


def empty_scene() -> Any:
    ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    for name in ("io_scene_gltf2", "io_scene_fbx"):
        if not addon_utils.check(name)[1]:
            addon_utils.enable(name, default_set=True)
    return bpy.context.scene


def load(path: Path) -> list[str]:
    """Replaces all data with a file's. Returns warnings."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise PhongError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if suffix not in READERS:
        raise PhongError(f"{path}: cannot read this kind of file. Use one of {' '.join(READERS)}")
    scene = empty_scene()
    if suffix != ".blend":
        examples.prepare(scene)
    try:
        outcome = READERS[suffix](str(path.absolute()))
    except RuntimeError as error:
        raise PhongError(f"{path}: Blender could not read it: {describe(error)}") from error
    active = bpy.context.active_object
    if active and active.mode != "OBJECT":
        ops.object.mode_set(mode="OBJECT")
    return outcome if isinstance(outcome, list) else []


def _write_blend(place: Path, final: Path, objects: list[Any]) -> None:
    # Relative paths must lead from where the file will end up, so it is saved beside that.
    beside = place.parent.with_suffix(".blend")
    try:
        ops.wm.save_as_mainfile(filepath=str(beside), copy=True, relative_remap=True)
        beside.replace(place)
    finally:
        beside.unlink(missing_ok=True)


def _write_glb(place: Path, final: Path, objects: list[Any]) -> None:
    ops.export_scene.gltf(
        filepath=str(place.with_suffix(".glb")),
        use_selection=True,
        use_active_scene=True,
        export_apply=any(modifier.type != "ARMATURE" for obj in objects for modifier in obj.modifiers),
        export_vertex_color="ACTIVE",
        export_all_vertex_colors=False,
    )
    place.with_suffix(".glb").replace(place)


def _write_fbx(place: Path, final: Path, objects: list[Any]) -> None:
    ops.export_scene.fbx(
        filepath=str(place),
        use_selection=True,
        colors_type="SRGB",
        prioritize_active_color=True,
        path_mode="COPY",
        embed_textures=True,
    )


def _write_ply(place: Path, final: Path, objects: list[Any]) -> None:
    select_only(bpy.context, with_point_colors(bpy.context, objects))
    ops.wm.ply_export(
        filepath=str(place), export_selected_objects=True, export_colors="SRGB", export_attributes=False
    )


def _write_obj(place: Path, final: Path, objects: list[Any]) -> None:
    copies = with_point_colors(bpy.context, objects)
    select_only(bpy.context, copies)
    ops.wm.obj_export(
        filepath=str(place), export_selected_objects=True, export_colors=True, path_mode="STRIP"
    )
    # Blender's MTL has lost Ka and Ks. Ours takes its place, under the names that its OBJ uses.
    materials = dict.fromkeys(material for copy in copies for material in copy.data.materials if material)
    text, _ = wavefront.export_text(
        materials, bpy.context.scene, final.parent, lambda name: name.replace(" ", "_")
    )
    place.with_suffix(".mtl").write_text(text, encoding="utf-8", newline="\n")


WRITERS = {
    ".blend": _write_blend,
    ".glb": _write_glb,
    ".fbx": _write_fbx,
    ".ply": _write_ply,
    ".obj": _write_obj,
}


def save(path: Path, objects: list[Any]) -> None:
    """Writes the objects, or in a .blend everything. PLY and OBJ leave spare copies in the scene."""
    path = path.absolute()
    if path.suffix.lower() != ".blend":
        select_only(bpy.context, objects)
    with staged(path) as place:
        WRITERS[path.suffix.lower()](place, path, objects)


def render_png(path: Path) -> None:
    scene: Any = bpy.context.scene
    ops.render.render()
    settings = scene.render.image_settings
    if hasattr(settings, "media_type"):
        settings.media_type = "IMAGE"
    settings.file_format, settings.color_mode = "PNG", "RGBA" if scene.render.film_transparent else "RGB"
    with staged(path.absolute()) as place:
        bpy.data.images["Render Result"].save_render(str(place), scene=scene)
