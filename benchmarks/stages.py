"""The scenes that are measured. This file also runs inside the real program."""

import math
from typing import Any

import bpy
import numpy as np

THREE = "SUN POINT SPOT"


def _link(name: str, data: Any, location: Any) -> Any:
    obj = bpy.data.objects.new(name, data)
    obj.location = location
    bpy.context.scene.collection.objects.link(obj)
    return obj


def clear() -> None:
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.meshes, *bpy.data.lights, *bpy.data.materials])


def terrain(triangles: int) -> Any:
    """Hills, 10 m across, that shadow each other."""
    side = round(math.sqrt(triangles / 2))
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(-5, 5, side + 1)] * 2))
    z = 0.5 * np.sin(1.7 * x) * np.cos(1.3 * y) + 0.15 * np.sin(5 * x + 3 * y)
    first = (np.arange(side)[:, None] * (side + 1) + np.arange(side)).ravel()
    mesh = bpy.data.meshes.new("Terrain")
    mesh.vertices.add(len(x))
    mesh.loops.add(4 * len(first))
    mesh.polygons.add(len(first))
    mesh.attributes["position"].data.foreach_set("vector", np.column_stack([x, y, z]).astype("f4").ravel())
    corners = first[:, None] + (0, 1, side + 2, side + 1)
    mesh.attributes[".corner_vert"].data.foreach_set("value", corners.astype("i4").ravel())
    mesh.polygons.foreach_set("loop_start", np.arange(0, corners.size, 4, dtype="u4"))
    mesh.update(calc_edges=True)
    mesh.shade_smooth()
    mesh.materials.append(bpy.data.materials.new("Ground"))
    return _link("Terrain", mesh, (0, 0, 0))


def _places(count: int) -> list[tuple[float, float, float]]:
    side = math.ceil(math.sqrt(count))
    return [
        (10 * (n % side) / side - 5, 10 * (n // side) / side - 5, (n * 7 % 5) / side) for n in range(count)
    ]


def _prop(count: int, monkey: bool) -> Any:
    if monkey:
        bpy.ops.mesh.primitive_monkey_add(size=6 / math.sqrt(count))
    else:
        bpy.ops.mesh.primitive_ico_sphere_add(radius=4 / math.sqrt(count), subdivisions=2)
    obj = bpy.context.object
    obj.data.shade_smooth()
    obj.data.materials.append(bpy.data.materials.new("Prop"))
    return obj


def props(count: int, monkeys: bool = True) -> list[Any]:
    """Separate objects, each with its own mesh."""
    source = _prop(count, monkeys)
    objects = [_link("Prop", source.data.copy(), place) for place in _places(count)]
    bpy.data.objects.remove(source)
    return objects


def instances(count: int) -> None:
    mesh = bpy.data.meshes.new("Places")
    mesh.from_pydata(_places(count), [], [])
    parent = _link("Places", mesh, (0, 0, 0))
    parent.instance_type = "VERTS"
    _prop(count, monkey=False).parent = parent


def lights(kinds: str) -> None:
    """Lights with sharp shadows, of the kinds listed. Suns are low."""
    for number, kind in enumerate(kinds.split()):
        light = bpy.data.lights.new(kind, kind)
        light.energy, light.shadow_soft_size = (2 if kind == "SUN" else 500), 0
        obj = _link(kind, light, (3 * math.cos(2 * number), 3 * math.sin(2 * number), 3 + number % 3))
        if kind == "SUN":
            light.angle, obj.rotation_euler = 0, (1.2, 0, 0.6 + number)
        elif kind == "SPOT":
            light.spot_size = 1.6
