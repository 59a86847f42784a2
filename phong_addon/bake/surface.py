"""Every mesh of a bake as one surface in world space, and the points on it that get lit."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..lighting.vectors import (
    TINY,
    Array,
    cross,
    dot,
    length,
    normal_matrices,
    normalize,
    pick,
    times,
    transposed,
)
from ..scene.arrays import gather
from ..scene.meshes import Mesh
from .order import cell_keys

ULP = 2.0**-23
# Points in one numpy step: their temporaries stay in the processor's cache.
CHUNK = 1 << 14
# The least cosine between the normals of a point and of a facet of the same smooth surface.
ALIKE = 0.7
_TURNS = np.array([[1, 2, 0], [2, 0, 1]])


def to_world(positions: Array, matrix: Array, origin: Array) -> Array:
    """Positions relative to `origin`, so that float32 stays precise far from the world's centre."""
    linear, shift = matrix[:3, :3].T, matrix[:3, 3] - origin
    result = np.empty_like(positions)
    with np.errstate(invalid="ignore"):  # callers look for NaN afterwards
        for start in range(0, len(positions), CHUNK):
            turned = times(positions[start : start + CHUNK].astype(np.float64), linear)
            for axis in range(3):  # broadcasting rows of three is slow
                turned[:, axis] += shift[axis]
            result[start : start + CHUNK] = turned
    return result


@dataclass(frozen=True)
class Points:
    """Places to light. Vectors are (3, n)."""

    position: Array
    normal: Array
    material: Array
    color: Array | None = None  # texture × paint
    origin: Array | None = None  # where rays start: just off the surface
    smooth: Array | None = None  # whether its face is one facet of a smooth surface
    site: Array | None = None  # points with the same site may share shadow rays
    # Few points ever need their triangle again, so they carry a key and a way to look it up:
    # the positions and the normals of its three corners, each (3 corners, 3, n).
    facet: Array | None = None
    look_up: Callable[[Array], tuple[Array, Array]] | None = None

    def __len__(self) -> int:
        return len(self.material)

    def take(self, index: Array) -> "Points":
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays: dict[str, Any] = {
            name: pick(value, index) for name, value in values.items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)


@dataclass(frozen=True)
class Corners:
    """Face corners with the triangle that each belongs to, wound outwards: here, next, previous."""

    here: Array
    next: Array
    previous: Array

    @cached_property
    def _sides(self) -> tuple[Array, ...]:
        a, b = self.next - self.here, self.previous - self.here
        side_a, side_b = length(a), length(b)
        return a, b, side_a, side_b, np.maximum(side_a + side_b + length(a - b), TINY)

    @cached_property
    def _area_vector(self) -> Array:
        """Over the perimeter, which keeps it in range at any scale."""
        a, b, _, _, perimeter = self._sides
        return cross(a / perimeter, b)

    @cached_property
    def inradius(self) -> Array:
        return np.maximum(length(self._area_vector), TINY)

    @cached_property
    def face_normal(self) -> Array:
        return self._area_vector / self.inradius

    @cached_property
    def inward(self) -> Array:
        """To the middle of the opposite side."""
        return (self.next + self.previous) / 2 - self.here

    def take(self, index: Array) -> "Corners":
        return Corners(pick(self.here, index), pick(self.next, index), pick(self.previous, index))

    def clearance(self, remoteness: float) -> tuple[Array, Array, Array]:
        """A step from the corner into its triangle, the gap that this leaves to the edges, and a height.

        The step takes a ray's start off whatever the corner touches, to the side where its face is
        seen. It is as small as rounding allows: of our own coordinates, and of the scene's, which
        are `remoteness` from the world's centre. The height is lower still, to stay inside a wedge.
        """
        a, b, side_a, side_b, perimeter = self._sides
        inradius = self.inradius
        rounding = ULP * (length(self.here) + perimeter / 3)
        gap = np.minimum(
            np.maximum(np.maximum(2e-4 * inradius, 32 * rounding), ULP * remoteness), 0.3 * inradius
        )
        # A little off the bisector, or a sun at 45° would aim rays exactly at the joints of a room.
        to_incenter = (1.13 * a * side_b + 0.87 * b * side_a) / perimeter
        return to_incenter * (gap / inradius), gap, np.maximum(gap / 8, 4 * rounding)


@dataclass(frozen=True)
class Surface:
    """Fields of `Mesh`, for many meshes at once."""

    positions: Array
    corner_vertex: Array
    triangles: Array
    corner_sample: Array
    site: Array
    normal: Array
    material: Array
    color: Array | None
    remoteness: float

    @classmethod
    def of(cls, mesh: Mesh, matrix: Array, origin: Array, materials: Array, color: Array | None) -> "Surface":
        mirrored = np.linalg.det(matrix[:3, :3]) < 0
        return cls(
            to_world(mesh.positions, matrix, origin),
            mesh.corner_vertex,
            np.ascontiguousarray(mesh.triangles[:, ::-1]) if mirrored else mesh.triangles,
            mesh.corner_sample,
            mesh.site,
            times(mesh.normal, normal_matrices(matrix).T),
            gather(materials, mesh.slot),
            color,
            float(np.abs(origin).max()),
        )

    @classmethod
    def join(cls, parts: list["Surface"]) -> "Surface":
        if len(parts) == 1:
            return parts[0]

        def joined(name: str, rows_of: str | None = None) -> Any:
            arrays = [getattr(part, name) for part in parts]
            if rows_of is not None:
                starts = np.cumsum([0] + [len(getattr(part, rows_of)) for part in parts[:-1]]).tolist()
                arrays = [array + start for array, start in zip(arrays, starts, strict=True)]
            return np.concatenate(arrays)

        color = None
        if any(part.color is not None for part in parts):
            color = np.concatenate([np.ones_like(p.normal) if p.color is None else p.color for p in parts])
        return cls(
            joined("positions"),
            joined("corner_vertex", "positions"),
            joined("triangles", "corner_vertex"),
            joined("corner_sample", "site"),
            joined("site", "positions"),
            joined("normal"),
            joined("material"),
            color,
            parts[0].remoteness,
        )

    @cached_property
    def _columns(self) -> Array:
        return transposed(self.positions)  # gathering single floats is much faster than rows of three

    @cached_property
    def triangle_vertices(self) -> Array:
        return gather(self.corner_vertex, self.triangles)

    @cached_property
    def _cells(self) -> Array:
        return cell_keys(self._columns)

    def order_by_place(self, samples: Array) -> Array:
        return np.argsort(gather(self._cells, gather(self.site, samples)), kind="stable")

    def _place(self, vertices: Array) -> Array:
        return pick(self._columns, vertices)

    @cached_property
    def areas(self) -> Array:
        areas = np.empty(len(self.triangles), np.float32)
        for start in range(0, len(areas), CHUNK):
            a, b, c = map(self._place, self.triangle_vertices[start : start + CHUNK].T)
            areas[start : start + CHUNK] = length(cross(b - a, c - a)) / 2
        return areas

    # A "seat" is a corner of a triangle: an index into the flattened `triangles`. Rays start from one.

    def any_seats(self) -> Array:
        """A seat for each sample; -1 for a loose vertex."""
        seats = np.full(len(self.site), -1, np.int32)
        for start in range(0, len(self.triangles), CHUNK):
            corners = self.triangles[start : start + CHUNK].ravel()
            seats[gather(self.corner_sample, corners)] = np.arange(3 * start, 3 * start + len(corners))
        return seats

    def best_seats(self, vertices: Array) -> tuple[Array, Array]:
        """The corners of the flagged vertices, and for each a seat in a large triangle, not a sliver."""
        seats = np.flatnonzero(gather(vertices, self.triangle_vertices)).astype(np.int32)
        corners = gather(self.triangles.ravel(), seats)
        best = np.full(len(self.corner_vertex), -1, np.int32)
        while len(seats):
            best[corners] = seats
            better = gather(self.areas, seats // 3) > 2 * gather(self.areas, gather(best, corners) // 3)
            seats, corners = seats[better], corners[better]
        corners = np.flatnonzero(best >= 0)
        return corners, best[corners]

    @staticmethod
    def _around(seats: Array) -> list[Array]:
        """Some seats, then the next and the previous in their triangles."""
        seats = seats.astype(np.intp)
        first = seats // 3 * 3
        return [seats, *(first + pick(order, seats - first) for order in _TURNS)]

    def corners(self, seats: Array) -> Corners:
        return Corners(
            *(self._place(gather(self.triangle_vertices.ravel(), each)) for each in self._around(seats))
        )

    def _facets(self, seats: Array) -> tuple[Array, Array]:
        samples = (
            gather(self.corner_sample, gather(self.triangles.ravel(), each)) for each in self._around(seats)
        )
        corners, normals = self.corners(seats), [normalize(gather(self.normal, each).T) for each in samples]
        return np.stack([corners.here, corners.next, corners.previous]), np.stack(normals)

    def _normals_among(self, seats: Array, some: Array) -> Array:
        return self._facets(seats[some])[1]

    def points(self, samples: Array, seats: Array | None, shared: bool = False) -> Points:
        """Samples to light. Given a seat for each, rays can be cast from there."""
        site = gather(self.site, samples)
        position = self._place(site)
        normal = normalize(transposed(gather(self.normal, samples)))
        color = None if self.color is None else transposed(gather(self.color, samples))
        material = gather(self.material, samples)
        if seats is None:
            return Points(position, normal, material, color)
        origin, smooth = np.empty_like(position), np.empty(len(samples), bool)
        at_center = site != gather(self.triangle_vertices.ravel(), seats)
        for start in range(0, len(samples), CHUNK):
            part = slice(start, start + CHUNK)
            origin[:, part], smooth[part] = ray_origins(
                self.corners(seats[part]),
                position[:, part],
                normal[:, part],
                at_center[part],
                self.remoteness,
                partial(self._normals_among, seats[part]),
            )
        return Points(
            position, normal, material, color, origin, smooth, site if shared else None, seats, self._facets
        )


def ray_origins(
    corners: Corners,
    position: Array,
    normal: Array,
    inside: Array | bool,
    remoteness: float,
    corner_normals: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """`Points.origin` and `Points.smooth`, for points at their corner or `inside` their face.

    `corner_normals` gives the normals of some of the triangles, (3 corners, 3, n).
    """
    step, _, height = corners.clearance(remoteness)
    step = step * np.logical_not(inside)
    # A zero-area face has no side of its own.
    up = np.where(dot(corners.face_normal, corners.face_normal) > 0.5, corners.face_normal, normal)
    # Staying above the tangent plane keeps a smooth, convex mesh from shadowing its own vertices.
    lift, alike = np.maximum(-dot(step, normal), 0), dot(up, normal)
    # But normals that all lean one way describe no bulge: such a face is flat, and has a dark side.
    leaning = np.flatnonzero((alike < ALIKE) & (lift > 0))
    if len(leaning):
        some, (here, ahead, behind) = corners.take(leaning), corner_normals(leaning)
        a, b = some.next - some.here, some.previous - some.here
        bulge = (dot(ahead - here, a) + dot(behind - here, b)) / np.maximum(length(a + b), TINY)
        lift[leaning] = np.clip(2 * bulge * length(pick(step, leaning)), 0, lift[leaning])
    return position + step + normal * lift + up * height, alike < 0.99999
