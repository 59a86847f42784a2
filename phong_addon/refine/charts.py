"""Lays the surface's faces flat, so that refinement can work in two dimensions.

A chart is one triangle of the surface, or several that lie in one plane and whose UVs and other data run on
evenly from one to the next, such as the two halves of a rectangle. Edges inside a chart can be moved freely.
A chart is known by the number of one of its triangles, its frame. A place in it is an (x, y) in scene units,
with the frame's first corner at the origin and its second on the x axis.
"""

from dataclasses import dataclass

import numpy as np

from ..lighting.vectors import TINY, Array, cross, dot, length, normalize, pick

# A length under this share of the largest coordinate is too near the rounding of 32-bit floats to keep.
_RESOLUTION = 2e-5


@dataclass(frozen=True)
class Charts:
    """The last axis of each array runs over the surface's triangles."""

    frame: Array  # of the chart that each lies in
    corners: Array  # (3 corners, 3, n) in space
    shape: Array  # (3, n), of each as a frame: its second corner's x, and its third corner's x and y
    has_area: Array  # one that has none is split along with its neighbours, and never lit
    resolution: float  # the shortest length that refinement makes

    @classmethod
    def of(cls, positions: Array, triangles: Array, frame: Array) -> "Charts":
        """Lays out (n, 3) triangles between (3, vertices) positions."""
        corners = pick(positions, triangles.T).swapaxes(0, 1)
        first, second, third = corners.astype(np.float64)
        base, along = length(second - first), normalize(second - first)
        shape = np.stack([base, dot(third - first, along), length(cross(along, third - first))])
        resolution = _RESOLUTION * float(np.abs(positions).max()) + TINY
        has_area = np.minimum(shape[0], shape[2]) > resolution / 100
        shape[:, ~has_area] = [[1], [0], [1]]  # any proper triangle, so that its weights can be worked out
        return cls(
            np.where(has_area[frame], frame, np.arange(len(frame))), corners, shape, has_area, resolution
        )

    def axes(self, chart: Array) -> tuple[Array, Array, Array]:
        """Returns the unit vectors in space of some charts' x and y, and their normals. Each is (3, n)."""
        first, second, third = pick(self.corners, chart).astype(np.float64)
        along = normalize(second - first)
        normal = normalize(cross(along, third - first))
        return along, cross(normal, along), normal

    def flat(self, chart: Array, points: Array) -> Array:
        """Returns where (..., 3, n) points in space lie in their charts, (..., 3, n): x, y and a height."""
        offsets = points - pick(self.corners[0], chart).astype(np.float64)
        return np.stack([(offsets * axis).sum(axis=-2) for axis in self.axes(chart)], axis=-2)

    def flat_corners(self) -> Array:
        """Returns the corners of all triangles in their own charts, (n, 3 corners, 2)."""
        flat = np.zeros((len(self.frame), 3, 2))
        flat[:, 1, 0], flat[:, 2, 0], flat[:, 2, 1] = self.shape
        members = np.flatnonzero(self.frame != np.arange(len(self.frame)))
        flat[members] = self.flat(self.frame[members], pick(self.corners, members))[:, :2].transpose(2, 0, 1)
        return flat

    def weights(self, chart: Array, places: Array) -> Array:
        """Returns the (3, n) weights of the frame's corners that give (2, n) places. They may be negative."""
        base, third_x, third_y = pick(self.shape, chart)
        third = places[1] / third_y
        second = (places[0] - third * third_x) / base
        return np.stack([1 - second - third, second, third])
