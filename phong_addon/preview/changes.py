"""Sorts the dependency graph's updates by what they make stale."""

from dataclasses import dataclass, field
from typing import Any

import bpy

from .. import compat


@dataclass
class Changes:
    """Sets of session_uid."""

    layout: bool = True  # what is where
    geometry: set[int] = field(default_factory=set)
    doubtful: set[int] = field(default_factory=set)  # geometry that may have changed along with a material
    restyled: set[int] = field(default_factory=set)  # objects, perhaps only through their material
    materials: set[int] = field(default_factory=set)
    images: bool = False

    def __bool__(self) -> bool:
        return bool(self.layout or self.restyled or self.materials or self.images)

    def note(self, depsgraph: Any, new_frame: bool) -> None:
        objects: list[tuple[Any, bool, bool]] = []
        materials = set()
        for update in depsgraph.updates:
            data = update.id.original
            if isinstance(data, bpy.types.Object):
                objects.append((data, update.is_updated_geometry, update.is_updated_transform))
            elif isinstance(data, bpy.types.Material):
                materials.add(data.session_uid)
            elif isinstance(data, bpy.types.Image):
                self.images = True
            elif isinstance(data, bpy.types.Mesh):
                if update.is_updated_geometry:
                    self.geometry.add(data.session_uid)
                    self.layout = True
            elif not isinstance(data, bpy.types.ShaderNodeTree):
                self.layout = True
        self.materials |= materials
        self.layout |= new_frame
        for obj, reshaped, moved in objects:
            uid = obj.session_uid
            if reshaped and materials and compat.MATERIALS_TAG_GEOMETRY and obj.type == "MESH":
                if obj.modifiers or obj.data.shape_keys or obj.mode != "OBJECT":
                    self.doubtful.add(uid)
                    self.layout = True
            elif reshaped:
                self.geometry.add(uid)
                self.layout = True
            self.layout |= moved or not materials
            self.restyled.add(uid)
