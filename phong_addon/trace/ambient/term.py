"""The mean radiance that arrives at points.

1. Suns in the world and small glows are lamps: `sources`. The tracer adds them as it does any other.
2. Each point's rays bring back the rest of the sky and of the glows, and what the cells that they meet
reflect.
3. Neighbours pool their rays.
"""

from collections.abc import Callable

import numpy as np

from ...lighting.color import luminance
from ...lighting.lights import Light
from ...lighting.model import Lighting
from ...lighting.vectors import TINY, Array, dot, pick
from ...progress import Work, batches, between
from ..points import Points
from ..rays import Rays
from . import glows
from .bounces import Bounces
from .pooling import Sums, pooled
from .sky import Sky

# Rays, for each one of Ambient Samples: in all, and the fewest and the most from one point.
_IN_ALL, _FEWEST, _MOST = 7000, 1 / 64, 4
_FURTHEST = 1e9  # of a lookout


class Ambient:
    def __init__(
        self, rays: Rays, sky: Sky, lighting: Lighting, lamplight: Callable[[Points], Work[Array]]
    ) -> None:
        """`lamplight` gives the direct light on white, that of the `sources` included."""
        found = rays.recall("glows", (), lambda: glows.find(rays))
        self.sources: tuple[Light, ...] = (*sky.suns, *found.lamps)
        self._rays, self._samples = rays, lighting.ambient_samples
        self._bounces = Bounces(rays, sky, found, lamplight, lighting.bounces)

    def at(self, points: Points, shares: Array) -> Work[tuple[Array, Array]]:
        """Also the share of each point's rays that met no back of a face.

        `shares` tells how much of a whole bake's rays each point deserves.
        """
        counts = np.ceil(self._samples * np.clip(_IN_ALL * shares, _FEWEST, _MOST)).astype(np.intp)
        firsts = np.cumsum(counts) - counts
        parts = np.split(np.arange(len(counts)), np.flatnonzero(np.diff(firsts // self._rays.batch)) + 1)
        found = []
        for part, (_, _, end) in zip(parts, batches(len(parts), 1, 0, 0.4), strict=True):
            found.append(self._bounces.gather(points.take(part), counts[part], firsts[part]))
            yield end
        work = self._bounces.sent(((each.cell, each.weight) for each in found), self._bounces.most)
        sent = yield from between(work, 0.4, 0.8)
        columns = []
        for part, rays in zip(parts, found, strict=True):
            starts, light = (
                firsts[part] - firsts[part[0]],
                rays.light + pick(sent, rays.cell) * rays.weight,
            )
            rising = dot(rays.direction, np.repeat(pick(points.normal, part), counts[part], axis=1))
            free = np.minimum(rays.distance / 2, _FURTHEST)
            best = np.flatnonzero(
                free * rising == np.repeat(np.maximum.reduceat(free * rising, starts), counts[part])
            )
            best = best[np.searchsorted(best, starts)]
            summed = (
                light,
                rays.direction,
                rays.direction * np.abs(luminance(light)),
                rays.behind.astype(np.intc),
                1 / (rays.distance + TINY),
            )
            columns.append(
                [
                    *(np.add.reduceat(each, starts, axis=-1) for each in summed),
                    pick(rays.direction, best) * free[best],
                ]
            )
            yield 0.8
        sums = Sums(counts.astype(np.float32), *(np.hstack(each) for each in zip(*columns, strict=True)))
        light = yield from between(
            pooled(self._rays, points.origins.start, points.normal, sums, self._samples), 0.8, 1
        )
        return light, 1 - sums.behind / sums.count
