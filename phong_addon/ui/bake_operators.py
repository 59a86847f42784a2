"""Operators that bake, refine and show the result."""

from typing import Any

import bpy
from bpy.props import IntProperty

from ..edit import unlit
from ..edit.modes import object_mode
from ..errors import PhongError
from ..progress import Report, Work
from ..scene.bake_settings import BakeSettings, bake_properties, tolerance_property
from .base import Long, Simple, refuse


def _selection(context: Any) -> list[Any]:
    editing = context.objects_in_mode if context.mode == "EDIT_MESH" else None
    return list(editing or context.selected_objects)


class PHONG_OT_bake(Long, bpy.types.Operator):
    """Bake the lighting to the selected objects' vertex colours"""

    bl_idname = "phong.bake"
    bl_label = "Bake"
    __annotations__ = bake_properties(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(_selection(context)) or refuse(cls, "Nothing is selected. Select the objects to bake")

    def work(self, context: Any) -> Work[Report]:
        from ..jobs.bake import bake  # on first use, so that enabling the add-on is quick

        return bake(context, _selection(context), BakeSettings.of(context.scene, self.properties))


class PHONG_OT_refine(Long, bpy.types.Operator):
    """Add vertices where the lighting needs them, on a copy of the active object"""

    bl_idname = "phong.refine"
    bl_label = "Refine"

    max_triangles: IntProperty(
        name="Max Triangles", description="The most that the copy may have", min=1, options={"SKIP_SAVE"}
    )
    tolerance: tolerance_property(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        obj = context.active_object
        return (obj is not None and obj.type == "MESH") or refuse(
            cls, "Make a mesh object active, to refine it"
        )

    def work(self, context: Any) -> Work[Report]:
        from ..jobs.refine import refine

        given, stored = self.properties.is_property_set, context.scene.phong
        budget = self.max_triangles if given("max_triangles") else stored.refine_triangles
        tolerance = self.tolerance if given("tolerance") else stored.refine_tolerance
        return refine(context, [context.active_object], budget, tolerance)


class PHONG_OT_use_baked_material(Simple, bpy.types.Operator):
    """Show and export the selected objects unlit, from their baked colours"""

    bl_idname = "phong.use_baked_material"
    bl_label = "Use Baked Material"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return any(obj.type == "MESH" for obj in _selection(context)) or refuse(cls, "Select baked meshes")

    def run(self, context: Any) -> Report:
        shown, problems = {}, []
        with object_mode(context):
            for obj in (obj for obj in context.selected_objects if obj.type == "MESH"):
                try:
                    shown[obj] = unlit.baked_attribute(obj, context.scene.phong.bake.attribute)
                except PhongError as error:
                    problems.append(str(error))
            if not shown:
                raise PhongError(problems[0] if problems else "Select baked meshes")
            unlit.use_baked_materials(context.scene, shown)
        view_transform = context.scene.view_settings.view_transform
        hint = (
            ""
            if view_transform == "Standard"
            else f". The {view_transform} view transform alters their colours"
        )
        return Report(f"Unlit materials are on {len(shown)} object(s){hint}", problems)


class PHONG_OT_restore_materials(Simple, bpy.types.Operator):
    """Give the selected objects back the materials that the baked ones replaced"""

    bl_idname = "phong.restore_materials"
    bl_label = "Restore Materials"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return any(map(unlit.has_stand_in, _selection(context))) or refuse(
            cls, "No selected object has a baked material"
        )

    def run(self, context: Any) -> Report:
        return Report(f"Restored the materials of {unlit.restore_materials(_selection(context))} object(s)")


classes = (PHONG_OT_bake, PHONG_OT_refine, PHONG_OT_use_baked_material, PHONG_OT_restore_materials)
