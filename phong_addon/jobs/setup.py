"""Reads what a bake and a refinement both need from the scene."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..bake.open_ground import find_open_ground
from ..bake.rays import Rays
from ..bake.shade import Shader
from ..bake.surface import Surface
from ..edit.scratch import Scratch
from ..lighting.vectors import Array, vec3
from ..scene.bake_settings import BakeSettings
from ..scene.lights import bake_eye, read_lighting
from .surroundings import Library, read_surroundings
from .venue import Venue

# For an occlusion bake in a scene that has occlusion off.
DEFAULT_AO_SAMPLES = 64


def centre_of(objects: list[Any]) -> Array:
    """A point amid some evaluated objects, to measure from."""
    ends = np.nan_to_num(np.array([(obj.bound_box[0][:], obj.bound_box[6][:]) for obj in objects]))
    matrices = np.array([obj.matrix_world for obj in objects], np.float64)[:, :3]
    return np.median(np.einsum("nij,nj->ni", matrices[..., :3], ends.mean(axis=1)) + matrices[..., 3], axis=0)


def make_shader(
    context: Any,
    venue: Venue,
    settings: BakeSettings,
    library: Library,
    origin: Array,
    space: Scratch,
    warnings: list[str],
    receivers: dict[Any, Surface | None],
) -> Shader:
    content = settings.content
    eye = bake_eye(context, settings.view) if content in {"COMBINED", "TERMS", "LIGHT"} else None
    if eye and not eye.orthographic:
        eye = replace(eye, vector=vec3(eye.vector - origin))
    if eye is None and any(material.shininess > 0 for material in library.materials):
        missing = {"CAMERA": "the scene has no camera", "VIEWPORT": "there is no 3D view"}.get(settings.view)
        if missing:
            warnings.append(f"No highlights were baked: {missing}")

    lighting = read_lighting(context.scene, (), eye)
    if content == "SHADOW":
        lighting = replace(lighting, shadows=True, ao_samples=0)
    elif content == "AO":
        lighting = replace(lighting, shadows=False, ao_samples=lighting.ao_samples or DEFAULT_AO_SAMPLES)
    traced = lighting.shadows or lighting.ao_samples > 0
    lights, occluders, own_share = read_surroundings(
        context.scene, venue, origin, library if traced else None, receivers
    )
    if not lights and content != "AO":
        warnings.append("The scene has no lights, so only ambient light and emission were baked")
    lighting = replace(lighting, lights=tuple(lights))
    casting = [light for light in lights if light.shadows and lighting.shadows]
    if occluders is None or not (lighting.ao_samples or casting):
        return Shader(lighting, library.materials, content, None)
    # The count of layers holds only on the casters themselves, and pays only if most of them are baked.
    found = {light: find_open_ground(occluders, light) for light in casting if own_share > 0.5}
    grounds = {light: ground for light, ground in found.items() if ground}
    idle = grounds[casting[0]].idle if grounds and len(casting) == 1 and not lighting.ao_samples else None
    return Shader(lighting, library.materials, content, Rays(space, occluders, idle), grounds)
