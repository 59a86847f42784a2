"""Lights any place on some meshes, as a bake would light a vertex there."""

from dataclasses import dataclass, replace

import numpy as np

from ..lighting.color import srgb_decode
from ..lighting.vectors import Array, normalize, transposed
from ..progress import Work, batches, between
from ..sampling.geometry import Surface
from ..sampling.vertex import light_corners
from ..scene.bake_settings import BakeSettings
from ..trace.coats import Palette
from ..trace.origins import Corners, ray_origins
from ..trace.rays import BATCH
from ..trace.tracer import Tracer


@dataclass(frozen=True)
class Meter:
    surface: Surface
    tracer: Tracer
    palette: Palette
    settings: BakeSettings
    means: Array | None  # each triangle's colour, if the detail will stay in the texture

    def measure(self, source: Array, weights: Array) -> Work[Array]:
        colors = np.empty((len(source), 3), np.float32)
        for part, start, end in batches(len(source), BATCH, 0, 1):
            work = self._measure(source[part], weights[part].astype(np.float32))
            colors[part] = (yield from between(work, start, end)).T
        colors = srgb_decode(colors) if self.tracer.in_display_space else colors
        return np.fmin(np.fmax(colors, 0), 1 if self.settings.data_type == "BYTE_COLOR" else 16)

    def _measure(self, source: Array, weights: Array) -> Work[Array]:
        surface, at = self.surface, transposed(weights if weights.ndim == 2 else weights[:, 0])
        points = replace(surface.points_within(source, np.ones(len(source), int), at), along=None)
        if weights.ndim == 2:
            light = (yield from self.tracer.light(points)).light
        else:
            assert points.look_up is not None
            places, normals = (
                np.einsum("nkc,cxn->kxn", weights, each) for each in points.look_up(3 * source)
            )
            corners = Corners(*places)

            def corner_normals(some: Array) -> Array:
                return np.stack([normalize(each) for each in normals[..., some]])

            origins = ray_origins(
                corners, corners.here, points.normal, False, surface.remoteness, corner_normals
            )
            points = replace(points, position=corners.here, known_origins=origins)
            light = (yield from light_corners(self.tracer, points, corners, surface.remoteness))[0].light
        if self.settings.content != "COMBINED":
            return light
        glow = np.array([each.emission for each in self.palette.materials], np.float32)[points.material].T
        if self.means is None:
            own = surface.coats.at(self.palette, source, at)
            color, glow = own.color, glow * own.glow
        else:
            color = self.means[:, source]
        return (
            glow
            + self.tracer.tints[points.material].T * color * light[:3]
            + (light[3:] if len(light) > 3 else 0)
        )
