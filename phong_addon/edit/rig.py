"""Lights and a camera, fitted to objects."""

import math
from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ..lighting.vectors import WHITE, Array, Vec3
from ..scene.lights import STRENGTH
from ..scene.rendered import SURFACE_TYPES

# Degrees round from the viewer and up from the horizon, brightness at the subject, and colour.
_RIG = {
    "Key": (-45, 42, 1.1, (1.0, 0.95, 0.86)),
    "Fill": (60, 12, 0.3, (0.82, 0.89, 1.0)),
    "Rim": (160, 38, 0.7, WHITE),
}
_DEFAULT_VIEW = (35, 20)


def corners_of(objects: Iterable[Any]) -> Array:
    """The corners of the objects' bounding boxes, in the world; a unit box if there are none."""
    points = [
        obj.matrix_world @ Vector(c) for obj in objects if obj.type in SURFACE_TYPES for c in obj.bound_box
    ]
    found = np.array(points).reshape(-1, 3)
    found = found[np.isfinite(found).all(axis=1)]
    return found if len(found) and np.ptp(found, axis=0).any() else np.array([[-1.0] * 3, [1.0] * 3])


def sphere_around(objects: Iterable[Any]) -> tuple[Any, float]:
    corners = corners_of(objects)
    low, high = corners.min(axis=0), corners.max(axis=0)
    return Vector((low + high) / 2), float(np.linalg.norm(high - low)) / 2


def _heading(around: float, up: float) -> Any:
    around, up = math.radians(around), math.radians(up)
    return Vector((math.sin(around) * math.cos(up), -math.cos(around) * math.cos(up), math.sin(up)))


def add_object(collection: Any, name: str, data: Any, location: Any = (0, 0, 0), target: Any = None) -> Any:
    obj = bpy.data.objects.new(name, data)
    obj.location = location
    if target is not None:
        obj.rotation_euler = (Vector(target) - obj.location).to_track_quat("-Z", "Y").to_euler()
    collection.objects.link(obj)
    return obj


def add_light(
    collection: Any, name: str, kind: Any, location: Any, target: Any, brightness: float, color: Vec3 = WHITE
) -> Any:
    """A light that makes a white surface at `target` as bright as asked, whatever the scene's scale."""
    light: Any = bpy.data.lights.new(name, kind)
    squared = 1.0 if kind == "SUN" else (Vector(location) - Vector(target)).length_squared
    light.energy, light.color = brightness * squared / STRENGTH[kind], color
    return add_object(collection, name, light, location, target)


def light_home(context: Any) -> Any:
    """Where a new light goes: into the light collection if there is one, or it would not count."""
    scene = context.scene
    homes = (scene.phong.light_collection, context.collection, scene.collection)
    inside = {scene.collection, *scene.collection.children_recursive}
    return next(each for each in homes if each in inside and not (each.library or each.override_library))


def add_light_rig(context: Any, objects: list[Any]) -> list[Any]:
    """Key, fill and rim lights, placed about the camera's line of sight."""
    center, radius = sphere_around(objects)
    around: float = _DEFAULT_VIEW[0]
    if context.scene.camera:
        back = context.scene.camera.matrix_world.col[2]
        around = math.degrees(math.atan2(back.x, -back.y))
    lights = []
    for name, (turn, up, brightness, color) in _RIG.items():
        location = center + 3.5 * radius * _heading(around + turn, up)
        lights.append(add_light(light_home(context), name, "POINT", location, center, brightness, color))
        lights[-1].data.shadow_soft_size = 0.05 * radius
        # Fill stands for light that has bounced, which casts no sharp shadow.
        lights[-1].data.use_shadow = name != "Fill"
    return lights


def add_camera(
    scene: Any, objects: list[Any], around: float = _DEFAULT_VIEW[0], up: float = _DEFAULT_VIEW[1]
) -> Any:
    """Makes a camera that frames the objects, and makes it the scene's."""
    (center, radius), back = sphere_around(objects), _heading(around, up)
    data: Any = bpy.data.cameras.new("Camera")
    rotation: Matrix = back.to_track_quat("Z", "Y").to_matrix()
    local = (corners_of(objects) - np.array(center)) @ np.array(rotation)
    size = np.array([scene.render.resolution_x, scene.render.resolution_y])
    tangents = math.tan(data.angle / 2) * size / size.max()
    distance = float((local[:, 2] + (np.abs(local[:, :2]) / tangents).max(axis=1)).max())
    data.clip_start, data.clip_end, data.display_size = distance / 100, (distance + radius) * 10, radius / 3
    scene.camera = add_object(scene.collection, "Camera", data, center + distance * back, center)
    return scene.camera
