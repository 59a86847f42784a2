"""The places that get lit, and where their rays start."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..lighting.vectors import TINY, Array, cross, dot, length, pick

ULP = 2.0**-23
# Points in one numpy step: their temporaries stay in the processor's cache.
CHUNK = 1 << 14
# The least cosine between the normals of a point and of a facet of the same smooth surface.
ALIKE = 0.7
# A cover that hovers lower than this share of the triangle's size still buries what is under it.
_HOVER = 0.01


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
    # Gives `origin` and `smooth`, which take longer to find than the lighting itself.
    find_origins: Callable[["Points"], tuple[Array, Array]] | None = None

    def __len__(self) -> int:
        return len(self.material)

    def take(self, index: Array) -> "Points":
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays: dict[str, Any] = {
            name: pick(value, index) for name, value in values.items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    def with_origins(self) -> "Points":
        if self.origin is not None:
            return self
        assert self.find_origins is not None
        origin, smooth = self.find_origins(self)
        return replace(self, origin=origin, smooth=smooth)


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

    @cached_property
    def hover(self) -> Array:
        """The height up to which a cover counts as lying on the corner."""
        return _HOVER * length(self.inward)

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
        share = gap / inradius / perimeter
        step = a * (1.13 * share * side_b) + b * (0.87 * share * side_a)
        return step, gap, np.maximum(gap / 8, 4 * rounding)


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
    if np.any(inside):
        step *= np.logical_not(inside)
    up = corners.face_normal
    if corners.inradius.min() <= TINY:  # a zero-area face has no side of its own
        up = np.where(corners.inradius > TINY, up, normal)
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
