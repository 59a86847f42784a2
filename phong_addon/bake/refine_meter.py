"""Lights any place on some meshes, as a bake would light a vertex there."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..lighting.color import srgb_decode
from ..lighting.vectors import Array, normal_matrices, normalize, transposed
from ..scene import meshes
from ..scene.bake_settings import BakeSettings
from ..scene.paint import baked_names
from . import targets
from .progress import Work, between
from .rays import BATCH
from .shade import Shader
from .surface import Corners, Points, ray_origins, to_world
from .surroundings import Library


@dataclass(frozen=True)
class Triangles:
    """Vertex positions; then a row for each triangle, with a value for each of its corners."""

    positions: Array
    vertices: Array
    normal: Array
    uv: Array
    paint: Array
    material: Array

    @classmethod
    def read(
        cls, obj: Any, mesh: Any, posed: Any, settings: BakeSettings, library: Library, origin: Array
    ) -> "Triangles":
        """`mesh` is what will be cut, and `posed` the same with its deformations."""
        own_slots = mesh.materials[:] == obj.data.materials[:]
        numbers = [
            library.number(each)
            for each in (meshes.slot_materials(obj) if own_slots else mesh.materials) or [None]
        ]
        materials = [library.materials[number] for number in numbers]
        needs = meshes.needs_for(posed, materials, "CORNER", baked_names(obj.data), settings.attribute, "")
        arrays = meshes.read_mesh(posed, needs)
        targets.check_finite(obj, arrays.positions)
        matrix, corners = np.array(obj.matrix_world), meshes.read_geometry(mesh).triangles
        corners = corners[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else corners
        samples = arrays.corner_sample[corners]
        return cls(
            to_world(arrays.positions, matrix, origin),
            arrays.corner_vertex[corners],
            (arrays.normal @ normal_matrices(matrix).T)[samples],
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

    def facets(self, index: Array) -> tuple[Array, Array]:
        normals = np.stack([normalize(each) for each in self.normal[index].transpose(1, 2, 0)])
        return self.positions[self.vertices[index]].transpose(1, 2, 0), normals


@dataclass(frozen=True)
class Meter:
    triangles: Triangles
    shader: Shader
    library: Library
    settings: BakeSettings
    remoteness: float

    def measure(self, source: Array, weights: Array) -> Work[Array]:
        colors = np.empty((len(source), 3), np.float32)
        for start in range(0, len(source), BATCH):
            part = slice(start, start + BATCH)
            work = self._measure(source[part], weights[part].astype(np.float32))
            colors[part] = (
                yield from between(work, start / len(source), min(1, (start + BATCH) / len(source)))
            ).T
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
                blend(mesh.uv[source]),
                blend(mesh.paint[source]),
                range(len(self.library.materials)),
            )
            color = targets.surface_colors("", material, uv, paint, list(numbers), self.library, [])

        def corner_normals(some: Array) -> Array:
            blended = weights[some] @ mesh.normal[source[some]]
            return np.stack([normalize(each) for each in blended.transpose(1, 2, 0)])

        origin, smooth = ray_origins(corners, position, normal, inside, self.remoteness, corner_normals)
        color = color if color is None else transposed(color)
        points = Points(position, normal, material, color, origin, smooth, facet=source, look_up=mesh.facets)
        work = (
            self.shader.light(points)
            if inside
            else self.shader.light_corners(points, corners, self.remoteness)
        )
        return (yield from work).color
