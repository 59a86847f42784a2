"""Turns Blender's lights, cameras and scene settings into the model's."""

import math
from collections.abc import Iterable
from typing import Any

from mathutils import Vector

from .. import compat
from ..errors import PhongError
from ..lighting.lights import Light
from ..lighting.model import Eye, Lighting
from ..lighting.vectors import vec3
from .materials import is_display_space
from .originals import original, uid

# What one watt gives at one metre, as Cycles has it.
STRENGTH = {"POINT": 0.25 / math.pi**2, "SPOT": 0.25 / math.pi**2, "SUN": 1 / math.pi, "AREA": 1 / math.pi**2}


def read_light(obj: Any, matrix: Any, **others: Any) -> Light:
    light, phong = obj.data, obj.data.phong
    if not all(math.isfinite(value) for row in matrix for value in row):
        raise PhongError(f"Light '{obj.name}' has a NaN or infinite transform")
    x, y, z = (matrix.col[axis].xyz for axis in range(3))
    classic = phong.falloff == "CLASSIC"
    strength = phong.intensity if classic else light.energy * STRENGTH[light.type]
    shape: dict[str, Any] = {
        "radius": light.shadow_soft_size,
        "across": (vec3(x.normalized()), vec3(y.normalized())),
    }
    if light.type == "SUN":
        shape["radius"] = math.tan(min(light.angle / 2, 1.5))
    elif light.type == "AREA":
        height = light.size_y if light.shape in {"RECTANGLE", "ELLIPSE"} else light.size
        shape = {"across": (vec3(x * light.size / 2), vec3(y * height / 2))}
        shape["round"] = light.shape in {"DISK", "ELLIPSE"}
    elif light.type == "SPOT":
        # Scaling a spot unevenly squashes its cone.
        shape["across"] = tuple(vec3(axis * z.length / max(axis.length_squared, 1e-20)) for axis in (x, y))
        shape |= {"cone_cosine": math.cos(light.spot_size / 2), "cone_blend": light.spot_blend}
    return Light(
        kind=light.type,
        color=vec3(Vector(light.color) * strength * Vector(compat.light_gain(light, matrix))),
        position=vec3(matrix.translation),
        direction=vec3(-z.normalized()),
        attenuation=vec3(phong.attenuation) if classic else (0.0, 0.0, 1.0),
        diffuse=light.diffuse_factor,
        specular=vec3(Vector(phong.specular_tint) * light.specular_factor),
        shadows=light.use_shadow,
        **shape,
        **others,
    )


def allowed_lights(scene: Any) -> set[int] | None:
    """The objects in the scene's light collection; None when every light counts."""
    collection = original(scene).phong.light_collection
    return None if collection is None else {uid(obj) for obj in collection.all_objects}


def read_lighting(scene: Any, lights: Iterable[Light], eye: Eye | None) -> Lighting:
    phong = scene.phong
    return Lighting(
        lights=tuple(lights),
        ambient=vec3(phong.ambient),
        eye=eye,
        display_space=is_display_space(scene),
        shadows=phong.shadows,
        shadow_samples=phong.shadow_samples,
        ao_samples=phong.ao_samples,
        ao_distance=occlusion_distance(scene),
        traced=phong.ambient_mode == "TRACED",
        bounces=phong.bounces,
        ambient_samples=phong.ambient_samples,
    )


def occlusion_distance(scene: Any) -> float:
    """Until it is set, it is a metre, in a centimetre scene too."""
    phong, units = scene.phong, scene.unit_settings
    unset = not original(scene).phong.is_property_set("ao_distance") and units.system != "NONE"
    return float(phong.ao_distance / (units.scale_length if unset else 1))


def light_limits(light: Any) -> list[str]:
    """What a light's settings do in Cycles and not here."""
    tree = compat.light_nodes(light)
    emitters = [node for node in tree.nodes if node.type == "EMISSION"] if tree else []
    altered = any(each.is_linked or each.default_value != 1 for node in emitters for each in node.inputs[1:2])
    altered |= any(
        node.inputs[0].is_linked or node.inputs[0].default_value[:3] != (1, 1, 1) for node in emitters
    )
    found = {
        "a light's nodes are ignored": altered,
        "an area light's spread is ignored": light.type == "AREA" and light.spread < math.pi - 1e-3,
        "a square spot is taken as round": light.type == "SPOT" and light.use_square,
    }
    return [limit for limit, met in found.items() if met]


def eye_at(matrix: Any, orthographic: bool) -> Eye:
    """The eye of a camera or view, given its matrix in the world."""
    return Eye(vec3(matrix.col[2].xyz.normalized() if orthographic else matrix.translation), orthographic)


def camera_eye(scene: Any) -> Eye | None:
    camera = scene.camera
    return camera and eye_at(camera.matrix_world, camera.type == "CAMERA" and camera.data.type == "ORTHO")


def view_eye(region_3d: Any) -> Eye:
    return eye_at(region_3d.view_matrix.inverted_safe(), not region_3d.is_perspective)


def bake_eye(context: Any, view: str, in_any_view: bool = False) -> Eye | None:
    """With `in_any_view`, it is the same whichever area of the window the context is in."""
    if view == "CAMERA":
        return camera_eye(context.scene)
    if view == "NONE":
        return None
    space = _first_view(context.screen.areas) if in_any_view and context.screen else current_view(context)
    return view_eye(space.region_3d) if space else None


def current_view(context: Any) -> Any:
    """The 3D view that the context is in, or failing that the screen's first."""
    return _first_view([context.area, *(context.screen.areas if context.screen else ())])


def _first_view(areas: Iterable[Any]) -> Any:
    return next((area.spaces.active for area in areas if area and area.type == "VIEW_3D"), None)
