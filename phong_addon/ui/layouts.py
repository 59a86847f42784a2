"""Groups of settings that appear both in the sidebar and in the Properties editor."""

import textwrap
from typing import Any

from ..scene import materials
from ..scene.backdrops import Backdrops
from ..scene.meshes import slot_materials
from ..scene.roles import is_helper
from ..scene.world import untraced_light


def split(layout: Any) -> Any:
    layout.use_property_split = True
    layout.use_property_decorate = False
    return layout


def props(layout: Any, data: Any, *names: str) -> None:
    for name in names:
        layout.prop(data, name)


def wrapped(layout: Any, text: str, icon: str) -> None:
    column = layout.column(align=True)
    for number, line in enumerate(textwrap.wrap(text, 32)):
        column.label(text=line, icon="BLANK1" if number else icon)


def material_settings(layout: Any, context: Any, material: Any, presets: bool = True) -> None:
    phong = material.phong
    row = layout.row(align=True)
    row.use_property_split = False
    row.prop(phong, "source_switch", expand=True)
    if presets:
        row.menu("PHONG_MT_presets", text="", icon="PRESET")
    if phong.source == "AUTO":
        values = materials.coefficients(material, materials.is_display_space(context.scene))
        shown = "unlit" if values.is_unlit else f"shininess {values.shininess:.0f}"
        layout.label(text=f"Follows the material; {shown}", icon="INFO")
        for limit in values.limits:
            wrapped(layout, limit[0].upper() + limit[1:], "ERROR")
        return
    column = layout.column()
    ambient = column.row()
    ambient.active = not phong.ambient_from_diffuse
    ambient.prop(phong, "ambient")
    props(column, phong, "diffuse", "specular", "shininess")


def material_details(layout: Any, context: Any, material: Any) -> None:
    phong, mesh = (
        material.phong,
        context.object.data if context.object and context.object.type == "MESH" else None,
    )
    column = layout.column()
    props(column, phong, "color", "emission", "opacity", "diffuse_model")
    if phong.diffuse_model == "OREN_NAYAR":
        column.prop(phong, "roughness")
    props(column, phong, "specular_model", "tint_specular", "ambient_from_diffuse")
    attribute_field(column, phong, "color_attribute", mesh, "color_attributes")
    layout.template_ID(phong, "texture", open="image.open")
    if phong.emission_texture or any(phong.emission):
        layout.template_ID(phong, "emission_texture", open="image.open", text="Emission")
    if phong.texture or phong.emission_texture:
        column = layout.column()
        attribute_field(column, phong, "uv_map", mesh, "uv_layers")
        column.prop(phong, "texture_alpha")
        if phong.texture_alpha == "CUTOUT":
            column.prop(phong, "texture_cutoff")
        props(column, phong, "texture_extension", "texture_nearest")
        props(column, phong, "texture_scale", "texture_offset", "texture_rotation")


def attribute_field(layout: Any, data: Any, name: str, mesh: Any, collection: str) -> None:
    if mesh:
        layout.prop_search(data, name, mesh, collection)
    else:
        layout.prop(data, name)


def light_settings(layout: Any, light: Any) -> None:
    phong, column = light.phong, layout.column()
    props(column, light, "type", "color")
    column.prop(phong, "falloff")
    if phong.falloff == "BLENDER":
        column.prop(light, "energy")
    else:
        column.prop(phong, "intensity")
        terms = column.column(align=True)
        for index, label in enumerate(("Constant", "Linear", "Quadratic") if light.type != "SUN" else ()):
            terms.prop(phong, "attenuation", index=index, text=label)
    if light.type == "SUN":
        column.prop(light, "angle")
    elif light.type == "AREA":
        props(
            column, light, "shape", "size", *(["size_y"] if light.shape in {"RECTANGLE", "ELLIPSE"} else [])
        )
    else:
        column.prop(light, "shadow_soft_size", text="Radius")
    if light.type == "SPOT":
        props(column, light, "spot_size", "spot_blend")
    column.prop(light, "diffuse_factor", text="Diffuse")
    column.prop(light, "specular_factor", text="Specular")
    column.prop(phong, "specular_tint")
    column.prop(light, "use_shadow")


def scene_settings(layout: Any, context: Any) -> None:
    phong, column = context.scene.phong, layout.column()
    props(column, phong, "color_space", "light_collection")
    if context.object and context.object.type != "LIGHT":
        column.prop(context.object.phong, "shading", text="Object Shading")
    props(layout.column(heading="Terms"), phong, "use_ambient", "use_diffuse", "use_specular", "use_emission")


def role(layout: Any, context: Any, obj: Any) -> None:
    """With what Auto has chosen."""
    row = layout.row()
    row.prop(obj.phong, "role")
    if obj.phong.role == "AUTO":
        values = [materials.coefficients(each, False) for each in slot_materials(obj)]
        behind = Backdrops.of(context.view_layer).include(obj, obj.matrix_world, obj, obj, values)
        row.label(text="Helper" if is_helper(obj) else "Backdrop" if behind else "Lit")


def ambient(layout: Any, scene: Any) -> None:
    phong = scene.phong
    layout.row().prop(phong, "ambient_mode", expand=True)
    props(layout, phong, "bounces" if phong.ambient_mode == "TRACED" else "ambient", "shadows")
    if untraced_light(scene, ()):
        layout.label(text="Traced lets the world shine", icon="INFO")
