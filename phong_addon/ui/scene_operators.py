"""Operators for the preview, materials, lights and examples."""

from typing import Any

import bpy
from bl_operators.presets import AddPresetBase
from bpy.props import EnumProperty, StringProperty
from mathutils import Vector

from ..edit import authoring, examples, rig
from ..edit.modes import select_only
from ..errors import PhongError
from ..lighting.presets import CLASSIC, label
from ..preview.handler import preview
from ..preview.viewports import redraw, viewports
from ..progress import Report
from ..scene import materials
from ..scene.lights import current_view
from ..scene.rendered import SURFACE_TYPES
from .base import Simple, refuse


def active_material(context: Any) -> Any:
    return materials.phong_source(context.object.active_material) if context.object else None


class PHONG_OT_toggle_preview(bpy.types.Operator):
    """Turn the Phong preview on or off in this 3D view"""

    bl_idname = "phong.toggle_preview"
    bl_label = "Phong Preview"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return current_view(context) is not None or refuse(cls, "The preview needs a 3D view")

    def execute(self, context: Any) -> Any:
        preview.toggle(current_view(context))
        return {"FINISHED"}


class PHONG_OT_toggle_tracing(bpy.types.Operator):
    """Pause or resume what the preview adds at rest: soft shadows, ambient light and the exact bake"""

    bl_idname = "phong.toggle_tracing"
    bl_label = "Pause Tracing"

    def execute(self, context: Any) -> Any:
        viewports.is_paused = not viewports.is_paused
        redraw()
        return {"FINISHED"}


class PHONG_OT_apply_preset(Simple, bpy.types.Operator):
    """Give the active material the values of a classic one"""

    bl_idname = "phong.apply_preset"
    bl_label = "Apply Preset"

    preset: EnumProperty(
        name="Preset",
        description="The classic material",
        items=[(key, label(key), f"The classic {label(key).lower()}", n) for n, key in enumerate(CLASSIC)],
        default="SILVER",
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        obj = context.object
        return (obj is not None and obj.type in SURFACE_TYPES) or refuse(cls, "Make a mesh object active")

    def run(self, context: Any) -> Report:
        obj, material = context.object, active_material(context)
        if (material or obj.data).library:
            raise PhongError(f"'{(material or obj).name}' is linked from a library. Make it local first")
        values = authoring.preset_values(self.preset, materials.is_display_space(context.scene))
        if material is not None:
            material.phong.source_switch = "CUSTOM"  # brings its texture along
            authoring.set_custom(material, **values)
        elif obj.active_material:  # a baked stand-in for no material
            obj.active_material.phong.original = authoring.new_material(label(self.preset), **values)
        else:
            obj.active_material = authoring.new_material(label(self.preset), **values)
        return Report(f"'{active_material(context).name}' is now {label(self.preset).lower()}")


class PHONG_OT_new_material(Simple, bpy.types.Operator):
    """Give the active object a new material, or a copy of the one that it has"""

    bl_idname = "phong.new_material"
    bl_label = "New Material"
    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return PHONG_OT_apply_preset.poll(context)

    def run(self, context: Any) -> Report:
        material = active_material(context)
        context.object.active_material = (
            material.copy() if material else examples.plastic("Phong", (0.6,) * 3, 0.4)
        )
        return Report(f"Added '{context.object.active_material.name}'")


class PHONG_OT_save_preset(AddPresetBase, bpy.types.Operator):
    """Save the active material's Phong values as a preset, or remove one"""

    bl_idname = "phong.save_preset"
    bl_label = "Save Phong Preset"
    preset_menu = "PHONG_MT_presets"
    preset_subdir = "phong/materials"
    # Whole paths: on Python 3.13, Blender 4.3 forgets the names in `preset_defines`.
    preset_values = [
        f"bpy.context.object.active_material.phong.in_effect.{name}"
        for name in ("source", "ambient_from_diffuse", *materials.COLORS, *materials.PLAIN_VALUES)
    ]

    @classmethod
    def poll(cls, context: Any) -> bool:
        material = active_material(context)
        custom = material is not None and material.phong.source == "CUSTOM"
        return custom or refuse(cls, "Presets are saved from a material with Custom values")


class PHONG_OT_add_light(Simple, bpy.types.Operator):
    """Add a light above the selection, with a power that suits its size"""

    bl_idname = "phong.add_light"
    bl_label = "Add Light"

    type: EnumProperty(
        name="Type",
        description="The kind of light",
        items=[
            ("POINT", "Point", "Shines every way from one place", "LIGHT_POINT", 0),
            ("SUN", "Sun", "Shines one way from far off", "LIGHT_SUN", 1),
            ("SPOT", "Spot", "Shines in a cone", "LIGHT_SPOT", 2),
            ("AREA", "Area", "Shines from a panel", "LIGHT_AREA", 3),
        ],
    )

    def run(self, context: Any) -> Report:
        center, radius = rig.sphere_around(_subjects(context))
        location = center + radius * Vector((1, -1.5, 2))
        light = rig.add_light(rig.light_home(context), self.type.title(), self.type, location, center, 0.8)
        if self.type == "AREA":
            light.data.size = radius / 2
        if context.mode == "OBJECT" and light.visible_get():
            _activate(context, light)
        return Report(f"Added '{light.name}'")


class PHONG_OT_add_light_rig(Simple, bpy.types.Operator):
    """Add key, fill and rim lights, fitted to the selection"""

    bl_idname = "phong.add_light_rig"
    bl_label = "Add Light Rig"

    def run(self, context: Any) -> Report:
        context.view_layer.update()
        rig.add_light_rig(context, _subjects(context))
        return Report("Added key, fill and rim lights")


class PHONG_OT_select_light(Simple, bpy.types.Operator):
    """Select this light and show its settings"""

    bl_idname = "phong.select_light"
    bl_label = "Select Light"
    bl_options = {"UNDO", "INTERNAL"}

    name: StringProperty(name="Name", description="The light's object")

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.mode == "OBJECT" or refuse(cls, "Lights are selected in Object Mode")

    def run(self, context: Any) -> Report:
        light = context.view_layer.objects.get(self.name)
        if light is None:
            raise PhongError(f"'{self.name}' is not in this view layer")
        _activate(context, light)
        return Report(f"Selected '{self.name}'")


class PHONG_OT_add_example(Simple, bpy.types.Operator):
    """Add an example as a new scene, and go to it"""

    bl_idname = "phong.add_example"
    bl_label = "Phong Example"

    example: EnumProperty(
        name="Example",
        description="The scene to add",
        items=[(key, name, text, n) for n, (key, (name, text, _)) in enumerate(examples.EXAMPLES.items())],
    )

    def run(self, context: Any) -> Report:
        scene = bpy.data.scenes.new(examples.EXAMPLES[self.example][0])
        examples.build(scene, self.example)
        if context.window:
            context.window.scene = scene
        if not bpy.app.background and (space := current_view(context)):
            space.region_3d.view_perspective = "CAMERA"
            if not preview.is_on(space):
                preview.toggle(space)
        return Report(f"Added the scene '{scene.name}'; yours is in the scene menu")


def _subjects(context: Any) -> list[Any]:
    selected = [obj for obj in context.selected_objects if obj.type in SURFACE_TYPES]
    return selected or list(context.visible_objects)


def _activate(context: Any, obj: Any) -> None:
    select_only(context, [obj])
    context.view_layer.objects.active = obj


classes = (
    PHONG_OT_toggle_preview,
    PHONG_OT_toggle_tracing,
    PHONG_OT_apply_preset,
    PHONG_OT_new_material,
    PHONG_OT_save_preset,
    PHONG_OT_add_light,
    PHONG_OT_add_light_rig,
    PHONG_OT_select_light,
    PHONG_OT_add_example,
)
