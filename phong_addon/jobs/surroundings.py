"""Gathers the lights and the shadow casters around what is being baked."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..bake.rays import Mask, Occluders
from ..bake.surface import Surface, to_world
from ..lighting.lights import Light
from ..lighting.material import Material
from ..lighting.texture import Pixels, Texture
from ..lighting.vectors import Array, vec3
from ..scene import images, meshes
from ..scene.arrays import gather
from ..scene.lights import allowed_lights, read_light
from ..scene.materials import coefficients, is_display_space, read_material
from ..scene.roles import is_helper
from .venue import Venue


@dataclass
class Library:
    """Materials and images, each read once for the whole bake."""

    scene: Any
    content: str
    with_switches: bool = True  # whether the scene's switches for the terms count
    materials: list[Material] = field(default_factory=list)
    _numbers: dict[int, int] = field(default_factory=dict)
    _default_paint: dict[int, bool] = field(default_factory=dict)
    _pixels: dict[int, Pixels | None] = field(default_factory=dict)

    def number(self, material: Any) -> int:
        uid = material.original.session_uid if material else 0
        if uid not in self._numbers:
            values = (
                read_material(material, self.scene, self.content)
                if self.with_switches
                else coefficients(material, is_display_space(self.scene))
            )
            self._numbers[uid] = len(self.materials)
            self.materials.append(values)
        return self._numbers[uid]

    def of(self, obj: Any) -> list[Material]:
        return [self.materials[self.number(material)] for material in meshes.slot_materials(obj)]

    def reads_default_paint(self, material: Any) -> bool:
        """Whether the material's look depends on which colour attribute is the mesh's default."""
        number = self.number(material)
        if number not in self._default_paint:
            self._default_paint[number] = coefficients(material, display_space=False).paint == ""
        return self._default_paint[number]

    def pixels(self, texture: Texture) -> Pixels | None:
        """None for a missing image."""
        if texture.image not in self._pixels:
            image = images.by_uid().get(texture.image)
            self._pixels[texture.image] = images.read_pixels(image) if images.is_loaded(image) else None
        return self._pixels[texture.image]


def read_surroundings(
    scene: Any, venue: Venue, origin: Array, library: Library | None, receivers: dict[Any, Surface | None]
) -> tuple[list[Light], Occluders | None, float]:
    """The lights and, given a library, the shadow casters, all relative to `origin`.

    `receivers` are the objects being lit, each with its surface if it casts with that very shape.
    The last result is their share of the casters' triangles, or 0 unless all of them do.
    """
    own: list[int] = []
    lights: list[Light] = []
    shapes: dict[Any, Occluders] = {}
    placed: list[Occluders] = []
    masks: list[Mask] = []
    allowed = allowed_lights(scene)
    for instance, owner in venue.instances():
        obj = instance.object
        if obj.type == "LIGHT":
            if allowed is None or {owner.session_uid, obj.original.session_uid} & allowed:
                light = read_light(obj, instance.matrix_world)
                lights.append(replace(light, position=vec3(light.position - origin)))
        elif library is not None and _casts(owner) and _casts(obj.original):
            surface = None if instance.is_instance else receivers.get(owner)
            if surface is not None and not any(material.has_holes for material in library.of(obj)):
                placed.append(Occluders(surface.positions, surface.triangle_vertices))
                own.append(len(surface.triangles))
                continue
            key = (obj.data.as_pointer(), obj.original.session_uid)
            if key not in shapes:
                shapes[key] = _read_caster(obj, library, masks)
            if np.isfinite(matrix := np.array(instance.matrix_world)).all():
                placed.append(_place(shapes[key], matrix, origin))
    if library is None:
        return lights, None, 0
    occluders = _merge(placed, masks)
    all_cast = len(own) == len(receivers)
    return lights, occluders, sum(own) / max(len(occluders.triangles), 1) if all_cast else 0


def _casts(obj: Any) -> bool:
    return bool(obj.visible_shadow and not is_helper(obj))


def _read_caster(obj: Any, library: Library, masks: list[Mask]) -> Occluders:
    materials = library.of(obj)
    with meshes.evaluated_mesh(obj) as mesh:
        geometry = meshes.read_geometry(mesh)
        triangles = gather(geometry.corner_vertex, geometry.triangles)
        numbers, uv_maps = np.zeros(len(materials), np.float32), []
        for slot, material in enumerate(materials):
            texture = material.texture if material.has_holes else None
            pixels = texture and library.pixels(texture)
            uv_maps.append(texture.uv_map if texture and pixels else None)
            if texture and pixels:
                known = [(each, cutoff) for each, _, cutoff in masks]
                if (texture, material.cutoff) not in known:
                    masks.append((texture, pixels, material.cutoff))
                numbers[slot] = 1 + [*known, (texture, material.cutoff)].index((texture, material.cutoff))
        cutouts = None
        if numbers.any() and len(triangles):
            slots = meshes.corner_slots(mesh, len(materials))
            slots = np.zeros(len(mesh.loops), np.int32) if slots is None else slots
            uv: Any = meshes.by_slot(mesh, meshes.corner_uvs, uv_maps, slots)
            cutouts = gather(np.column_stack([uv, numbers[slots]]), geometry.triangles)
    return Occluders(geometry.positions.T, triangles, cutouts)


def _place(shape: Occluders, matrix: Array, origin: Array) -> Occluders:
    order = slice(None, None, -1 if np.linalg.det(matrix[:3, :3]) < 0 else 1)
    positions, triangles = to_world(shape.positions.T, matrix, origin), shape.triangles[:, order]
    cutouts = None if shape.cutouts is None else shape.cutouts[:, order]
    if np.isfinite(positions).all():
        return Occluders(positions, triangles, cutouts)
    whole = np.isfinite(positions[:, triangles]).all(axis=(0, 2))  # one NaN would spoil the whole tree
    positions = np.nan_to_num(positions, posinf=0, neginf=0)
    return Occluders(positions, triangles, cutouts).take(np.flatnonzero(whole))


def _merge(parts: list[Occluders], masks: list[Mask]) -> Occluders:
    if len(parts) < 2:
        nothing = Occluders(np.empty((3, 0), np.float32), np.empty((0, 3), np.int32))
        return replace(parts[0], masks=tuple(masks)) if parts else nothing
    starts = np.cumsum([0] + [part.positions.shape[1] for part in parts]).tolist()
    cutouts = [
        np.zeros((len(part.triangles), 3, 3), np.float32) if part.cutouts is None else part.cutouts
        for part in (parts if masks else ())
    ]
    return Occluders(
        np.hstack([part.positions for part in parts]),
        np.concatenate([part.triangles + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate(cutouts) if masks else None,
        tuple(masks),
    )
