"""Brings OBJ and MTL files into the scene, and materials out of it."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..errors import PhongError, describe, listing
from ..formats import mtl, obj
from ..formats.files import find_file
from ..formats.mtl import MtlMaterial, MtlTexture
from ..formats.obj_writer import distinct_names
from ..lighting.vectors import BLACK, WHITE, vec3
from ..scene import images
from ..scene.materials import coefficients, is_display_space
from .authoring import match_blender_material, set_custom
from .modes import select_only

UNNAMED = "Unnamed"


class _Libraries:
    """MTL files, all read before anything changes."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.entries: dict[str, tuple[MtlMaterial, Path]] = {}
        self.missing_images: list[str] = []
        self._ignored: dict[str, str] = {}
        for path in paths:
            file = mtl.read(path)
            self._ignored = file.ignored | self._ignored
            # The format says that the first library to define a name wins.
            self.entries = {name: (each, path.parent) for name, each in file.materials.items()} | self.entries

    def find(self, name: str) -> str | None:
        def loose(text: str) -> str:
            return "_".join(text.casefold().split())

        return (
            name if name in self.entries else next((n for n in self.entries if loose(n) == loose(name)), None)
        )

    def apply(self, name: str, material: Any) -> None:
        values, folder = self.entries[name]
        texture = values.texture or MtlTexture("")
        path = find_file(folder, texture.path) if values.texture else None
        # Loading a file that cannot be opened would raise, halfway through updating materials.
        path = path if path and os.access(path, os.R_OK) else None
        image = bpy.data.images.load(str(path.absolute()), check_existing=True) if path else None
        if values.texture and not images.is_loaded(image):
            self.missing_images.append(texture.path)
        set_custom(
            material,
            ambient=values.ambient,
            ambient_from_diffuse=values.ambient_is_placeholder,
            # Maya writes a black Kd when a texture supplies the colour.
            diffuse=WHITE if image and values.diffuse == BLACK else values.diffuse,
            specular=values.specular,
            emission=values.emission,
            color=WHITE,
            shininess=values.shininess if values.illum >= 2 else 0,
            opacity=values.opacity,
            texture=image,
            texture_scale=texture.scale,
            texture_offset=texture.offset,
            texture_extension="EXTEND" if texture.clamp else "REPEAT",
            texture_alpha="CUTOUT" if texture.alpha else "IGNORE",
        )

    def warnings(self) -> list[str]:
        notes = [f"Ignored in the MTL: {', '.join(self._ignored.values())}"] if self._ignored else []
        missing = list(dict.fromkeys(self.missing_images))
        return notes + ([f"Missing or unreadable textures: {listing(missing)}"] if missing else [])


@contextmanager
def _all_or_nothing() -> Iterator[None]:
    kinds: Any = (bpy.data.objects, bpy.data.meshes, bpy.data.curves, bpy.data.materials, bpy.data.images)
    before = {data for kind in kinds for data in kind}
    try:
        yield
    except BaseException:
        bpy.data.batch_remove([data for kind in kinds for data in kind if data not in before])
        raise


def _stored_name(name: str) -> str:
    """What Blender calls a material of this name: it cuts long ones short."""
    limit = bpy.types.Material.bl_rna.properties["name"].length_max - 1  # type: ignore[attr-defined]
    return (name or UNNAMED).encode()[:limit].decode(errors="ignore")


def import_mtl(path: Path) -> tuple[int, list[str]]:
    """Makes or updates materials by name. Returns their number, and warnings."""
    libraries = _Libraries([path])
    if not libraries.entries:
        raise PhongError(f"{path}: defines no materials")
    with _all_or_nothing():
        for name in libraries.entries:
            existing = bpy.data.materials.get((_stored_name(name), None))
            material = existing or bpy.data.materials.new(_stored_name(name))
            libraries.apply(name, material)
            if existing is None:
                match_blender_material(material)
                material.use_fake_user = True  # nothing uses it yet, and it must survive saving
    return len(libraries.entries), libraries.warnings()


def import_obj(context: Any, path: Path, **options: Any) -> tuple[list[Any], list[str]]:
    """Returns the new objects, and warnings. `options` go to Blender's importer."""
    file = obj.read(path)
    libraries = _Libraries(file.libraries)
    before, selected, active = (
        set(bpy.data.objects),
        context.selected_objects,
        context.view_layer.objects.active,
    )
    undefined = []
    with _all_or_nothing(), tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, path.stem + ".obj")
        clean.write_text(file.text, encoding="utf-8", newline="\n")
        try:
            bpy.ops.wm.obj_import(filepath=str(clean), **options)
            objects = [each for each in bpy.data.objects if each not in before]
            if not objects:
                raise RuntimeError("Error: it found no geometry")
        except RuntimeError as error:
            select_only(context, selected)
            context.view_layer.objects.active = active
            reason = describe(error).replace(str(clean), str(path))
            raise PhongError(f"{path}: Blender could not import it: {reason}") from error
        for material in {slot.material for each in objects for slot in each.material_slots if slot.material}:
            name = file.names.get(material.name, material.name)
            material.name = name or UNNAMED
            if (defined := libraries.find(name)) is None:
                undefined.append(name)
            else:
                libraries.apply(defined, material)
                match_blender_material(material)
    warnings = [f"Missing material libraries: {listing(file.missing)}"] if file.missing else []
    warnings += [f"No MTL defines {listing(sorted(undefined))}"] if undefined else []
    return objects, warnings + libraries.warnings()


def export_text(materials: Iterable[Any], scene: Any, folder: Path) -> tuple[str, list[str]]:
    """An MTL file that will live in `folder`, and warnings."""
    materials = list(materials)
    names = dict(zip(materials, distinct_names(each.name for each in materials), strict=True))
    warnings = [f"{each.name!r} is written as {name!r}" for each, name in names.items() if name != each.name]
    return mtl.dumps(
        [mtl_entry(each, name, scene, folder, warnings) for each, name in names.items()]
    ), warnings


def mtl_entry(material: Any, name: str, scene: Any, folder: Path, warnings: list[str]) -> MtlMaterial:
    def tidy(values: Any) -> Any:  # float32's 0.1 is written as 0.1
        return tuple(float(str(np.float32(value))) for value in values)

    values = coefficients(material, is_display_space(scene))
    texture, image = (
        None,
        images.by_uid()[values.texture.image] if values.texture and values.texture_tints else None,
    )
    if values.unread:
        warnings.append(f"'{material.name}' is written as a guess: an MTL cannot hold its nodes")
    if values.texture and image and image.filepath:
        place = images.file_path(image)
        near = place.anchor == folder.resolve().anchor
        texture = MtlTexture(
            Path(os.path.relpath(place, folder.resolve()) if near else place).as_posix(),
            tidy(values.texture.scale),
            tidy(values.texture.offset),
            clamp=values.texture.extension in {"EXTEND", "CLIP"},
            alpha=values.has_holes,
        )
    elif image:
        warnings.append(f"'{material.name}' is written with no texture: image '{image.name}' has no file")
    ambient, diffuse = (vec3(tidy(np.multiply(k, values.color))) for k in (values.ambient, values.diffuse))
    others = (tidy(values.specular), tidy(values.emission), *tidy((values.shininess, values.opacity)))
    return MtlMaterial(name, ambient, diffuse, *others, texture=texture)  # type: ignore[misc]
