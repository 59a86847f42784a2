"""Builds the public levels: kit pieces as linked duplicates, with their lamps, cameras and sky."""

import json
import math

import bmesh
import bpy
from mathutils import Euler, Matrix, Vector

from . import scenes as s


def _piece(path):
    bpy.ops.import_scene.gltf(filepath=str(path))
    objects = list(bpy.context.selected_objects)
    parts = [(obj.data, obj.matrix_world.copy()) for obj in objects if obj.type == "MESH"]
    bpy.data.batch_remove(objects)
    return parts


def build(data, name, offsets=((0, 0, 0),)):
    """Replaces the file with the level, once at each offset. Returns its meshes, which are selected."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    return add(data, name, offsets)


def _blocks(level):
    """A blockout's boxes, planes and drums, in one grey."""
    makers = {
        "box": lambda: s.box((1, 1, 1)),
        "plane": lambda: s.grid(1),
        "drum": lambda: s.built(
            "Drum", bmesh.ops.create_cone, cap_ends=True, segments=32, radius1=0.5, radius2=0.5, depth=1
        ),
    }
    objects = [makers[entry["shape"]]() for entry in level["blocks"]]
    for obj, entry in zip(objects, level["blocks"], strict=True):
        obj.data.transform(Matrix.Diagonal((*entry["size"], 1)))
        obj.location, obj.rotation_euler.z = entry["at"], math.radians(entry.get("turn", 0))
    s.principled(*objects, Base_Color=(0.6, 0.6, 0.6, 1), Roughness=1)
    return objects


def add(data, name, offsets=((0, 0, 0),)):
    level, scene = json.loads((data / "levels" / f"{name}.json").read_text()), bpy.context.scene
    pieces = level.get("pieces", ())
    kit = {file: _piece(data / "levels" / file) for file in dict.fromkeys(each["file"] for each in pieces)}
    palette = next((parts[0][0].materials[0] for parts in kit.values()), None)
    objects = _blocks(level) if "blocks" in level else []
    for offset in map(Vector, offsets):
        for entry in pieces:
            turn = Euler((math.pi * bool(entry.get("upside_down")), 0, math.radians(entry["turn"])))
            place = Matrix.LocRotScale(
                offset + Vector(entry["at"]), turn, (-1 if entry.get("mirror") else 1, 1, 1)
            )
            for mesh, matrix in kit[entry["file"]]:
                mesh.materials[0] = palette
                objects.append(s.link(mesh.name, mesh))
                objects[-1].matrix_basis = place @ matrix
        for entry in level["lights"]:
            size = {"angle" if entry["type"] == "SUN" else "shadow_soft_size": entry["size"]}
            at = offset + Vector(entry.get("at", (0, 0, 0)))
            lamp = s.light(entry["type"], at, color=entry["color"], energy=entry["energy"], **size)
            lamp.rotation_euler = [math.radians(angle) for angle in entry.get("rotation", (0, 0, 0))]
    for entry in level["cameras"][::-1]:
        s.camera(entry["at"], Vector(entry["target"]) - Vector(entry["at"])).data.lens = entry["lens"]
    s.world(level["sky"])
    scene.render.resolution_x, scene.render.resolution_y = 480, 320
    s.select(*objects)
    return objects
