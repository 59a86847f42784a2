"""Gives a stage's meshes their colours, and chooses the unlit materials that go with them."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..bake.passes import shade_surface
from ..bake.surface import Surface
from ..edit.modes import object_mode
from ..edit.scratch import scratch
from ..edit.stage import Stage
from ..errors import PhongError, listing
from ..lighting.color import srgb_decode
from ..lighting.material import Material
from ..lighting.texture import Pixels, sample
from ..lighting.vectors import Array, column, vec3
from ..progress import Report, Work, between
from ..scene import images, meshes
from ..scene.arrays import gather
from ..scene.bake_settings import BakeSettings
from ..scene.materials import is_display_space
from ..scene.paint import bakes
from ..unlit import product
from ..unlit.texels import NOTICEABLE, Samples
from . import bake, targets
from .finishes import Finish, Finisher
from .setup import centre_of, make_shader
from .surroundings import Library
from .venue import Venue


@dataclass
class Colored:
    colors: dict[Any, Array] = field(default_factory=dict)  # by object: linear RGB or RGBA at each corner
    finishes: dict[Any, Finish] = field(default_factory=dict)  # by material; without one it stays as it is
    clipped: float = 0.0  # the share of the corners whose value the file cannot hold
    as_baked: bool = False  # other colours and the faces stay as they are
    remark: str = ""


def lit(context: Any, venue: Venue, stage: Stage, suffix: str, report: Report) -> Work[Colored]:
    """The colours and materials whose product is the preview's picture."""
    if not stage.lit:
        return Colored()
    scene = context.scene
    library, settings = Library(scene, "TERMS"), BakeSettings(content="TERMS", view=scene.phong.bake.view)
    origin = centre_of([venue.evaluated(obj) for obj in stage.lit])
    parts, uvs = zip(*(_read(venue.evaluated(obj), library, origin) for obj in stage.lit), strict=True)
    surface = Surface.join(list(parts))
    with scratch() as tracing:
        with object_mode(context):
            receivers: dict[Any, Any] = dict(zip(stage.lit, parts, strict=True))
            shader = make_shader(
                context, venue, settings, library, origin, tracing, report.warnings, receivers
            )
        shaded = yield from between(shade_surface(surface, shader, keep_edges=True), 0, 0.8)
        report.figures["rays"] = shader.rays.count if shader.rays else 0
    terms, uv = np.nan_to_num(gather(shaded.colors, shaded.corner_row), posinf=1e6), np.concatenate(uvs)
    result, finisher, misses = Colored(), Finisher(library, suffix), []
    colors, clipped = np.ones((len(terms), 3), np.float32), np.zeros(len(terms), bool)
    numbers = surface.material[surface.corner_sample[surface.triangles[:, 0]]]
    for source in dict.fromkeys(each for obj in stage.lit for each in meshes.slot_materials(obj)):
        number = library.number(source)
        material, own = library.materials[number], np.flatnonzero(numbers == number)
        if len(own) == 0:
            continue
        corners, triangles = np.unique(surface.triangles[own], return_inverse=True)
        glow, vertex = (
            column(material.emission),
            np.unique(surface.corner_sample[corners], return_inverse=True)[1],
        )
        light, highlight = np.maximum(terms[corners, :3].T - glow, 0), np.maximum(terms[corners, 3:].T, 0)
        shown = product.Lit(
            light,
            highlight,
            glow,
            is_display_space(scene),
            triangles.reshape(-1, 3),
            surface.areas[own],
            vertex,
        )
        if pixels := material.texture and library.pixels(material.texture):
            texels_at = partial(_texels, material, pixels, uv[corners].T)
            shares = product.textured(shown, texels_at, product.FOLDED if suffix == ".ply" else None)
        else:
            shares = product.untextured(shown)
            if material.texture:
                image = images.by_uid()[material.texture.image]
                report.warnings.append(
                    f"'{source.name}' was written without its missing image '{image.name}'"
                )
        colors[corners], clipped[corners] = shares.colors.T, shares.clipped
        result.finishes[source] = finisher.finish(material, shares.tone)
        misses += [source.name] if shares.error > NOTICEABLE else []
        yield 0.8 + 0.2 * (number + 1) / len(library.materials)
    if misses and suffix == ".ply":
        report.warnings.append(f"PLY holds no textures, so the detail of {listing(misses)} is lost")
    elif misses:
        report.warnings.append(
            f"{listing(misses)} will differ from the preview: one texture and vertex colours cannot hold "
            "light this bright, or this glow or highlight, on a texture with so much contrast"
        )
    ends = np.cumsum([len(part.corner_sample) for part in parts])
    result.colors, result.clipped = (
        dict(zip(stage.lit, np.split(colors, ends[:-1]), strict=True)),
        float(clipped.mean()),
    )
    report.figures |= {"objects": len(stage.lit), "values": len(colors)}
    return result


def _read(obj: Any, library: Library, origin: Array) -> tuple[Surface, Array]:
    """An evaluated object's surface, coloured by its paint alone, and its textures' UVs at each corner."""
    numbers = [library.number(material) for material in meshes.slot_materials(obj)]
    normals = meshes.normals_for(obj, library.scene)
    arrays = meshes.read_mesh(
        obj.data, meshes.needs_for(obj.data, obj.original.data, library.of(obj), normals)
    )
    targets.check_finite(obj, arrays.positions)
    color = targets.surface_colors(obj.name, arrays.slot, None, arrays.paint, numbers, library, [])
    uv = np.zeros((len(arrays.site), 2), np.float32) if arrays.uv is None else arrays.uv
    surface = Surface.of(arrays, np.array(obj.matrix_world), origin, np.array(numbers, np.int32), color)
    return surface, gather(uv, arrays.corner_sample)


def _texels(material: Material, pixels: Pixels, uv: Array, samples: Samples, triangles: Array) -> Array:
    assert material.texture is not None
    texels = sample(material.texture, pixels, samples.blend(uv, triangles))
    if material.texture_alpha != "BLEND":
        texels[3] = texels[3] >= material.cutoff if material.has_holes else 1
    return texels


def baked(
    context: Any,
    venue: Venue,
    stage: Stage,
    settings: BakeSettings,
    suffix: str,
    keep_materials: bool,
    report: Report,
) -> Work[Colored]:
    """The colours of a bake. Only glTF has unlit materials to show them with."""
    shared = [obj for obj in stage.lit if settings.shared_meshes == "SKIP" and obj in stage.shared]
    objects, reasons = [obj for obj in stage.lit if obj not in shared], []
    reasons += [f"'{obj.name}' shares its mesh with another object" for obj in shared]
    if not stage.lit:
        raise PhongError(
            f"There is nothing to light, only helpers: {listing([obj.name for obj in stage.helpers])}"
        )
    report.warnings += targets.skip_warnings(reasons, bool(objects))
    done = yield from bake.bake(context, objects, replace(settings, apply_modifiers=False), venue)
    report.warnings += done.warnings
    report.figures |= done.figures | {"skipped": done.figures["skipped"] + len(shared)}
    result = Colored(clipped=done.figures["clipped"], as_baked=True)
    if settings.view == "NONE" and settings.content == "COMBINED":
        result.remark = "; no eye, so no highlights"
    for obj in objects:
        if settings.attribute in (
            obj.data.color_attributes if settings.channels != "RGB" else bakes(obj.data)
        ):
            result.colors[obj] = meshes.corner_rgba(obj.data, settings.attribute)
    if settings.data_type == "FLOAT_COLOR" and suffix != ".fbx":  # the others hold no more than 1
        result.clipped = float(
            np.concatenate([(each > 1 + 1e-4).any(axis=1) for each in result.colors.values()]).mean()
        )
        result.colors = {obj: np.minimum(each, 1) for obj, each in result.colors.items()}
    if suffix in {".glb", ".gltf"} and not keep_materials and settings.channels == "RGB":
        library = Library(context.scene, "COMBINED", with_switches=False)
        finisher, combined = Finisher(library, suffix), settings.content == "COMBINED"
        for source in dict.fromkeys(each for obj in result.colors for each in meshes.slot_materials(obj)):
            material = library.materials[library.number(source)]
            tint = np.multiply(material.diffuse, material.color)
            tint = np.clip(srgb_decode(tint) if is_display_space(context.scene) else tint, 0, 1)
            result.finishes[source] = (
                finisher.finish(material, product.FOLDED)
                if combined
                else finisher.finish(material, product.Tone(), vec3(tint))
            )
    return result
