"""The preset menu, and our entries in Blender's menus and header."""

from typing import Any

import bpy

from ..lighting.presets import CLASSIC, label
from ..preview.handler import preview
from ..preview.viewports import viewports
from .scene_operators import PHONG_OT_save_preset, active_material


class PHONG_MT_presets(bpy.types.Menu):
    """Classic materials, and your own presets"""

    bl_label = "Presets"
    preset_subdir = PHONG_OT_save_preset.preset_subdir
    preset_operator = "script.execute_preset"
    layout: Any

    def draw(self, context: Any) -> None:
        layout = self.layout
        grid = layout.grid_flow(columns=2)
        for preset in CLASSIC:
            grid.operator("phong.apply_preset", text=label(preset)).preset = preset
        if active_material(context):
            layout.separator()
            if bpy.utils.preset_paths(self.preset_subdir):
                self.draw_preset(context)
            layout.operator("phong.save_preset", text="Save Preset...", icon="ADD")
            layout.operator("phong.save_preset", text="Remove Preset", icon="REMOVE").remove_active = True


def _header(self: Any, context: Any) -> None:
    row, view = self.layout.row(align=True), viewports.views.get(context.space_data.as_pointer())
    row.ui_units_x = 3  # so that the header stands still
    text = f"{view.live.progress:.0%}" if view and view.live.is_working else "Phong"
    row.operator("phong.toggle_preview", text=text, depress=preview.is_on(context.space_data))


def _view(self: Any, context: Any) -> None:
    rendered = context.scene.render.engine == "PHONG" and context.space_data.shading.type == "RENDERED"
    if rendered or preview.is_on(context.space_data):
        self.layout.separator()
        self.layout.label(text="Viewport renders leave Phong out", icon="INFO")
        self.layout.label(text="Render with the Phong engine instead", icon="BLANK1")


def _add(self: Any, context: Any) -> None:
    self.layout.operator_menu_enum("phong.add_example", "example", icon="SHADING_RENDERED")


def _import(self: Any, context: Any) -> None:
    self.layout.operator("phong.import_obj", text="Wavefront with Phong Materials (.obj)")
    self.layout.operator("phong.import_mtl", text="Phong Materials (.mtl)")


def _export(self: Any, context: Any) -> None:
    self.layout.operator("phong.export_lit", text="Phong Lit Scene (.glb/.gltf/.fbx/.obj/.ply)").browse = True
    self.layout.operator("phong.export_mtl", text="Phong Materials (.mtl)")


_ENTRIES = {
    "VIEW3D_HT_header": _header,
    "VIEW3D_MT_view": _view,
    "VIEW3D_MT_add": _add,
    "TOPBAR_MT_file_import": _import,
    "TOPBAR_MT_file_export": _export,
}

classes = (PHONG_MT_presets,)


def register() -> None:
    for name, entry in _ENTRIES.items():
        getattr(bpy.types, name).append(entry)


def unregister() -> None:
    for name, entry in _ENTRIES.items():
        getattr(bpy.types, name).remove(entry)
