"""Takes the noise out: points that lie together, face one way and see each other share their rays."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...lighting.color import luminance
from ...lighting.vectors import TINY, Array, dot, length, normalize, pick
from ...progress import Work, batches
from ..rays import Rays

# Pools are cells of a grid. Each pass turns and shifts it, so that no cell's edge shows.
_TURNS = [
    np.linalg.qr(np.sin(np.arange(9.0) ** 2 * n).reshape(3, 3))[0].astype(np.float32) for n in (1, 2, 4)
]
_BITS = 19  # of a place along each axis
# A cell may hold this many times more rays if it is small beside the distance to what they meet, and flat.
_MOST, _SMALL, _FLAT = 24, 0.5, 0.99
_ROUNDS = 3  # of averaging; each reaches further, and needs no ray
_LEADERS = 2  # a point that sees neither keeps its own rays
_RISE = 0.3  # two points look for each other from this share of their distance above the surface
# How fast light changes with the normal, over how far its mean direction leans. It is 8/3 for a tight pool.
_LEAN = 2.4


@dataclass(frozen=True)
class Sums:
    """Over each point's rays."""

    count: Array
    light: Array
    direction: Array
    lean: Array  # direction × luminance
    behind: Array  # those that met the back of a face
    nearness: Array  # one over the distance to what they met
    lookout: Array  # a step from the point that is known to be free


class _Pools:
    def __init__(self, own: Array, normal: Array, sums: Sums, wanted: int) -> None:
        self._own, self._count = own, sums.count
        self._rays = self._sums(sums.count) + TINY
        lean = self._sums(sums.lean) / np.maximum(self._sums(np.abs(luminance(sums.light))), TINY)
        lean -= self._sums(sums.direction) / self._rays
        turned = normal - pick(normalize(self._sums(normal * sums.count)), own)
        self.weight = np.minimum(self._rays[0], wanted)[own]
        self._gain = np.clip(1 + _LEAN * dot(turned, pick(lean, own)), 0.3, 2) * self.weight

    def _sums(self, values: Array) -> Array:
        return np.array([np.bincount(self._own, each) for each in np.atleast_2d(values)], np.float32)

    def weighted_means(self, light: Array) -> Array:
        return pick(self._sums(light * self._count) / self._rays, self._own) * self._gain


def pooled(rays: Rays, start: Array, normal: Array, sums: Sums, wanted: int) -> Work[Array]:
    """The mean light for each point, from pools of about `wanted` rays."""
    grids = []
    for number, turn in enumerate(_TURNS):
        yield number / len(_TURNS)
        inputs = (turn, start, normal, sums.count, sums.behind, sums.nearness, np.array(wanted))
        order, pool = rays.recall("pools", inputs, partial(_cells, turn, start, normal, sums, wanted))
        pool = pool.copy()
        yield number / len(_TURNS)
        for done in _part_by_sight(rays, start, sums.lookout, order, pool):
            yield (number + done) / len(_TURNS)
        own = np.empty_like(pool)
        own[order] = pool
        grids.append(_Pools(own, normal, sums, wanted))
    yield 1
    light, weight = sums.light / sums.count, sum(grid.weight for grid in grids)
    for _ in range(_ROUNDS):
        light = sum(grid.weighted_means(light) for grid in grids) / weight
        yield 1
    return light


def _spread(values: Array) -> Array:
    """Puts two zeros after each bit."""
    for shift, mask in (
        (32, 0x1F00000000FFFF),
        (16, 0x1F0000FF0000FF),
        (8, 0x100F00F00F00F00F),
        (4, 0x10C30C30C30C30C3),
        (2, 0x1249249249249249),
    ):
        values = (values | values << shift) & mask
    return values


def _cells(turn: Array, start: Array, normal: Array, sums: Sums, wanted: int) -> tuple[Array, Array]:
    """An order of the points, and each one's cell in it.

    Cells are halved until few enough rays are left, or until the light cannot differ much across them.
    """
    place, facing = np.einsum("ij,jn->in", turn, start), np.einsum("ij,jn->in", turn, normal)
    low, size = place.min(axis=1, keepdims=True), 1.5 * np.ptp(place, axis=1).max() + TINY
    x, y, z = _spread((((place - low) / size + np.abs(turn[:, :1]) / 3.1) * (1 << _BITS)).astype(np.int64))
    axis = np.abs(facing).argmax(axis=0)
    kind = 4 * axis + 2 * (facing[axis, np.arange(len(axis))] > 0) + (2 * sums.behind > sums.count)
    key = kind.astype(np.int64) << 3 * _BITS | x << 2 | y << 1 | z
    order = np.argsort(key)
    key, before = key[order], np.append(0, np.cumsum(sums.count[order]))
    nearness = np.append((sums.nearness / sums.count)[order], 0)
    facing = np.pad(np.cumsum(pick(normal, order), axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    edges = np.unique(np.searchsorted(key, np.arange(13, dtype=np.int64) << 3 * _BITS))
    firsts, ends, cuts = edges[:-1], edges[1:], [edges]
    for bit in reversed(range(3 * _BITS)):
        full = (before[ends] - before[firsts] > 1.5 * wanted) & (ends - firsts > 1)
        firsts, ends = firsts[full], ends[full]
        if len(firsts) == 0:
            break
        side, count = size / 2 ** (_BITS - (bit + 1) / 3), before[ends] - before[firsts]
        nearest = np.maximum.reduceat(nearness, np.column_stack([firsts, ends]).ravel())[::2]
        flat = length(facing[:, ends] - facing[:, firsts]) > _FLAT * (ends - firsts)
        uneven = ~(flat & (side * nearest < _SMALL) & (count < _MOST * wanted))
        firsts, ends = firsts[uneven], ends[uneven]
        cuts.append(np.searchsorted(key, (key[firsts] >> bit | 1) << bit).clip(firsts, ends))
        firsts, ends = (np.column_stack(each).ravel() for each in ((firsts, cuts[-1]), (cuts[-1], ends)))
    edges = np.unique(np.concatenate(cuts))
    return order, np.repeat(np.arange(len(edges) - 1), np.diff(edges))


def _part_by_sight(rays: Rays, start: Array, lookout: Array, order: Array, pool: Array) -> Work[None]:
    """Gives new numbers, in `pool`, to the points that a wall hides from the middle one of their cell."""
    pending, count = np.arange(len(pool)), int(pool[-1]) + 1
    for number in range(_LEADERS):
        firsts = np.flatnonzero(np.diff(pool[pending], prepend=-1))
        sizes = np.diff(firsts, append=len(pending))
        point, leader, sees = (
            order[pending],
            np.repeat(order[pending[firsts + sizes // 2]], sizes),
            np.empty(len(pending), bool),
        )
        for part, _, end in batches(len(pending), rays.batch, number / _LEADERS, (number + 1) / _LEADERS):
            ends, steps = ([pick(each, point[part]), pick(each, leader[part])] for each in (start, lookout))
            rise = _RISE * length(ends[0] - ends[1])
            here, there = (
                at + step * np.minimum(rise / (length(step) + TINY), 1)
                for at, step in zip(ends, steps, strict=True)
            )
            sees[part] = rays.recall("sight", (here, there), partial(rays.in_sight, here, there))
            yield end
        pending = pending[~sees]
        pool[pending] += count
    pool[pending] = _LEADERS * count + np.arange(len(pending))
