"""What the preview leaves out or puts off to draw faster must not show."""

import bpy
import numpy as np
import pytest
from mathutils import Euler, Matrix
from support import scenes as s

from phong_addon.preview import plan
from phong_addon.preview.canvas import Canvas
from phong_addon.preview.renderer import Renderer, View
from phong_addon.preview.viewports import viewports

SIZE = 256


class Orbit:
    def __init__(self, shaders):
        self.depsgraph, self.shaders = bpy.context.evaluated_depsgraph_get(), shaders
        self.renderer = Renderer(viewports.cache_for(self.depsgraph, over_solid=True), shaders)
        self.canvas = Canvas((SIZE, SIZE), shaders, precise=True)

    def draw(self, angle, distance=6, hurried=True):
        matrix = (
            Matrix.Translation((0, 0, -distance)) @ Euler((0.9, 0, angle)).to_matrix().to_4x4().inverted()
        )
        projection = Matrix(((2, 0, 0, 0), (0, 2, 0, 0), (0, 0, -1.01, -0.2), (0, 0, -1, 0)))
        self.renderer.draw(self.depsgraph, View(matrix, projection), self.canvas, 8, hurried)
        return self.canvas.read()


@pytest.fixture
def land(scene):
    vertices, triangles = s.hills(160)
    obj = s.mesh(vertices.tolist(), triangles.tolist())
    obj.data.shade_smooth()
    s.material(obj, specular=(0.4,) * 3, shininess=30)
    s.sun((0.6, 0.3, -0.4))
    return obj


def cut_seams(obj):
    """Two UV islands that show different pixels, and a slit that leaves a strip one triangle wide."""
    vertices, triangles = s.hills(160)
    row = np.arange(len(triangles)) // 320
    obj.data.clear_geometry()
    obj.data.from_pydata(vertices.tolist(), [], triangles[~np.isin(row, (38, 39, 41, 42))].tolist())
    obj.data.shade_smooth()
    side = np.repeat(s.values(obj.data.polygons, "center")[:, 0] > 0.04, 3)
    obj.data.uv_layers.new().uv.foreach_set("vector", np.repeat(0.25 + 0.5 * side, 2))
    obj.data.materials[0].phong.texture = s.image([[(1, 0, 0, 1), (0, 0, 1, 1)]])


@pytest.mark.parametrize("prepare", [None, cut_seams])
def test_a_draft_looks_like_the_mesh_and_is_replaced_at_rest(shaders, land, prepare):
    if prepare:
        prepare(land)
    orbit = Orbit(shaders)
    exact = orbit.draw(0.3, hurried=False)
    orbit.draw(0.1)
    assert not orbit.canvas.is_draft  # it might be another mesh in the next frame
    draft = orbit.draw(0.3)
    assert orbit.canvas.is_draft
    difference = np.abs(draft - exact).max(axis=2)[exact[..., 3] > 0]
    assert 0 < difference.mean() < 0.01 and (difference > 0.1).mean() < 0.01
    assert np.array_equal(orbit.draw(0.3), exact)
    orbit.draw(0.3)
    assert orbit.canvas.passes == 2


@pytest.mark.parametrize("case", ["close", "Gouraud", "as baked", "faceted", "painted", "NaN"])
def test_no_draft_where_it_would_show(shaders, scene, land, case):
    scene.phong.shading = "GOURAUD" if case == "Gouraud" else "PHONG"
    scene.phong.as_baked = case == "as baked"
    if case == "faceted":
        land.data.shade_flat()
    if case == "painted":
        s.paint(land, "Paint", (1, 0, 0, 1), domain="POINT")
        land.data.materials[0].phong.color_attribute = "Paint"
    if case == "NaN":
        land.data.vertices[5].co.x = np.nan
    orbit = Orbit(shaders)
    for angle in (0, 0.01, 0.02):
        assert orbit.draw(angle, 2.5 if case == "close" else 6)[..., 3].any() and not orbit.canvas.is_draft


@pytest.mark.parametrize(
    "case", ["closed", "mirrored", "open", "inside out", "cut by the near plane", "cut-out"]
)
def test_leaving_out_back_faces_does_not_show(shaders, scene, monkeypatch, case):
    source = s.ball(0.4, 8)
    s.material(source, texture=s.image([[(1, 1, 1, 1), (1, 1, 1, 0)]]) if case == "cut-out" else None)
    if case == "open":
        source.data.clear_geometry()
        source.data.from_pydata(
            [(0.4, 0, 0), (0, 0.4, 0), (-0.4, 0, 0), (0, 0, -0.4)], [], [(0, 3, 1), (1, 3, 2)]
        )
    if case == "inside out":
        source.data.flip_normals()
    scatter = s.scatter(source, [(x, y, 0) for x in range(-2, 3) for y in range(-2, 3)])
    scatter.scale.x = -1 if case == "mirrored" else 1
    source.hide_viewport = True
    s.sun((0.6, 0.3, -0.4))
    scene.phong.ambient = (0.2,) * 3

    def picture():
        orbit = Orbit(shaders)
        pixels = orbit.draw(0.3, 0.3 if case == "cut by the near plane" else 6)
        return pixels, any(state.solid for state in orbit.renderer._plan[1].opaque)

    quick, solid = picture()
    monkeypatch.setattr(plan, "_MANY", 10**9)
    whole, _ = picture()
    # On an outline, front and back tie in depth.
    assert whole.std() > 0.05 and np.count_nonzero((quick != whole).any(axis=2)) < 10
    assert solid == (case in {"closed", "mirrored", "cut by the near plane"})


def test_an_object_edited_during_a_drag_shows_when_the_drag_ends(shaders, scene):
    floor, roof = s.grid(4), s.grid(1, 1, (0, 0, 1))
    phong = s.material(floor, roof).phong
    s.sun()
    orbit = Orbit(shaders)

    def frame():
        bpy.context.view_layer.update()
        orbit.renderer.cache.sync(orbit.depsgraph, patient=True)
        return orbit.draw(0)

    frame()
    phong.diffuse, roof.visible_shadow = (1, 0, 0), False
    frame()
    phong.diffuse = (0, 1, 0)
    assert frame()[..., 1].max() > 0.9
    frame()
    assert {group.casts for group in orbit.renderer.cache.groups} == {True, False}
