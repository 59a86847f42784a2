"""Every mesh of a bake as one surface in world space."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..lighting.vectors import Array, cross, length, normal_matrices, normalize, pick, times, transposed
from ..scene.arrays import gather
from ..scene.meshes import Mesh
from .order import cell_keys
from .points import CHUNK, Corners, Points, ray_origins

_TURNS = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1]])


def to_world(positions: Array, matrix: Array, origin: Array) -> Array:
    """From (n, 3) to (3, n), relative to `origin` so that float32 stays precise far from the centre."""
    linear, shift = matrix[:3, :3], (matrix[:3, 3] - origin)[:, None]
    result = np.empty((3, len(positions)), np.float32)
    with np.errstate(invalid="ignore"):  # callers look for NaN afterwards
        for start in range(0, len(positions), CHUNK):
            part = slice(start, start + CHUNK)
            result[:, part] = linear @ positions[part].astype(np.float64).T + shift
    return result


@dataclass(frozen=True)
class Surface:
    """Fields of `Mesh`, for many meshes at once."""

    positions: Array  # (3, vertices): gathering single floats is much faster than rows of three
    triangle_vertices: Array
    triangles: Array
    corner_sample: Array
    site: Array
    normal: Array
    material: Array
    color: Array | None
    remoteness: float
    by_vertex: bool  # whether the samples are the vertices

    @classmethod
    def of(cls, mesh: Mesh, matrix: Array, origin: Array, materials: Array, color: Array | None) -> "Surface":
        mirrored = np.linalg.det(matrix[:3, :3]) < 0
        triangles = np.ascontiguousarray(mesh.triangles[:, ::-1]) if mirrored else mesh.triangles
        return cls(
            to_world(mesh.positions, matrix, origin),
            gather(mesh.corner_vertex, triangles),
            triangles,
            mesh.corner_sample,
            mesh.site,
            times(mesh.normal, normal_matrices(matrix).T),
            gather(materials.astype(np.min_scalar_type(materials.max())), mesh.slot),
            color,
            float(np.abs(origin).max()),
            mesh.corner_sample is mesh.corner_vertex,
        )

    @classmethod
    def join(cls, parts: list["Surface"]) -> "Surface":
        if len(parts) == 1:
            return parts[0]

        def joined(name: str, rows_of: str | None = None) -> Any:
            arrays = [getattr(part, name) for part in parts]
            if rows_of is not None:
                starts = np.cumsum([0] + [getattr(part, rows_of).shape[-1] for part in parts[:-1]]).tolist()
                arrays = [array + start for array, start in zip(arrays, starts, strict=True)]
            return np.concatenate(arrays)

        color = None
        if any(part.color is not None for part in parts):
            color = np.concatenate([np.ones_like(p.normal) if p.color is None else p.color for p in parts])
        return cls(
            np.hstack([part.positions for part in parts]),
            joined("triangle_vertices", "positions"),
            joined("triangles", "corner_sample"),
            joined("corner_sample", "site"),
            joined("site", "positions"),
            joined("normal"),
            joined("material"),
            color,
            parts[0].remoteness,
            all(part.by_vertex for part in parts),
        )

    def triangle_samples(self) -> Iterator[tuple[int, Array]]:
        """Chunks of triangles: the first one's number, and their samples in one row."""
        for start in range(0, len(self.triangles), CHUNK):
            part = slice(start, start + CHUNK)
            if self.by_vertex:
                yield start, self.triangle_vertices[part].ravel().astype(np.intp)
            else:
                yield start, pick(self.corner_sample, self.triangles[part].ravel()).astype(np.intp)

    @property
    def splits_vertices(self) -> bool:
        """Whether most vertices have several samples, as on a faceted mesh."""
        return len(self.site) > 1.5 * self.positions.shape[1]

    @cached_property
    def _cells(self) -> Array:
        return cell_keys(self.positions)

    @cached_property
    def is_scattered(self) -> bool:
        """Whether a vertex mostly lies far from the one before it."""
        regions = self._cells >> 8
        return bool(np.mean(regions[1:] != regions[:-1]) > 0.5)

    def order_by_place(self, samples: Array) -> Array:
        return np.argsort(gather(self._cells, gather(self.site, samples)), kind="stable")

    def _place(self, vertices: Array) -> Array:
        return pick(self.positions, np.ascontiguousarray(vertices, np.intp))

    @cached_property
    def areas(self) -> Array:
        areas = np.empty(len(self.triangles), np.float32)
        for start in range(0, len(areas), CHUNK):
            a, b, c = self._place(self.triangle_vertices[start : start + CHUNK].T).swapaxes(0, 1)
            areas[start : start + CHUNK] = length(cross(b - a, c - a)) / 2
        return areas

    # A "seat" is a corner of a triangle: an index into the flattened `triangles`. Rays start from one.

    def any_seats(self) -> Array:
        """A seat for each sample; -1 for a loose vertex."""
        seats = np.full(len(self.site), -1, np.int32)
        for start, samples in self.triangle_samples():
            seats[samples] = np.arange(3 * start, 3 * start + len(samples), dtype=np.int32)
        return seats

    def best_seats(self, vertices: Array) -> tuple[Array, Array]:
        """The corners of the flagged vertices, and for each a seat in a large triangle, not a sliver."""
        seats = np.flatnonzero(gather(vertices, self.triangle_vertices)).astype(np.int32)
        corners = gather(self.triangles.ravel(), seats)
        best = np.full(len(self.corner_sample), -1, np.int32)
        while len(seats):
            best[corners] = seats
            rivals = np.flatnonzero(gather(best, corners) != seats)
            seats, corners = seats[rivals], corners[rivals]
            better = gather(self.areas, seats // 3) > 2 * gather(self.areas, gather(best, corners) // 3)
            seats, corners = seats[better], corners[better]
        corners = np.flatnonzero(best >= 0)
        return corners, best[corners]

    @staticmethod
    def _around(seats: Array) -> Array:
        """Three rows: some seats, then the next and the previous in their triangles."""
        seats = seats.astype(np.intp)
        first = seats // 3 * 3
        return first + pick(_TURNS, seats - first)

    def _corner_places(self, seats: Array) -> Array:
        return self._place(pick(self.triangle_vertices.ravel(), self._around(seats))).swapaxes(0, 1)

    def corners(self, seats: Array) -> Corners:
        return Corners(*self._corner_places(seats))

    def _facets(self, seats: Array) -> tuple[Array, Array]:
        return self._corner_places(seats), self._corner_normals(seats)

    def _corner_normals(self, seats: Array, some: Array | slice = slice(None)) -> Array:
        samples = pick(self.corner_sample, pick(self.triangles.ravel(), self._around(seats[some])))
        return normalize(gather(self.normal, samples).transpose(2, 0, 1)).swapaxes(0, 1)

    def points(self, samples: Array, seats: Array | None, shared: bool = False) -> Points:
        """Samples to light. Given a seat for each, rays can be cast from there."""
        site = gather(self.site, samples)
        return Points(
            self._place(site),
            normalize(transposed(gather(self.normal, samples))),
            gather(self.material, samples),
            None if self.color is None else transposed(gather(self.color, samples)),
            site=site if shared and self.splits_vertices else None,
            facet=seats,
            look_up=self._facets,
            find_origins=self._origins,
        )

    def _origins(self, points: Points) -> tuple[Array, Array]:
        assert points.facet is not None
        origin, smooth = np.empty_like(points.position), np.empty(len(points), bool)
        for start in range(0, len(points), CHUNK):
            part = slice(start, start + CHUNK)
            seats, position = points.facet[part], points.position[:, part]
            corners = self.corners(seats)
            origin[:, part], smooth[part] = ray_origins(
                corners,
                position,
                points.normal[:, part],
                (position != corners.here).any(axis=0),
                self.remoteness,
                partial(self._corner_normals, seats),
            )
        return origin, smooth
