"""Example scenes."""

import math
from collections.abc import Callable
from typing import Any

import bmesh
import bpy
from mathutils import Matrix

from .. import compat
from ..lighting.presets import CLASSIC, label
from .authoring import new_material, preset_values
from .rig import add_light, add_object


def plastic(name: str, color: Any, gloss: float = 0.0, shininess: float = 32) -> Any:
    shine = {"specular": (gloss,) * 3, "shininess": shininess if gloss else 0}
    return new_material(name, diffuse=color, ambient_from_diffuse=True, **shine)


def solid(
    scene: Any, name: str, material: Any, location: Any, build: Callable[[Any], Any], smooth: bool = False
) -> Any:
    shape, mesh = bmesh.new(), bpy.data.meshes.new(name)
    build(shape)
    for face in shape.faces:
        face.smooth = smooth
    shape.to_mesh(mesh)
    shape.free()
    mesh.materials.append(material)
    return add_object(scene.collection, name, mesh, location)


def sphere(scene: Any, name: str, material: Any, location: Any, radius: float, segments: int = 32) -> Any:
    def build(shape: Any) -> None:
        bmesh.ops.create_uvsphere(shape, u_segments=segments, v_segments=segments // 2, radius=radius)

    return solid(scene, name, material, location, build, smooth=True)


def box(scene: Any, name: str, material: Any, foot: Any, size: Any, turn: float = 0, bevel: float = 0) -> Any:
    def build(shape: Any) -> None:
        bmesh.ops.create_cube(
            shape, size=1, matrix=Matrix.Diagonal((*size, 1)) @ Matrix.Translation((0, 0, 0.5))
        )
        if bevel:
            bmesh.ops.bevel(shape, geom=shape.edges[:], offset=bevel, segments=1, affect="EDGES")

    obj = solid(scene, name, material, foot, build)
    obj.rotation_euler.z = math.radians(turn)
    return obj


def floor(scene: Any, material: Any, size: float) -> Any:
    return solid(
        scene, "Floor", material, (0, 0, 0), lambda shape: bmesh.ops.create_grid(shape, size=size / 2)
    )


def camera(scene: Any, location: Any, target: Any, lens: float = 50, width: float = 0) -> None:
    data = bpy.data.cameras.new("Camera")
    data.lens = lens
    if width:
        data.type, data.ortho_scale = "ORTHO", width
    scene.camera = add_object(scene.collection, "Camera", data, location, target)


def _glossy_cube(scene: Any) -> None:
    floor(scene, plastic("Slate", (0.3, 0.34, 0.4), 0.25, 24), 9)
    box(scene, "Cube", plastic("Red Gloss", (0.7, 0.05, 0.04), 0.9, 20), (0, 0, 0), (1.6,) * 3, 0, bevel=0.1)
    pivot = add_object(scene.collection, "Orbit", None)
    lamp = add_light(scene.collection, "Lamp", "POINT", (-1.9, -2.4, 2.3), (0, 0, 0.8), 0.9, (1, 0.93, 0.8))
    lamp.parent, lamp.data.shadow_soft_size = pivot, 0.1
    scene.frame_end = 120
    # Blender runs a plain arithmetic driver even where scripts are off.
    pivot.driver_add("rotation_euler", 2).driver.expression = "(frame - 1) * pi / 60"
    add_light(
        scene.collection, "Sky", "SUN", (4, -1, 4), (0, 0, 0), 0.15, (0.7, 0.8, 1)
    ).data.use_shadow = False
    camera(scene, (3.6, -5.6, 2.9), (0, 0, 0.6))


def _cornell_box(scene: Any) -> None:
    white = plastic("White", (0.75, 0.73, 0.68))
    corners = [(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (0, 2)]
    mesh: Any = bpy.data.meshes.new("Room")
    mesh.from_pydata(corners, [], [(0, 4, 6, 2), (1, 3, 7, 5), (2, 6, 7, 3), (0, 2, 3, 1), (4, 5, 7, 6)])
    for material in (white, plastic("Red", (0.65, 0.06, 0.05)), plastic("Green", (0.12, 0.48, 0.12))):
        mesh.materials.append(material)
    mesh.polygons.foreach_set("material_index", (0, 0, 0, 1, 2))
    add_object(scene.collection, "Room", mesh)
    box(scene, "Tall Box", white, (-0.36, 0.32, 0), (0.58, 0.58, 1.2), 18)
    box(scene, "Short Box", white, (0.38, -0.3, 0), (0.58, 0.58, 0.58), -17)
    gold = plastic("Gold", (0.8, 0.45, 0.08), 0.9, 30)
    sphere(scene, "Gold Ball", gold, (0.38, -0.3, 0.8), 0.22)
    sphere(scene, "Blue Ball", plastic("Blue", (0.06, 0.2, 0.75), 0.8, 40), (-0.45, -0.55, 0.2), 0.2)
    lamp = add_light(
        scene.collection, "Lamp", "POINT", (0.1, -0.55, 1.55), (0.1, -0.55, 0), 0.42, (1, 0.92, 0.8)
    )
    lamp.data.shadow_soft_size = 0.07
    scene.phong.ambient, scene.phong.shadow_samples = (0.17, 0.17, 0.19), 48
    scene.phong.ambient_mode, scene.phong.bake.sampling = "TRACED", "SURFACE"
    scene.render.resolution_x = scene.render.resolution_y = 800
    camera(scene, (0, -4.05, 1), (0, 0, 1), lens=53)


def _materials(scene: Any) -> None:
    scene.phong.color_space, scene.phong.shadows, scene.phong.ambient = "DISPLAY", False, (0.6,) * 3
    for number, preset in enumerate(CLASSIC):
        material = new_material(label(preset), **preset_values(preset, display_space=True))
        sphere(scene, label(preset), material, (number % 6 - 2.5, 0, 1.5 - number // 6), 0.43)
    add_light(scene.collection, "Sun", "SUN", (-2, -5, 3), (0, 0, 0), 0.9)
    scene.render.resolution_y = 640
    camera(scene, (0, -8, 0), (0, 0, 0), width=6.4)


def _shading(scene: Any) -> None:
    material = plastic("Teal", (0.05, 0.4, 0.5), 0.8, 24)
    for place, shading in enumerate(("FLAT", "GOURAUD", "PHONG"), -1):
        sphere(scene, shading.title(), material, (2.2 * place, 0, 0), 1, segments=16).phong.shading = shading
    add_light(scene.collection, "Sun", "SUN", (-3, -4, 3.4), (0, 0, 0), 1)
    scene.phong.shadows, scene.render.resolution_y = False, 340
    camera(scene, (0, -8, 1.5), (0, 0, 0), width=6.9)


# Label, description and builder. The order is permanent.
EXAMPLES: dict[str, tuple[str, str, Callable[[Any], None]]] = {
    "CUBE": ("Glossy Cube", "A glossy cube with a lamp that orbits it", _glossy_cube),
    "CORNELL": ("Cornell Box", "A Cornell box with shadows and bounced light", _cornell_box),
    "MATERIALS": ("Classic Materials", "The 24 classic materials on spheres", _materials),
    "SHADING": ("Shading Compared", "Flat, Gouraud and Phong shading side by side", _shading),
}


def prepare(scene: Any) -> None:
    """Sets a scene up to render the model's own colours."""
    scene.render.engine, scene.view_settings.view_transform = "PHONG", "Standard"
    scene.render.resolution_x, scene.render.resolution_y, scene.render.dither_intensity = 960, 720, 0
    scene.world = bpy.data.worlds.new("Backdrop")
    compat.set_world_color(scene.world, (0.02, 0.022, 0.028))


def build(scene: Any, example: str) -> None:
    """Fills an empty scene."""
    prepare(scene)
    EXAMPLES[example][2](scene)
    scene.view_layers[0].update()
