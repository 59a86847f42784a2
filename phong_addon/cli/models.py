"""Opens model files, and saves .blend files and pictures."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import addon_utils
import bpy

from ..edit import examples, wavefront
from ..errors import PhongError, describe
from ..formats.files import staged
from ..formats.gltf import check_whole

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
    if suffix == ".glb":
        check_whole(path)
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


def save_blend(path: Path) -> None:
    with staged(path.absolute()) as place:
        # Relative paths must lead from where the file will end up, so it is saved beside that.
        beside = place.parent.with_suffix(".blend")
        try:
            ops.wm.save_as_mainfile(filepath=str(beside), copy=True, relative_remap=True)
            beside.replace(place)
        finally:
            beside.unlink(missing_ok=True)


def render_png(path: Path) -> None:
    scene: Any = bpy.context.scene
    ops.render.render()
    settings = scene.render.image_settings
    if hasattr(settings, "media_type"):
        settings.media_type = "IMAGE"
    settings.file_format, settings.color_mode = "PNG", "RGBA" if scene.render.film_transparent else "RGB"
    with staged(path.absolute()) as place:
        bpy.data.images["Render Result"].save_render(str(place), scene=scene)
