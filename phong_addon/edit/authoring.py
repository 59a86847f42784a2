"""Makes and sets materials."""

from typing import Any

import bpy

from .. import compat
from ..lighting.color import srgb_decode
from ..lighting.presets import CLASSIC
from ..lighting.vectors import BLACK, WHITE
from .graph import Graph


def new_material(name: str, **values: Any) -> Any:
    """A material with custom Phong values."""
    material = bpy.data.materials.new(name)
    set_custom(material, **values)
    match_blender_material(material)
    return material


def set_custom(material: Any, **values: Any) -> None:
    material.phong.source = "CUSTOM"
    for name, value in values.items():
        setattr(material.phong, name, value)


def preset_values(preset: str, display_space: bool) -> dict[str, Any]:
    *colors, shininess = CLASSIC[preset]
    ambient, diffuse, specular = colors if display_space else srgb_decode(colors).tolist()
    return {
        "ambient": ambient,
        "diffuse": diffuse,
        "specular": specular,
        "emission": BLACK,
        "color": WHITE,
        "shininess": shininess,
        "diffuse_model": "LAMBERT",
        "specular_model": "BLINN",
        "ambient_from_diffuse": False,
        "tint_specular": False,
    }


def match_blender_material(material: Any) -> None:
    """Makes a new material look roughly the same in Solid shading, EEVEE and Cycles."""
    phong, graph = material.phong, Graph(compat.ensure_node_tree(material))
    inputs = next(node for node in graph.tree.nodes if node.type == "BSDF_PRINCIPLED").inputs
    material.diffuse_color = (*phong.diffuse, phong.opacity)
    inputs["Base Color"].default_value = (*phong.diffuse, 1)
    inputs["Alpha"].default_value = phong.opacity
    inputs["Roughness"].default_value = (2 / (4 * phong.shininess + 2)) ** 0.25
    inputs["Emission Color"].default_value, inputs["Emission Strength"].default_value = (
        (*phong.emission, 1),
        1,
    )
    if phong.texture:
        image = graph.node("ShaderNodeTexImage", image=phong.texture, location=(-400, 300))
        graph.tree.links.new(image.outputs["Color"], inputs["Base Color"])
        if phong.texture_alpha != "IGNORE":
            graph.tree.links.new(image.outputs["Alpha"], inputs["Alpha"])
