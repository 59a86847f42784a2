"""The Phong tab of the 3D view's sidebar."""

from typing import Any

import bpy

from ..preview.handler import preview
from ..preview.viewports import viewports
from ..scene.lights import occlusion_distance
from ..scene.rendered import SURFACE_TYPES
from . import layouts, light_list
from .layouts import props, split
from .scene_operators import active_material


class Sidebar:
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Phong"
    layout: Any


class Closed(Sidebar):
    bl_options = {"DEFAULT_CLOSED"}


class PHONG_PT_preview(Sidebar, bpy.types.Panel):
    bl_label = "Preview"

    def draw(self, context: Any) -> None:
        layout, phong, on = self.layout, context.scene.phong, preview.is_on(context.space_data)
        row = layout.row(align=True)
        row.scale_y = 1.3
        row.operator("phong.toggle_preview", text="Preview", icon="SHADING_RENDERED", depress=on)
        row.prop(phong, "as_baked", toggle=True)
        paused = viewports.is_paused
        row.operator("phong.toggle_tracing", text="", icon="PLAY" if paused else "PAUSE", depress=paused)
        stored = preview.shows_stored(context.space_data)
        row.operator("phong.toggle_baked", text="", icon="VPAINT_HLT", depress=stored)
        layout.row().prop(phong, "shading", expand=True)
        others = [preview.failure, "Showing the stored colours. Preview returns to the live light" * stored]
        for notice in preview.notices(context.space_data) if on else filter(None, others):
            layouts.wrapped(layout, notice, "INFO")


class PHONG_PT_model(Closed, bpy.types.Panel):
    bl_label = "Model"
    bl_parent_id = "PHONG_PT_preview"

    def draw(self, context: Any) -> None:
        layouts.scene_settings(split(self.layout), context)


class PHONG_PT_material(Sidebar, bpy.types.Panel):
    bl_label = "Material"

    def draw(self, context: Any) -> None:
        layout, obj = split(self.layout), context.object
        if obj is None or obj.type not in SURFACE_TYPES:
            layout.label(text="Select a mesh")
            return
        layouts.role(layout, context, obj)
        if len(obj.material_slots) > 1:
            layout.template_list(
                "MATERIAL_UL_matslots", "", obj, "material_slots", obj, "active_material_index", rows=2
            )
        layout.template_ID(obj, "active_material", new="phong.new_material")
        if material := active_material(context):
            layouts.material_settings(layout, context, material)
        else:
            layout.menu("PHONG_MT_presets", text="Grey Plastic", icon="PRESET")


class PHONG_PT_material_details(Closed, bpy.types.Panel):
    bl_label = "Models and Texture"
    bl_parent_id = "PHONG_PT_material"

    @classmethod
    def poll(cls, context: Any) -> bool:
        material = active_material(context)
        return material is not None and material.phong.source == "CUSTOM"

    def draw(self, context: Any) -> None:
        layouts.material_details(split(self.layout), context, active_material(context))


class PHONG_PT_lights(Sidebar, bpy.types.Panel):
    bl_label = "Lights"

    def draw(self, context: Any) -> None:
        layout = self.layout
        light_list.draw(layout, context)
        row = layout.row(align=True)
        row.operator_menu_enum("phong.add_light", "type", text="Add", icon="ADD")
        row.operator("phong.add_light_rig", text="Add Rig")
        layouts.ambient(split(layout.column()), context.scene)


class PHONG_PT_active_light(Closed, bpy.types.Panel):
    bl_label = "Active Light"
    bl_parent_id = "PHONG_PT_lights"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.object is not None and context.object.type == "LIGHT"

    def draw(self, context: Any) -> None:
        layouts.light_settings(split(self.layout), context.object.data)


class PHONG_PT_bake(Sidebar, bpy.types.Panel):
    bl_label = "Bake and Export"

    def draw(self, context: Any) -> None:
        layout, settings = split(self.layout), context.scene.phong.bake
        row = layout.row()
        row.scale_y = 1.3
        row.operator("phong.bake")
        row.operator("phong.export_lit")
        if path := context.scene.phong.export.filepath:
            row = layout.row(align=True)
            row.label(text=bpy.path.basename(path), icon="EXPORT", translate=False)
            row.operator("phong.export_lit", text="", icon="FILEBROWSER").browse = True
        props(layout, settings, "content", "sampling")
        if context.mode == "EDIT_MESH":
            layout.prop(settings, "selected_faces")
        row = layout.row(align=True)
        row.operator("phong.use_baked_material")
        row.operator("phong.restore_materials", text="", icon="LOOP_BACK")


class PHONG_PT_bake_output(Closed, bpy.types.Panel):
    bl_label = "Output"
    bl_parent_id = "PHONG_PT_bake"

    def draw(self, context: Any) -> None:
        column, settings, obj = split(self.layout).column(), context.scene.phong.bake, context.object
        props(column, settings, "attribute", "domain", "data_type", "channels", "view", "scale")
        mesh = obj.data if obj and obj.type == "MESH" else None
        layouts.attribute_field(column, settings, "multiply", mesh, "color_attributes")
        props(column, settings, "shared_meshes", "apply_modifiers")


class PHONG_PT_bake_rays(Closed, bpy.types.Panel):
    bl_label = "Shadows and Occlusion"
    bl_parent_id = "PHONG_PT_bake"

    def draw(self, context: Any) -> None:
        column, phong = split(self.layout).column(), context.scene.phong
        if phong.ambient_mode == "TRACED" and phong.bake.content != "AO":
            props(column, phong, "shadow_samples", "ambient_samples")
            return
        props(column, phong, "shadow_samples", "ao_samples", "ao_distance")
        if occlusion_distance(context.scene) != phong.ao_distance:
            column.label(text="Until it is set, 1 m is used", icon="INFO")


class PHONG_PT_refine(Closed, bpy.types.Panel):
    bl_label = "Refine"
    bl_parent_id = "PHONG_PT_bake"

    def draw(self, context: Any) -> None:
        column, phong = split(self.layout).column(), context.scene.phong
        row = column.row()
        row.active = phong.is_property_set("refine_triangles")  # until then the budget is automatic
        row.prop(phong, "refine_triangles")
        column.prop(phong, "refine_tolerance")
        row = self.layout.row(align=True)
        row.operator("phong.refine", text="Refine Selected", icon="MOD_TRIANGULATE").use_selection = True
        row.operator("phong.restore_original", text="", icon="LOOP_BACK")


classes = (
    PHONG_PT_preview,
    PHONG_PT_model,
    PHONG_PT_material,
    PHONG_PT_material_details,
    PHONG_PT_lights,
    PHONG_PT_active_light,
    PHONG_PT_bake,
    PHONG_PT_bake_output,
    PHONG_PT_bake_rays,
    PHONG_PT_refine,
)
