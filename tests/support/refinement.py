"""Scenes to refine, and an independent measure of a mesh's error against a dense bake."""

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree

from . import scenes as s


def shadow():
    floor = s.grid(6)
    s.material(floor, ambient=(1, 1, 1), diffuse=(0.7,) * 3)
    s.monkey((0, 0, 1.2))
    s.sun((0.3, 0.6, -0.7))
    bpy.context.scene.phong.ambient = (0.1,) * 3
    return floor


def spot():
    wall = s.aim(s.grid(6, name="Wall"), (0, 1, 0))
    s.material(wall, ambient=(1, 1, 1))
    s.light("SPOT", (0.5, -2, 2), (-0.3, 1, -0.9), energy=300, spot_size=0.7, spot_blend=0.15)
    bpy.context.scene.phong.ambient = (0.05,) * 3
    return wall


def cornell(data):
    bpy.ops.phong.import_obj(filepath=str(data / "cornell" / "CornellBox-Original.obj"))
    obj = bpy.context.selected_objects[0]
    s.light("AREA", (0, 0.03, 1.97), energy=12, size=0.4)
    bpy.context.scene.phong.ambient = (0.1,) * 3
    return obj


class Sampler:
    """Interpolates a mesh's corner values anywhere on it."""

    def __init__(self, obj):
        self.loops = s.values(obj.data.loop_triangles, "loops", 3, np.uint32)
        self.corners = s.corner_positions(obj)[self.loops]
        self.tree = BVHTree.FromPolygons(
            self.corners.reshape(-1, 3).tolist(), np.arange(self.loops.size).reshape(-1, 3).tolist()
        )

    def at(self, places, values, within=None):
        """Values at places; or at points `within` (n, k, 3) the triangle that holds each place."""
        found = [self.tree.find_nearest(place)[2] for place in places.tolist()]
        corners = self.corners[found]
        offsets = (places[:, None] if within is None else within) - corners[:, :1]
        uv = offsets @ np.linalg.pinv(corners[:, 1:] - corners[:, :1])
        return np.concatenate([1 - uv.sum(axis=2, keepdims=True), uv], axis=2) @ values[self.loops[found]]


def subdivided(obj, cuts):
    copy = obj.copy()
    copy.data = obj.data.copy()
    bpy.context.scene.collection.objects.link(copy)
    s.subdivide(copy, cuts)
    return copy


def errors(obj, cuts, dense_cuts):
    """The mean on-screen error of a refined and of a uniform mesh with as many triangles."""
    triangles = Sampler(obj).corners
    areas = np.linalg.norm(
        np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]), axis=1
    )
    random = np.random.default_rng(0)
    chosen = triangles[random.choice(len(areas), 20_000, p=areas / areas.sum())]
    places = (random.dirichlet((1, 1, 1), len(chosen))[:, None] @ chosen)[:, 0]

    def look(mesh):
        obj.hide_render, mesh.hide_render = True, False
        colors = s.bake(mesh, data_type="BYTE_COLOR")
        seen, count = s.encode(Sampler(mesh).at(places, colors)), len(mesh.data.loop_triangles)
        bpy.data.objects.remove(mesh)
        obj.hide_render = False
        return seen, count

    truth, _ = look(subdivided(obj, dense_cuts))
    uniform, budget = look(subdivided(obj, cuts))
    s.select(obj)
    bpy.ops.phong.refine(max_triangles=budget)
    ours, count = look(bpy.context.object)
    assert count <= budget
    return np.abs(ours - truth).mean(), np.abs(uniform - truth).mean()
