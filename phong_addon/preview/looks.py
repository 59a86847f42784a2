"""The materials that a preview draws with."""

from dataclasses import dataclass, field
from typing import Any

import gpu
import numpy as np

from ..jobs.evaluation import evaluations
from ..lighting.material import Material
from ..lighting.texture import Pixels
from ..lighting.vectors import Array
from ..scene import meshes
from ..scene.backdrops import Backdrops
from ..scene.materials import (
    coefficients,
    is_display_space,
    phong_source,
    reads_other_attribute,
    with_switches,
)
from ..scene.requests import request_for
from ..scene.subjects import Subject
from ..shading.baked import Baked
from .uniforms import material_buffer


@dataclass
class Look:
    values: Material
    buffer: Any
    own: Material  # before the scene's switches
    sources: set[int]
    baked: Baked | None = None
    textures: dict[int, Any] = field(default_factory=dict)  # of the images that Cycles made

    @property
    def structure(self) -> Any:
        """What decides the mesh data and the shader that it needs; coefficients do not."""
        v, own = self.values, self.own
        coats = (v.texture, v.texture_tints, v.glow_image, v.paint, v.paint_tints, v.glow_paint)
        alpha = (v.texture_alpha, v.paint_alpha, v.cutoff, v.opacity, v.shadow_opacity, v.cull_backfaces)
        return coats, alpha, v.diffuse_model, v.specular_model, own.is_unlit, own.limits, own.unread


class Looks(dict[Any, Look]):
    """By a material's session_uid, or for its variants by a tuple that begins with that."""

    def __init__(self) -> None:
        super().__init__()
        self.light_only = False
        self.missing: set[Any] = set()  # what Cycles has yet to evaluate
        self.notes: dict[str, dict[str, None]] = {}

    def _make(self, own: Material, scene: Any, material: Any, behind: bool = False) -> Look:
        values = own.in_own_colors() if behind else own
        values = values.light_only() if self.light_only else values
        values = values if behind else with_switches(values, scene)
        sources = {each.original.session_uid for each in (material, phong_source(material)) if each}
        return Look(values, material_buffer(values), own, sources)

    def refresh(self, depsgraph: Any, materials: dict[int, Any], edited: set[int]) -> bool:
        """Rereads edited materials in place. True if that takes more than new coefficients."""
        scene, restructured = depsgraph.scene_eval, False
        for key, look in [(key, look) for key, look in self.items() if look.sources & edited]:
            if isinstance(key, tuple):
                restructured = True
                del self[key]
                continue
            material = materials[key].evaluated_get(depsgraph) if key in materials else None
            new = self._make(coefficients(material, is_display_space(scene)), scene, material)
            restructured |= new.structure != look.structure
            look.values, look.buffer, look.own, look.sources = new.values, new.buffer, new.own, new.sources
        return restructured

    def dress(
        self, subject: Subject, mesh: Any, scene: Any, backdrops: Backdrops, memo: dict[Any, Any]
    ) -> tuple[list[Any], dict[str, Array]]:
        """The key of each slot's look, and the attributes that Cycles made for the mesh."""
        slots, display_space = meshes.slot_materials(subject.obj), is_display_space(scene)
        keys: list[Any] = [material.original.session_uid if material else 0 for material in slots]
        for key, material in zip(keys, slots, strict=True):
            if key not in self:
                self[key] = self._make(coefficients(material, display_space), scene, material)
        owns, extra = [self[key].own for key in keys], dict[str, Array]()
        behind = backdrops.include(subject.obj, subject.matrix, subject.source, subject.owner, owns)
        for slot, (material, own) in enumerate(zip(slots, owns, strict=True)):
            own = coefficients(material, display_space, True) if reads_other_attribute(own, mesh) else own
            request = request_for(own, subject, mesh, slot, False, memo) if own.unread else None
            key, baked = (keys[slot], behind, request and request.key), None
            if request and key not in self and (baked := evaluations.find(request)) is None:
                self._guess(request.key, phong_source(material).name)
                key = (keys[slot], behind, None)
            if key[1:] != (False, None):
                if key not in self:
                    look = self[key] = self._make(
                        baked.material(own, display_space) if baked else own, scene, material, behind
                    )
                    look.baked, look.textures = (
                        baked,
                        {n: _uploaded(each) for n, each in (baked.images if baked else {}).items()},
                    )
                keys[slot] = key
                extra |= baked.attributes if (baked := self[key].baked) else {}
        return keys, extra

    def _guess(self, key: Any, name: str) -> None:
        reason = evaluations.failure(key)
        self.notes.setdefault(f"Guessing at the nodes{f', since {reason}' if reason else ''}", {})[name] = (
            None
        )
        self.missing |= set() if reason else {key}

    def keep(self, used: set[Any]) -> None:
        used = used | {key[0] for key in used if isinstance(key, tuple)}
        for key in self.keys() - used:
            del self[key]


def _uploaded(pixels: Pixels) -> Any:
    height, width = pixels.values.shape[:2]
    y, x = np.indices((height, width)).reshape(2, -1)
    values: Any = np.ascontiguousarray(pixels.fetch(x, y).T, np.float32).ravel()
    return gpu.types.GPUTexture(
        (width, height), format="RGBA16F", data=gpu.types.Buffer("FLOAT", values.size, values)
    )
