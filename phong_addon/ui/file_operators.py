"""Import and export."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper, orientation_helper

from ..errors import PhongError
from ..formats.files import staged
from ..progress import Report
from ..scene.materials import phong_source
from .base import Simple, refuse


def _path(operator: Any) -> Path:
    if not operator.filepath:
        raise PhongError("No file was given")
    return Path(bpy.path.abspath(operator.filepath))


def _wavefront() -> Any:
    from ..edit import wavefront  # on first use, so that enabling the add-on is quick

    return wavefront


def _only(pattern: str) -> Any:
    return StringProperty(description="The files to list", default=pattern, options={"HIDDEN"})


@orientation_helper(axis_forward="-Z", axis_up="Y")
class PHONG_OT_import_obj(Simple, ImportHelper, bpy.types.Operator):
    """Import an OBJ file with the true Phong values of its materials"""

    bl_idname = "phong.import_obj"
    bl_label = "Import OBJ"

    filter_glob: _only("*.obj")
    global_scale: FloatProperty(
        name="Scale", description="Enlarges the objects", default=1, min=1e-4, max=1e4
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.mode == "OBJECT" or refuse(cls, "Objects are imported in Object Mode")

    def run(self, context: Any) -> Report:
        axes = (getattr(self, f"axis_{name}") for name in ("forward", "up"))
        forward, up = (axis.replace("-", "NEGATIVE_") for axis in axes)
        options = {"forward_axis": forward, "up_axis": up, "global_scale": self.global_scale}
        objects, warnings = _wavefront().import_obj(context, _path(self), **options)
        return Report(f"Imported {len(objects)} object(s) from {_path(self).name}", warnings)


class PHONG_OT_import_mtl(Simple, ImportHelper, bpy.types.Operator):
    """Make or update materials, by name, from an MTL file"""

    bl_idname = "phong.import_mtl"
    bl_label = "Import MTL"

    filter_glob: _only("*.mtl")

    def run(self, context: Any) -> Report:
        count, warnings = _wavefront().import_mtl(_path(self))
        return Report(f"Read {count} material(s) from {_path(self).name}", warnings)


class PHONG_OT_export_mtl(Simple, ExportHelper, bpy.types.Operator):
    """Write materials' Phong values to an MTL file"""

    bl_idname = "phong.export_mtl"
    bl_label = "Export MTL"
    bl_options = {"REGISTER"}
    filename_ext = ".mtl"

    filter_glob: _only("*.mtl")
    selected_only: BoolProperty(
        name="Selected Only", description="Write only the selected objects' materials"
    )

    def run(self, context: Any) -> Report:
        used = (slot.material for obj in context.selected_objects for slot in obj.material_slots)
        found = dict.fromkeys(map(phong_source, used if self.selected_only else bpy.data.materials))
        materials = [material for material in found if material and not material.is_grease_pencil]
        if not materials:
            raise PhongError("There are no materials to export")
        path = _path(self)
        text, warnings = _wavefront().export_text(materials, context.scene, path.parent)
        with staged(path) as place:
            place.write_text(text, encoding="utf-8", newline="\n")
        return Report(f"Wrote {len(materials)} material(s) to {path.name}", warnings)


classes = (PHONG_OT_import_obj, PHONG_OT_import_mtl, PHONG_OT_export_mtl)
