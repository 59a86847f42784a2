"""One view's draw calls, worked out once for each change of layout and not for each frame."""

import zlib
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..lighting.reflectance import DIFFUSE_MODELS, SPECULAR_MODELS
from ..lighting.vectors import Array, dot
from .batches import GpuMesh
from .cache import SceneCache
from .drafts import CELL_PIXELS, pixels_per_unit
from .shaders import Defines, defines
from .uniforms import instance_texture

Call = tuple[Any, int, int]  # a batch, its first instance, and how many
# With this many copies of a mesh, it pays to find out whether its back faces can be left out.
_MANY = 16


@dataclass(frozen=True)
class State:
    """What a run of draw calls shares."""

    defines: Defines
    look: Any
    image: int | None
    mirrored: bool
    solid: bool = False  # its back faces show only from inside
    glow_image: int | None = None


@dataclass(frozen=True)
class Blended:
    state: State
    batches: list[Any]  # see GpuMesh.sorted_batches
    instance: int


class Plan:
    def __init__(self, cache: SceneCache, owners: frozenset[int] | None, images: frozenset[int]) -> None:
        """`owners` are the objects to show, None for all; `images` are those that can be loaded."""
        rows = np.arange(len(cache.group))
        if owners is not None:
            rows = rows[np.isin(cache.owner, list(owners))]
        run = cache.group[rows] * 2 + (np.linalg.det(cache.matrices[rows, :3, :3]) < 0)
        order = np.argsort(run, kind="stable")
        run, self.matrices = run[order], cache.matrices[rows[order]]
        self.instances = instance_texture(
            self.matrices, np.array([each.links for each in cache.groups])[run // 2]
        )
        self.opaque: dict[State, list[Call]] = defaultdict(list)
        self.casters: dict[State, list[Call]] = defaultdict(list)
        self.see_through: list[Call] = []
        self.blended: list[Blended] = []
        self.dithers = False  # whether its shadows differ from pass to pass
        self._cache, self._images = cache, images
        self._states: dict[Any, State] = {}
        self._centers: list[Array] = []
        self._dense: list[tuple[State, int, GpuMesh, int]] = []  # a place in `opaque`, its mesh and slot

        bounds, casting = np.zeros((len(run), 2, 3)), np.zeros(len(run), bool)
        solid, shapes = np.zeros(len(run), bool), []
        starts = np.flatnonzero(np.diff(run, prepend=-1, append=-1)).tolist()
        for first, end in pairwise(starts):
            number, mirrored = divmod(int(run[first]), 2)
            group = cache.groups[number]
            shape = cache.shapes[group.shape]
            assert shape.mesh is not None
            bounds[first:end], casting[first:end] = shape.mesh.bounds, group.casts
            solid[first:end] = is_solid = end - first >= _MANY and self._is_solid(shape.mesh, group.looks)
            for slot, batch in shape.mesh.batches.items():
                state = self._state(group.looks[slot], group.shading, shape.mesh, bool(mirrored), is_solid)
                if group.seen:
                    self._add(state, shape.mesh, slot, (batch, first, end - first))
                if group.casts:
                    mask = self._add_caster(state, (batch, first, end - first))
                    shapes.append((shape.serial, end - first, mask, group.links))
        self.blended_centers = np.array(self._centers).reshape(-1, 3)
        centers, halves = _world_boxes(bounds, self.matrices)
        self._solids = centers[solid], halves[solid]
        low, high = (centers - halves)[casting], (centers + halves)[casting]
        self.caster_box = np.array([low.min(axis=0), high.max(axis=0)]) if len(low) else None
        # Equal for two plans that cast the same shadows.
        self.caster_key = (zlib.crc32(self.matrices[casting].tobytes()), shapes)

    def _is_solid(self, mesh: GpuMesh, looks: tuple[Any, ...]) -> bool:
        materials = (self._cache.looks[uid].values for uid in looks)
        return not any(each.blends or each.varies_in_alpha for each in materials) and mesh.hides_its_back

    def sees_solids_from_outside(self, to_clip: Array) -> bool:
        """False if the near plane may cut one open, or if a mirrored view swaps front and back."""
        (centers, halves), near = self._solids, to_clip[3] + to_clip[2]
        clear = np.abs(dot(centers.T, near) + near[3]) > dot(halves.T, np.abs(near))
        return bool(clear.all() and np.linalg.det(to_clip) < 0)

    def drafted(self, to_clip: Array, size: tuple[int, int]) -> dict[State, list[Call]]:
        """`opaque` with drafts for the meshes that look tiny-faced from here; empty if there are none."""
        changed: dict[State, list[Call]] = {}
        for state, place, mesh, slot in self._dense:
            _, first, count = self.opaque[state][place]
            scale = pixels_per_unit(self.matrices[first : first + count], mesh.bounds, to_clip, size)
            draft = mesh.draft(slot) if scale < np.inf else None
            if draft and draft[1] * scale < CELL_PIXELS:
                if state not in changed:
                    changed[state] = self.opaque[state].copy()
                changed[state][place] = draft[0], first, count
        return changed and self.opaque | changed

    def _state(self, look: Any, shading: str, mesh: GpuMesh, mirrored: bool, solid: bool) -> State:
        key = (look, shading, mesh.attributes, mirrored, solid)
        if key not in self._states:
            material = self._cache.looks[look].values
            texture = material.texture
            image = (
                texture.image
                if texture and texture.image in self._images and "uv" in mesh.attributes
                else None
            )
            glow = material.glow_image if image is not None and material.glow_image in self._images else None
            names = defines(
                DIFFUSE_MODEL=DIFFUSE_MODELS[material.diffuse_model].function.__name__,
                SPECULAR_MODEL=SPECULAR_MODELS[material.specular_model].function.__name__,
                PER_PIXEL=shading == "PHONG",
                PER_FACE=shading == "FLAT",
                TEXTURED=image is not None,
                TEXTURE_TINTS=image is not None and material.texture_tints,
                TEXTURE_ALPHA=image is not None and material.has_holes,
                GLOW_IMAGE=glow is not None,
                PAINTED="paint" in mesh.attributes,
                PAINT_TINTS="paint" in mesh.attributes and material.paint_tints,
                PAINT_ALPHA="paint" in mesh.attributes and material.paint_alpha != "IGNORE",
                GLOW_PAINT="glow_paint" in mesh.attributes,
                CUTS_OUT=material.cuts_out,
                MULTIPLIED="multiply" in mesh.attributes,
            )
            self._states[key] = State(names, look, image, mirrored, solid, glow)
        return self._states[key]

    def _add(self, state: State, mesh: GpuMesh, slot: int, call: Call) -> None:
        material = self._cache.looks[state.look].values
        if material.blends or material.varies_in_alpha or material.cull_backfaces:
            self.see_through.append(call)
        if not material.blends:
            # Light or paint that is blended between vertices would change with them.
            if slot in mesh.dense and ("PER_PIXEL", "1") in state.defines and "paint" not in mesh.attributes:
                self._dense.append((state, len(self.opaque[state]), mesh, slot))
            self.opaque[state].append(call)
            return
        center, batches = mesh.sorted_batches(slot)
        for instance in range(call[1], call[1] + call[2]):
            self.blended.append(Blended(state, batches, instance))
            self._centers.append(self.matrices[instance, :3] @ np.append(center, 1))

    def _add_caster(self, state: State, call: Call) -> Any:
        """Returns what makes its shadow less than whole, if anything."""
        material, names = self._cache.looks[state.look].values, dict(state.defines)
        if material.casts_whole_shadow:
            self.casters[_SOLID_CASTER].append(call)
            return None
        own = material.shadow_opacity is None
        if (opacity := material.opacity if own else material.shadow_opacity) != 0:
            holes, painted = (own and name in names for name in ("TEXTURE_ALPHA", "PAINT_ALPHA"))
            dithered = material.blends or not own
            self.dithers |= dithered
            wanted = defines(
                SHADOW=True,
                SEE_THROUGH=True,
                TEXTURED=holes,
                PAINT_ALPHA=painted,
                CUTS_OUT=own and material.cuts_out,
            )
            self.casters[State(wanted, state.look, state.image if holes else None, False)].append(call)
        return material.texture, material.cutoff, opacity, state.defines


_SOLID_CASTER = State(defines(SHADOW=True), 0, None, False)


def _world_boxes(bounds: Array, matrices: Array) -> tuple[Array, Array]:
    """Centres and half sizes."""
    linear = matrices[:, :3, :3]
    center = np.einsum("nij,nj->ni", linear, bounds.mean(axis=1)) + matrices[:, :3, 3]
    half = np.einsum("nij,nj->ni", np.abs(linear), (bounds[:, 1] - bounds[:, 0]) / 2)
    return center, half
