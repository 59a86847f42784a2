"""Sorts the dependency graph's updates by what they make stale."""

from dataclasses import dataclass, field
from typing import Any

from bpy.types import Image, Material, Mesh, Object, ShaderNodeTree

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
        # A material's edit lists every object and mesh that uses it, so those come first.
        for update in depsgraph.updates:
            data = update.id
            kind = type(data)
            if kind is Object:
                objects.append((data.original, update.is_updated_geometry, update.is_updated_transform))
            elif kind is Mesh:
                if update.is_updated_geometry:
                    self.geometry.add(data.original.session_uid)
                    self.layout = True
            elif kind is Material:
                materials.add(data.original.session_uid)
            elif kind is Image:
                self.images = True
            elif kind is not ShaderNodeTree:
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
