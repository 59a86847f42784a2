"""Lights any place on some meshes, as a bake would light a vertex there."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..bake.points import Corners, Points, ray_origins
from ..bake.rays import BATCH
from ..bake.shade import Shader
from ..bake.surface import to_world
from ..lighting.color import srgb_decode
from ..lighting.texture import sample
from ..lighting.vectors import Array, normal_matrices, normalize, times, transposed
from ..progress import Work, batches, between
from ..scene import meshes
from ..scene.bake_settings import BakeSettings
from ..unlit.texels import Samples
from . import targets
from .surroundings import Library


@dataclass(frozen=True)
class Triangles:
    """Vertex positions; then a row for each triangle, with a value for each of its corners."""

    positions: Array
    vertices: Array
    normal: Array
    uv: Array | None
    paint: Array
    material: Array

    @classmethod
    def read(cls, obj: Any, mesh: Any, posed: Any, library: Library, origin: Array) -> "Triangles":
        """`obj` is evaluated. `mesh` is what will be cut, and `posed` the same with its deformations."""
        own_slots = mesh.materials[:] == obj.original.data.materials[:]
        numbers = [
            library.number(each)
            for each in (meshes.slot_materials(obj) if own_slots else mesh.materials) or [None]
        ]
        materials = [library.materials[number] for number in numbers]
        needs = meshes.needs_for(posed, obj.original.data, materials, "CORNER")
        arrays = meshes.read_mesh(posed, needs)
        targets.check_finite(obj, arrays.positions)
        matrix, corners = np.array(obj.matrix_world), meshes.read_geometry(mesh).triangles
        corners = corners[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else corners
        samples = arrays.corner_sample[corners]
        return cls(
            transposed(to_world(arrays.positions, matrix, origin)),
            arrays.corner_vertex[corners],
            times(arrays.normal, normal_matrices(matrix).T)[samples],
            np.zeros((*samples.shape, 2), np.float32) if arrays.uv is None else arrays.uv[samples],
            np.ones((*samples.shape, 3), np.float32) if arrays.paint is None else arrays.paint[samples],
            np.array(numbers, np.int32)[arrays.slot[samples[:, 0]]],
        )

    @classmethod
    def join(cls, parts: list["Triangles"]) -> "Triangles":
        joined = {
            each.name: np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)
        }
        starts = np.cumsum([0] + [len(part.positions) for part in parts[:-1]])
        joined["vertices"] = (
            joined["vertices"] + np.repeat(starts, [len(part.vertices) for part in parts])[:, None]
        )
        return cls(**joined)

    def with_flat_textures(self, library: Library) -> "Triangles":
        """Each triangle's texture becomes its mean colour, for when the detail will stay in the texture."""
        assert self.uv is not None
        paint = self.paint.copy()
        for number, material in enumerate(library.materials):
            own = np.flatnonzero(self.material == number)
            if material.texture and len(own) and (pixels := library.pixels(material.texture)):
                samples = Samples.over(np.ones(len(own)), 12 * min(len(own), 1000))
                uv = samples.blend(self.uv[own].reshape(-1, 2).T, np.arange(3 * len(own)).reshape(-1, 3))
                texels = sample(material.texture, pixels, uv).reshape(4, len(own), -1)
                shown = texels[3] + 1e-3 if material.has_holes else np.ones_like(texels[3])
                paint[own] *= ((texels[:3] * shown).sum(axis=2) / shown.sum(axis=1)).T[:, None]
        return replace(self, uv=None, paint=paint)

    def facets(self, index: Array) -> tuple[Array, Array]:
        return self.positions[self.vertices[index]].transpose(1, 2, 0), _by_corner(self.normal[index])


def _by_corner(normals: Array) -> Array:
    """From (n, 3 corners, 3) to unit vectors, (3 corners, 3, n)."""
    return np.stack([normalize(each) for each in normals.transpose(1, 2, 0)])


@dataclass(frozen=True)
class Meter:
    triangles: Triangles
    shader: Shader
    library: Library
    settings: BakeSettings
    remoteness: float

    def measure(self, source: Array, weights: Array) -> Work[Array]:
        colors = np.empty((len(source), 3), np.float32)
        for part, start, end in batches(len(source), BATCH, 0, 1):
            work = self._measure(source[part], weights[part].astype(np.float32))
            colors[part] = (yield from between(work, start, end)).T
        if self.shader.lighting.display_space and self.settings.content in {"COMBINED", "LIGHT"}:
            colors = srgb_decode(colors)
        return np.fmin(np.fmax(colors, 0), 1 if self.settings.data_type == "BYTE_COLOR" else 16)

    def _measure(self, source: Array, weights: Array) -> Work[Array]:
        inside, mesh = weights.ndim == 2, self.triangles

        def blend(values: Array) -> Array:
            return np.einsum("nc,nck->nk", weights if inside else weights[:, 0], values)

        vertices = mesh.positions[mesh.vertices[source]]
        triangle = vertices if inside else weights @ vertices
        corners = Corners(*(transposed(triangle[:, turn]) for turn in range(3)))
        position = transposed(blend(vertices)) if inside else corners.here
        normal, material, color = (
            normalize(transposed(blend(mesh.normal[source]))),
            mesh.material[source],
            None,
        )
        if self.settings.content == "COMBINED":
            uv, paint, numbers = (
                None if mesh.uv is None else blend(mesh.uv[source]),
                blend(mesh.paint[source]),
                range(len(self.library.materials)),
            )
            color = targets.surface_colors("", material, uv, paint, list(numbers), self.library, [])

        def corner_normals(some: Array) -> Array:
            return _by_corner(weights[some] @ mesh.normal[source[some]])

        origin, smooth = ray_origins(corners, position, normal, inside, self.remoteness, corner_normals)
        color = color if color is None else transposed(color)
        points = Points(position, normal, material, color, origin, smooth, facet=source, look_up=mesh.facets)
        if inside:
            return (yield from self.shader.light(points)).color
        lit, _ = yield from self.shader.light_corners(points, corners, self.remoteness)
        return lit.color
