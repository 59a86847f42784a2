"""Panels in the Properties editor, ours and those that Blender shows for each engine."""

from collections.abc import Iterator
from typing import Any

import bpy

from ..scene.materials import phong_source
from . import layouts
from .layouts import props, split

# Blender's panels for Workbench are the general ones, but for these.
_NOT_OURS = (
    "RENDER_PT_opengl",
    "RENDER_PT_freestyle",
    "VIEWLAYER_PT_",
    "MATERIAL_PT_freestyle",
    "DATA_PT_light",
)
_FROM_EEVEE = {"EEVEE_MATERIAL_PT_context_material", "EEVEE_MATERIAL_PT_surface", "EEVEE_WORLD_PT_surface"}


class Properties:
    bl_space_type = "PROPERTIES"
    bl_region_type = "WINDOW"
    bl_label = "Phong"
    layout: Any


class PHONG_PT_material_tab(Properties, bpy.types.Panel):
    bl_context = "material"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return phong_source(context.material) is not None and not context.material.is_grease_pencil

    def draw(self, context: Any) -> None:
        self.layout.use_property_split = True
        material = phong_source(context.material)
        # Presets act on the active object, which a pinned editor may not be showing.
        layouts.material_settings(self.layout, context, material, presets=not context.space_data.use_pin_id)
        if material.phong.source == "CUSTOM":
            layouts.material_details(self.layout, context, material)


class PHONG_PT_light_tab(Properties, bpy.types.Panel):
    bl_context = "data"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.light is not None

    def draw(self, context: Any) -> None:
        self.layout.use_property_split = True
        layouts.light_settings(self.layout, context.light)


class PHONG_PT_render_tab(Properties, bpy.types.Panel):
    bl_context = "render"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(context.engine == "PHONG")

    def draw(self, context: Any) -> None:
        layout, scene = split(self.layout), context.scene
        props(layout, scene.phong, "render_samples", "shading", "ambient", "shadows")
        layout.prop(scene.render, "film_transparent")
        layouts.scene_settings(layout, context)
        if scene.view_settings.view_transform != "Standard":
            layout.label(text="The Standard view transform shows the model's own colours", icon="INFO")
            layout.prop(scene.view_settings, "view_transform")


class PHONG_PT_object_tab(Properties, bpy.types.Panel):
    bl_context = "object"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.object is not None and context.object.type not in {"LIGHT", "CAMERA"}

    def draw(self, context: Any) -> None:
        layouts.role(split(self.layout), context, context.object)
        self.layout.prop(context.object.phong, "shading")
        self.layout.prop(context.object, "visible_shadow", text="Cast Shadows")


def _engine_panels() -> Iterator[Any]:
    for panel in bpy.types.Panel.__subclasses__():
        general = "BLENDER_WORKBENCH" in getattr(
            panel, "COMPAT_ENGINES", ()
        ) and not panel.__name__.startswith(_NOT_OURS)
        if general or panel.__name__ in _FROM_EEVEE:
            yield panel


classes = (PHONG_PT_material_tab, PHONG_PT_light_tab, PHONG_PT_render_tab, PHONG_PT_object_tab)


def register() -> None:
    for panel in _engine_panels():
        panel.COMPAT_ENGINES.add("PHONG")


def unregister() -> None:
    for panel in _engine_panels():
        panel.COMPAT_ENGINES.discard("PHONG")
