"""Finds where a sun sees a single layer of surface: no ray is needed there, and nothing is shaded.

That is most of a landscape. The number of layers changes only at outlines, so those few edges are
enough to count them on a grid.
"""

from dataclasses import dataclass

import numpy as np

from ..lighting.lights import Light
from ..lighting.vectors import TINY, Array, column, cross, pick, tangents
from ..scene.arrays import gather
from ..scene.weld import fingerprints
from .points import CHUNK
from .rays import Occluders
from .visibility import RIM_REACH, SMALL_LIGHT

# With fewer triangles, the rays cost less than the search.
FEWEST = 20_000
# Outlines are marked at steps of this share of a cell, and grown by a whole one. That keeps them 0.7 of a
# cell from an open vertex, and no place in a triangle that fits in a cell is over 2/3 from its vertices.
_STEP = 0.6
_NEXT, _PREVIOUS = [1, 2, 0], [2, 0, 1]


@dataclass(frozen=True)
class OpenGround:
    frame: Array  # (3, 3): from a position to cells across the sun's view, and towards the sun
    low: Array
    cells: Array  # (rows, columns): whether each is open
    idle: Array  # for each triangle, whether it lies wholly in the open

    def holds(self, positions: Array) -> Array:
        """For (3, n) places on the casters themselves, whether each is sure to see the whole sun."""
        places = _turned(positions, self.frame[:2]) - self.low[:2]
        return self.cells.take(_cell_numbers(places, self.cells.shape[1]), mode="clip")


def find_open_ground(occluders: Occluders, light: Light) -> OpenGround | None:
    """None where the search would not pay."""
    positions, triangles, spread = occluders.positions, occluders.triangles, RIM_REACH * light.radius
    if light.kind != "SUN" or light.radius > SMALL_LIGHT or len(triangles) < FEWEST:
        return None
    up = -column(light.direction)
    frame = np.hstack([*tangents(up), up]).T
    some = triangles[np.arange(2048) * 1_000_003 % len(triangles)]
    corners = _turned(pick(positions, some.T.ravel()), frame).reshape(3, 3, -1)
    areas = _normals(corners)[2]
    # A closed shape shows as much back as front, and none of it is one layer.
    if np.mean(areas > 0) < 0.6 or areas.sum() < 0.3 * np.abs(areas).sum():
        return None

    places = _turned(positions, frame)
    low = places.min(axis=1, keepdims=True)
    extent = places.max(axis=1) - low[:, 0]
    # Most triangles fit in a cell, and there are no more cells than triangles.
    usual = float(np.sort(_sizes(corners))[int(0.95 * len(some))])
    cell = max(1.05 * usual, float(extent[:2].max()) / len(triangles) ** 0.5, TINY)
    places -= low
    places /= cell
    weights, fits, on_outline = _survey(places, triangles, spread)
    layers = _layers(places[:2], *_edges(on_outline, triangles, weights), most=len(triangles))
    if layers is None:
        return None
    cells = ~_grown(layers != 1, 1 + int(np.ceil(spread * extent[2] / cell)))  # a soft sun's rays stray
    a, b, c = gather(cells.take(_cell_numbers(places, cells.shape[1])), triangles).T
    return OpenGround(frame / cell, low / cell, cells, a & b & c & fits)


def _turned(positions: Array, frame: Array) -> Array:
    result = np.empty((len(frame), positions.shape[1]), np.float32)
    for start in range(0, positions.shape[1], CHUNK):
        np.matmul(frame, positions[:, start : start + CHUNK], out=result[:, start : start + CHUNK])
    return result


def _normals(corners: Array) -> Array:
    """Not of unit length. `corners` is (3 axes, 3 corners, n)."""
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _sizes(corners: Array) -> Array:
    return np.ptp(corners[:2], axis=1).max(axis=0)


def _weights(corners: Array, spread: float) -> Array:
    """A triangle that faces all of the sun counts as one layer, any other as two, signed by its winding."""
    x, y, z = _normals(corners)
    facing = z > (spread + 1e-4) * (np.abs(x) + np.abs(y))
    return np.int8(4) * (z >= 0) - np.int8(2) - facing


def _survey(places: Array, triangles: Array, spread: float) -> tuple[Array, Array, Array]:
    """The triangles' weights, whether each fits in a cell, and whether each vertex is on an outline."""
    weights, fits = np.empty(len(triangles), np.int8), np.empty(len(triangles), bool)
    numbers = np.arange(places.shape[1], dtype=np.int32)
    tags = fingerprints([numbers, numbers]).view(np.int64)
    # In a closed fan of equal weights each neighbour is once the next and once the previous, and cancels.
    balance = np.zeros(len(tags), np.int64)
    for start in range(0, len(triangles), CHUNK):
        part = slice(start, start + CHUNK)
        vertices = triangles[part].T.astype(np.intp, order="C")
        corners = pick(places, vertices)
        weights[part], fits[part] = _weights(corners, spread), _sizes(corners) <= 1
        weighted = pick(tags, vertices) * weights[part].astype(np.int64)
        for here, ahead, behind in zip(vertices, _NEXT, _PREVIOUS, strict=True):
            np.add.at(balance, here, weighted[ahead] - weighted[behind])
    return weights, fits, balance != 0


def _edges(on_outline: Array, triangles: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The starts, ends and weights of the triangles' edges that join two vertices on an outline."""
    a, b, c = gather(on_outline, triangles).view(np.uint8).T
    some = np.flatnonzero(a + b + c > 1)
    starts = gather(triangles, some)
    starts, ends = starts.ravel(), pick(starts, np.array(_NEXT)).ravel()
    joins = np.flatnonzero(pick(on_outline, starts) & pick(on_outline, ends))
    return starts[joins], ends[joins], weights[some[joins // 3]]


def _layers(places: Array, starts: Array, ends: Array, weights: Array, most: int) -> Array | None:
    """The layers in each cell, or -1 under an edge. None if the edges take over `most` steps."""
    starts, ends = pick(places, starts), pick(places, ends)
    steps = np.floor(np.abs(ends - starts).max(axis=0) / _STEP) + 1
    if steps.sum() > most:
        return None
    counts = steps.astype(np.intp)
    edge = np.repeat(np.arange(len(counts)), counts)
    step = (np.arange(len(edge)) - pick(np.cumsum(counts) - counts, edge)).astype(np.float32)
    starts, ends, steps = pick(starts, edge), pick(ends, edge), pick(steps, edge)
    first, last = (
        (starts * (1 - share) + ends * share).astype(np.int32) for share in (step / steps, (step + 1) / steps)
    )
    width, height = places.max(axis=1).astype(int) + 2
    crossing = _cell_numbers(np.minimum(first, last), width)
    changes = np.bincount(crossing, pick(weights, edge) * (first[1] - last[1]), width * height)
    layers = np.cumsum(changes.astype(np.int32).reshape(height, width), axis=1, dtype=np.int32)
    layers.put(_cell_numbers(first, width), -1)
    return layers


def _cell_numbers(places: Array, width: int) -> Array:
    return places[1].astype(np.int32) * np.int32(width) + places[0].astype(np.int32)


def _grown(mask: Array, cells: int) -> Array:
    cells = min(cells, max(mask.shape))
    for _ in range(2):
        sums = np.cumsum(np.pad(mask, ((0, 0), (cells + 1, cells))), axis=1, dtype=np.int32)
        mask = np.ascontiguousarray((sums[:, 2 * cells + 1 :] > sums[:, : -2 * cells - 1]).T)
    return mask
