"""Turns a Blender material into the model's coefficients."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..lighting.color import srgb_encode
from ..lighting.material import CUTOUT_ALPHA, Material, from_principled
from ..lighting.texture import Texture
from ..lighting.vectors import BLACK, Vec3, vec3
from . import images, nodes
from .paint import bakes, paint_name

_NEUTRAL_GREY = (0.6, 0.6, 0.6)
COLORS = ("ambient", "diffuse", "specular", "emission", "color")
PLAIN_VALUES = ("shininess", "opacity", "roughness", "diffuse_model", "specular_model", "tint_specular")


def is_display_space(scene: Any) -> bool:
    return bool(scene.phong.color_space == "DISPLAY")


def phong_source(material: Any) -> Any:
    """The material that holds the Phong values: a baked stand-in defers to the one it replaces."""
    return material.phong.original if material is not None and material.phong.is_baked else material


def read_material(material: Any, scene: Any, content: str = "COMBINED") -> Material:
    """The coefficients to light with, after the scene's switches. `material` may be None."""
    result = coefficients(material, is_display_space(scene))
    if content not in {"COMBINED", "TERMS"}:
        result = result.light_only()
    terms = scene.phong
    return result.with_terms(terms.use_ambient, terms.use_diffuse, terms.use_specular, terms.use_emission)


def coefficients(material: Any, display_space: bool) -> Material:
    material = phong_source(material)
    if material is None:
        return from_principled(_entering(_NEUTRAL_GREY, display_space), 0.4, 0.0)
    result = _custom(material.phong) if material.phong.source == "CUSTOM" else _auto(material, display_space)
    return replace(result, cull_backfaces=material.use_backface_culling)


def _entering(color: Any, display_space: bool) -> Vec3:
    return vec3(srgb_encode(color[:3]) if display_space else color)


def _custom(phong: Any) -> Material:
    values: dict[str, Any] = {name: vec3(getattr(phong, name)) for name in COLORS}
    values |= {name: getattr(phong, name) for name in PLAIN_VALUES}
    if phong.ambient_from_diffuse:
        values["ambient"] = values["diffuse"]
    if phong.texture is not None:
        values["texture"] = Texture(
            image=phong.texture.original.session_uid,
            uv_map=phong.uv_map,
            scale=tuple(phong.texture_scale),
            rotation=phong.texture_rotation,
            offset=tuple(phong.texture_offset),
            nearest=phong.texture_nearest,
            extension=phong.texture_extension,
        )
    alpha = {"texture_alpha": phong.texture_alpha, "cutoff": phong.texture_cutoff}
    return Material(**values, **alpha, paint=phong.color_attribute or None)


def _auto(material: Any, display_space: bool) -> Material:
    bsdf = nodes.principled(material)
    if bsdf is None:
        color = _entering(material.diffuse_color, display_space)
        result = from_principled(color, material.roughness, material.metallic)
        return replace(result, opacity=material.diffuse_color[3])

    def number(name: str) -> float:
        return nodes.number(bsdf.inputs[name])

    base, glow = nodes.product(bsdf.inputs["Base Color"]), nodes.product(bsdf.inputs["Emission Color"])
    # Ke is one colour. An emission map is mostly black, so its constant part would be far too bright.
    emission = BLACK if glow.texture else np.multiply(glow.color, max(number("Emission Strength"), 0))
    metallic, reflectance = number("Metallic"), 0.08 * number("Specular IOR Level")
    if bsdf.inputs["Metallic"].is_linked and nodes.upstream(bsdf.inputs["Metallic"], "TEX_IMAGE"):
        metallic = 0.0
    texture_alpha, cutoff, opacity = "IGNORE", None, number("Alpha")
    if nodes.upstream(bsdf.inputs["Alpha"], "TEX_IMAGE"):
        cutoff, opacity = nodes.alpha_test(bsdf.inputs["Alpha"])
        texture_alpha = (
            "BLEND" if cutoff is None and material.surface_render_method == "BLENDED" else "CUTOUT"
        )
    return replace(
        from_principled(_entering(base.color, display_space), number("Roughness"), metallic, reflectance),
        emission=_entering(emission, display_space),
        opacity=min(max(opacity, 0.0), 1.0),
        cutoff=CUTOUT_ALPHA if cutoff is None else cutoff,
        tint_specular=metallic > 0.5,
        texture=base.texture,
        texture_alpha=texture_alpha,
        paint=base.paint,
    )


def copy_automatic(material: Any, display_space: bool) -> None:
    """Sets a material's custom values to those that it follows in Auto."""
    values, phong = _auto(material, display_space), material.phong
    for name in COLORS + PLAIN_VALUES:
        if name != "roughness":  # Lambert has none to copy
            setattr(phong, name, getattr(values, name))
    phong.ambient_from_diffuse = True
    phong.color_attribute = _default_paint(material) if values.paint == "" else values.paint or ""
    texture = values.texture
    phong.texture = images.by_uid().get(texture.image) if texture else None
    if texture:
        phong.uv_map, phong.texture_alpha = texture.uv_map, values.texture_alpha
        phong.texture_scale, phong.texture_offset = texture.scale, texture.offset
        phong.texture_rotation, phong.texture_nearest = texture.rotation, texture.nearest
        phong.texture_extension, phong.texture_cutoff = texture.extension, values.cutoff


def _default_paint(material: Any) -> str:
    """A Color Attribute node may leave the name out; a custom material needs one."""
    users = (mesh for mesh in bpy.data.meshes if material in mesh.materials[:])
    return next(filter(None, (paint_name("", mesh, bakes(mesh)) for mesh in users)), "")
