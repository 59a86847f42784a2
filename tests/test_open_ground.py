"""A large bake casts no rays where a sun sees one layer of surface. That must change no result."""

import bpy
import numpy as np
import pytest
from mathutils import Vector
from mathutils.bvhtree import BVHTree
from support import scenes as s

from phong_addon import progress
from phong_addon.bake import open_ground
from phong_addon.bake.rays import Occluders
from phong_addon.jobs import bake as job
from phong_addon.lighting.lights import Light
from phong_addon.scene.bake_settings import BakeSettings


def littered(random):
    """The hills with holes, turned faces, and scraps of any size above, below and through them."""
    vertices, triangles = s.hills(110)
    triangles = triangles[random.random(len(triangles)) > 0.0005]
    turned = random.random(len(triangles)) < 0.0005
    triangles[turned] = triangles[turned, ::-1]
    sizes = 10 ** random.uniform(-2.5, -0.3, (40, 1, 1))
    scraps = random.uniform(-1, 1, (40, 1, 3)) * (2, 2, 0.6) + random.normal(size=(40, 3, 3)) * sizes
    added = len(vertices) + np.arange(120).reshape(-1, 3)
    return np.vstack([vertices, scraps.reshape(-1, 3)]), np.vstack([triangles, added])


@pytest.mark.parametrize("seed", range(6))
def test_no_ray_from_open_ground_or_onto_it_meets_anything(seed):
    random = np.random.default_rng(seed)
    vertices, triangles = littered(random)
    up = np.append(random.uniform(-1.3, 1.3, 2), 1)
    up /= np.linalg.norm(up)
    radius = 0.008 * (seed % 2)
    occluders = Occluders(vertices.T.astype(np.float32), triangles.astype(np.int32))
    ground = open_ground.find_open_ground(occluders, Light("SUN", (1, 1, 1), direction=-up, radius=radius))

    places = np.einsum("nc,nck->nk", random.dirichlet([0.5] * 3, len(triangles)), vertices[triangles])
    is_open = ground.holds(places.T.astype(np.float32))
    rim = np.cross(up, random.normal(size=places.shape))
    ways = up + radius * rim / np.linalg.norm(rim, axis=1, keepdims=True)
    tree = BVHTree.FromPolygons(vertices.tolist(), triangles.tolist())
    hits = [tree.ray_cast(place + 1e-3 * way, way)[2] for place, way in zip(places, ways, strict=True)]
    blocked = np.array([hit is not None for hit in hits])
    assert is_open.mean() > 0.1 and ground.idle.mean() > 0.1 and blocked.sum() > 100
    assert not is_open[blocked].any()
    assert not ground.idle[[hit for hit in hits if hit is not None]].any()


def bake_counting_rays(*objects):
    s.select(*objects)
    settings = BakeSettings(data_type="FLOAT_COLOR", content="LIGHT")
    report = progress.finish(job.bake(bpy.context, list(objects), settings))
    return np.concatenate([s.colors(obj)[:, 0] for obj in objects]), report.figures["rays"]


@pytest.mark.parametrize(
    "case",
    ["sharp", "soft", "flat shading", "mirrored", "a lamp too", "occlusion", "cut-out", "casts nothing"],
)
def test_a_bake_is_the_same_without_the_search(scene, monkeypatch, case):
    vertices, triangles = littered(np.random.default_rng(7))
    land, crate = s.mesh(vertices.tolist(), triangles.tolist()), s.box((0.3,) * 3, (1, 1, 0))
    cellar, leaf = s.grid(0.5, 4, (0, 0, -0.5)), s.grid(0.6, 1, (-1, -1, 0.8))
    land.data.shade_smooth()
    land.scale.x = -1 if case == "mirrored" else 1
    cellar.visible_shadow = case != "casts nothing"
    scene.phong.shading = "FLAT" if case == "flat shading" else "PHONG"
    scene.phong.ambient, scene.phong.ao_samples = (0.3,) * 3, 4 * (case == "occlusion")
    s.sun((0.6, 0.3, -0.6), angle=0.02 * (case == "soft"))
    if case == "a lamp too":
        s.light("POINT", (2, 2, 0.6), energy=50, shadow_soft_size=0)
    if case == "cut-out":
        s.material(leaf, texture=s.image([[(1, 1, 1, 1), (1, 1, 1, 0)]]), texture_nearest=True)

    searched, few = bake_counting_rays(land, crate, cellar)
    monkeypatch.setattr(open_ground, "FEWEST", 10**9)
    traced, many = bake_counting_rays(land, crate, cellar)
    assert searched == pytest.approx(traced, abs=1e-4)
    assert traced.min() < 0.31 and traced.max() > 1
    # A surface that casts nothing is no layer, so the count would not tell that it lies under the ground.
    assert few == many if case == "casts nothing" else few < many - 2000


def test_a_large_face_shades_a_small_one_under_its_middle(scene):
    land, pebble = s.grid(4, 111), s.grid(0.05, 1, (0.2, 0.1, -1))
    for vertex in land.data.vertices:
        vertex.co.xy = vertex.co.xy + 0.5 * Vector(np.sign(vertex.co.xy))
    s.sun()
    s.bake(land, pebble, content="SHADOW")
    assert s.colors(land)[:, 0].min() == 1 and s.colors(pebble)[:, 0].max() == 0


def test_a_penumbra_reaches_open_ground(scene):
    """The edge at x = 0, 10 m up, hides a part of the sun from the land within 0.2 m."""
    land = s.grid(2, 110)
    s.grid(4, 1, (-2, 0, 10))
    s.sun(angle=0.04)
    seen, x = s.bake(land, content="SHADOW")[:, 0], s.corner_positions(land)[:, 0]
    assert seen[np.abs(x - 0.1) < 0.01] == pytest.approx(0.8, abs=0.08)  # a disk cut at half its radius
    assert seen[x > 0.21].min() == 1
