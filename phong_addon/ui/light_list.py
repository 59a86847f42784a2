"""The scene's lights as a list that scrolls and can be searched."""

from typing import Any

import bpy
from bpy.props import IntProperty

from ..scene.callbacks import choose_light, get_active_light
from ..scene.lights import allowed_lights

_ROWS = 4


class PHONG_UL_lights(bpy.types.UIList):
    def draw_item(
        self,
        context: Any,
        layout: Any,
        data: Any,
        obj: Any,
        icon: Any,
        active_data: Any,
        active_property: Any,
        index: Any = 0,
        flt_flag: Any = 0,
    ) -> None:
        row, light, allowed = layout.row(align=True), obj.data, allowed_lights(context.scene)
        row.active = not obj.hide_render and (allowed is None or obj.session_uid in allowed)
        row.prop(obj, "name", text="", icon=f"LIGHT_{light.type}", emboss=False)
        swatch, strength = row.row(align=True), row.row(align=True)
        swatch.ui_units_x, strength.ui_units_x = 1, 2.8
        swatch.prop(light, "color", text="")
        strength.prop(
            *((light.phong, "intensity") if light.phong.falloff == "CLASSIC" else (light, "energy")), text=""
        )
        row.prop(obj, "hide_render", text="", emboss=False)

    def draw_filter(self, context: Any, layout: Any) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")

    def filter_items(self, context: Any, data: Any, property: str) -> Any:
        objects, wanted = getattr(data, property)[:], self.filter_name.casefold()
        flags = [
            self.bitflag_filter_item * (obj.type == "LIGHT" and wanted in obj.name.casefold())
            for obj in objects
        ]
        return flags, bpy.types.UI_UL_list.sort_items_by_name(objects)


def draw(layout: Any, context: Any) -> None:
    layer, manager = context.view_layer, context.window_manager
    count = sum(obj.type == "LIGHT" for obj in layer.objects)
    if count:
        rows = min(count, _ROWS)
        layout.template_list(
            "PHONG_UL_lights", "", layer, "objects", manager, "phong_light", rows=rows, maxrows=rows
        )


classes = (PHONG_UL_lights,)


def register() -> None:
    manager: Any = bpy.types.WindowManager
    manager.phong_light = IntProperty(
        name="Light", description="Click to select this light", get=get_active_light, set=choose_light
    )


def unregister() -> None:
    manager: Any = bpy.types.WindowManager
    del manager.phong_light
