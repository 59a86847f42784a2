"""The colour that a bake would want at any place on a surface."""

from dataclasses import dataclass, replace

import numpy as np

from ..lighting.color import srgb_decode
from ..lighting.vectors import Array, normalize, pick
from ..progress import Work, batches, between
from ..sampling.geometry import Surface
from ..sampling.hiding import is_buried
from ..sampling.vertex import light_corners
from ..trace.coats import Palette
from ..trace.origins import Corners, ray_origins
from ..trace.points import Points
from ..trace.rays import BATCH
from ..trace.tracer import Tracer

_PROBE_RAYS = 4  # at most, to one lamp


@dataclass(frozen=True)
class Places:
    source: Array  # the surface's triangle
    at: Array  # (3, n) weights in that
    ambient: Array  # the ambient light there, which is traced only once
    lamps: Array  # as `Points.lamps_around`

    def take(self, index: Array) -> "Places":
        return Places(*(pick(each, index) for each in vars(self).values()))


@dataclass(frozen=True)
class Meter:
    """Colours are linear, (3, n)."""

    surface: Surface
    tracer: Tracer
    palette: Palette
    means: Array | None  # each triangle's colour, if the detail will stay in the texture
    ceiling: float  # the most that can be stored
    fitted: bool  # whether the bake will have Surface sampling
    per_vertex: bool
    edge_rays: int = 8

    def can_step(self, source: Array) -> Array:
        """Whether the bake can give an edge in these triangles a colour on each side."""
        textured = self.tracer.content == "COMBINED" and self.means is None
        plain = np.array(
            [not (textured and each.texture and each.texture_tints) for each in self.palette.materials]
        )
        return plain[self.surface.triangle_materials[source]] & (self.fitted and not self.per_vertex)

    def _points(self, source: Array, at: Array) -> Points:
        return self.surface.points_within(source, np.ones(len(source), int), at.astype(np.float32))

    def ambient(self, source: Array, at: Array) -> Work[Array]:
        result = np.empty(at.shape, np.float32)
        for part, start, end in batches(len(source), 3 * BATCH, 0, 1):
            points = replace(self._points(source[part], at[:, part]), along=None)
            work = self.tracer.ambient(
                points, self.tracer.lighting.ao_samples, np.full(len(points), 1 / len(source))
            )
            result[:, part] = (yield from between(work, start, end))[0]
        return result

    def colors(self, places: Places, patch: Array | None = None) -> Work[tuple[Array, Array, Array]]:
        """Also the luminance that arrives, and the bits of the lamps seen and missed.

        Places of one `patch` stand in a row, and are lit more roughly.
        """
        count = len(places.source)
        colors, arrived, lamps = (
            np.empty((3, count), np.float32),
            np.empty(count, np.float32),
            np.empty((2, count), np.uintc),
        )
        for part, start, end in batches(count, 3 * BATCH, 0, 1):
            some = places.take(np.arange(part.start, part.stop))
            points = replace(self._points(some.source, some.at), lamps_around=some.lamps)
            rays = self.tracer.lighting.shadow_samples
            # Vertex sampling has the steps of its own pattern of rays, which must not be taken for error.
            if self.fitted and patch is not None:
                points, rays = (
                    replace(points, patch=patch[part], turn=np.arange(len(points))),
                    min(rays, _PROBE_RAYS),
                )
            elif self.fitted:
                rays = min(rays, self.edge_rays)
            lit = yield from between(self.tracer.direct(points, rays), start, end)
            colors[:, part], arrived[part] = self._colored(some, lit.light), lit.arrived
            lamps[:, part] = lit.sees, lit.misses
        return colors, arrived, lamps

    def corner_colors(self, places: Places, following: Array, previous: Array) -> Work[Array]:
        """As Vertex sampling gives them, from the weights of each triangle's other two corners."""
        result = np.empty(places.at.shape, np.float32)
        for part, start, end in batches(len(places.source), BATCH, 0, 1):
            some = places.take(np.arange(part.start, part.stop))
            points, weights = (
                self._points(some.source, some.at),
                np.stack([some.at, following[:, part], previous[:, part]]),
            )
            assert points.look_up is not None
            ends, normals = (
                np.einsum("kcn,cxn->kxn", weights.astype(np.float32), each)
                for each in points.look_up(3 * some.source)
            )

            def corner_normals(index: Array, normals: Array = normals) -> Array:
                return np.stack([normalize(each) for each in normals[..., index]])

            corners, remoteness = Corners(*ends), self.surface.remoteness
            origins = ray_origins(corners, corners.here, points.normal, False, remoteness, corner_normals)
            points = replace(points, position=corners.here, known_origins=origins)
            work = light_corners(self.tracer, points, corners, remoteness, with_ambient=False)
            result[:, part] = self._colored(some, (yield from between(work, start, end))[0].light)
        return result

    def buried(self, source: Array, at: Array, beacon: Array) -> Work[Array]:
        """`beacon` is a place in the same triangle that is known to be in the open."""
        result, rays = np.zeros(len(source), bool), self.tracer.rays
        for part, _, end in batches(len(source) if rays else 0, BATCH, 0, 1):
            assert rays is not None
            start, target = (self._points(source[part], each[:, part]).origins.start for each in (at, beacon))
            result[part] = is_buried(rays, self.surface.corners(3 * source[part]), start, target)[0]
            yield end
        return result

    def _colored(self, places: Places, light: Array) -> Array:
        tracer, color = self.tracer, light[:3] + places.ambient
        if tracer.content == "COMBINED":
            material = self.surface.triangle_materials[places.source]
            glow = np.array([each.emission for each in self.palette.materials], np.float32)[material].T
            if self.means is None:
                own = self.surface.coats.at(self.palette, places.source, places.at.astype(np.float32))
                surface, glow = own.color, glow * own.glow
            else:
                surface = self.means[:, places.source]
            color = glow + tracer.tints[material].T * surface * color + (light[3:] if len(light) > 3 else 0)
        return np.fmin(np.fmax(srgb_decode(color) if tracer.in_display_space else color, 0), self.ceiling)
