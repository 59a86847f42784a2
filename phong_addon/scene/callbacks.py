"""What the stored properties call.

Blender 4.2 never lets go of these. If they keep `bpy` alive through their module's
globals, Blender as a Python module crashes at exit. So this file imports nothing of Blender's at the top.
"""

from typing import Any


def changed(self: Any, context: Any) -> None:
    # Blender does not re-evaluate for an add-on's property that a script sets.
    self.id_data.update_tag()


def get_source(self: Any) -> int:
    return int(self.source == "CUSTOM")


def choose_source(self: Any, custom: int) -> None:
    import bpy

    from . import materials

    # Values that were tuned earlier survive a look at Auto.
    if custom and self.source == "AUTO" and not self.is_property_set("diffuse"):
        materials.copy_automatic(self.id_data, materials.is_display_space(bpy.context.scene))
    self.source = "CUSTOM" if custom else "AUTO"


def settings_in_effect(self: Any) -> Any:
    """A material's settings, or on a baked stand-in those of the material that it replaces."""
    return self.original.phong if self.original else self


def get_active_light(self: Any) -> int:
    """Its place among the view layer's objects; -1 if something else is active."""
    import bpy

    context: Any = bpy.context
    objects = context.view_layer.objects
    return objects[:].index(objects.active) if objects.active and objects.active.type == "LIGHT" else -1


def choose_light(self: Any, place: int) -> None:
    import bpy

    context: Any = bpy.context
    select, objects = bpy.ops.phong.select_light, context.view_layer.objects  # type: ignore[attr-defined]
    if select.poll() and 0 <= place < len(objects):
        select(name=objects[place].name)
