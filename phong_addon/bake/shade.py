"""Lights points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ..lighting import model
from ..lighting.color import luminance
from ..lighting.lights import Light
from ..lighting.material import Material
from ..lighting.vectors import TINY, Array, column, pick
from ..progress import Work, between
from . import visibility
from .burial import unbury
from .open_ground import OpenGround
from .points import CHUNK, Corners, Points
from .rays import Rays

# `marks` has a bit for each light (they wrap around) and one for occlusion: low half seen, high half hidden.
_AO_BIT = 15
HIDDEN = 16


@dataclass(frozen=True)
class Lit:
    color: Array  # (channels, n), in the working colour space
    marks: Array
    least_seen: Array  # the lowest of its occlusion and its shares of the lights that it faces
    walled: Array  # whether it may be inside a solid, or hidden by what it touches

    @property
    def shut_in(self) -> Array:
        """Whether a point is walled, and sees no light."""
        return self.walled & (self.marks & ((1 << _AO_BIT) - 1) == 0)

    @property
    def traced(self) -> Array:
        """Whether rays had a say in a point's colour."""
        return (self.marks != 0) | (self.least_seen < 1)


@dataclass(frozen=True)
class Shader:
    lighting: model.Lighting
    materials: Sequence[Material]
    content: str
    rays: Rays | None
    grounds: Mapping[Light, OpenGround] = field(default_factory=dict)

    @property
    def channels(self) -> int:
        """RGB; for TERMS, followed by the RGB of the highlights that a texture does not tint."""
        return 6 if self.content == "TERMS" else 3

    def light(self, points: Points) -> Work[Lit]:
        """Lights up to a batch of points."""
        if (points.material[1:] >= points.material[:-1]).all():
            return (yield from self._light_sorted(points))
        order = np.argsort(points.material.astype(np.min_scalar_type(len(self.materials))), kind="stable")
        lit = yield from self._light_sorted(points.take(order))
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        return Lit(pick(lit.color, back), lit.marks[back], lit.least_seen[back], lit.walled[back])

    def _runs(self, points: Points) -> Iterator[tuple[slice, Material, Array]]:
        """Chunks of one material, with their surface colour T."""
        starts = (np.flatnonzero(points.material[1:] != points.material[:-1]) + 1).tolist()
        for first, last in pairwise([0, *starts, len(points)] if len(points) else []):
            material = self.materials[points.material[first]]
            for start in range(first, last, CHUNK):
                part = slice(start, min(start + CHUNK, last))
                color = column(material.color)
                yield part, material, color if points.color is None else color * points.color[:, part]

    def _light_sorted(self, points: Points) -> Work[Lit]:
        setup, count = self.lighting, len(points)
        color, marks = np.zeros((self.channels, count), np.float32), np.zeros(count, np.uint32)
        lights = () if self.content == "AO" else setup.lights
        stages = len(lights) + 1
        ao, walled = np.ones(count, np.float32), np.zeros(count, bool)
        casting = sum(setup.shadows and light.shadows for light in lights)
        # Otherwise few points need an origin, and none needs it twice.
        if self.rays and (setup.ao_samples or (casting > 1 and points.site is None)):
            points = points.with_origins()
        if self.rays and setup.ao_samples:
            work = visibility.occlusion(self.rays, points, setup.ao_samples, setup.ao_distance)
            ao = yield from between(work, 0, 1 / stages)
            marks |= _marks(ao, _AO_BIT)
            walled = marks >> HIDDEN > 0
        if self.content == "AO":
            return Lit(color + ao, marks, ao, walled)

        offered, least_seen = np.zeros(count, np.float32), ao.copy()
        view = np.broadcast_to(setup.eye.seen_from(points.position), (3, count)) if setup.eye else None
        for number, light in enumerate(lights):
            direct, received = self._direct(light, points, view)
            if self.content == "SHADOW":
                direct = received * luminance(np.abs(column(light.color)))
                offered += direct
            if self.rays and setup.shadows and light.shadows:
                facing, ground = received > 0, self.grounds.get(light)
                unsure = np.flatnonzero(facing & ~ground.holds(points.position) if ground else facing)
                work = visibility.shadow(self.rays, light, points.take(unsure), setup.shadow_samples)
                seen = np.ones(count, np.float32)
                seen[unsure] = yield from between(work, (number + 1) / stages, (number + 2) / stages)
                walled |= seen == visibility.WALLED
                np.maximum(seen, 0, out=seen)
                marks |= _marks(seen, number % _AO_BIT) * facing
                np.minimum(least_seen, seen, out=least_seen)
                direct *= seen
            color += direct
            yield (number + 2) / stages
        if self.rays and walled.any():  # it may lie under the ground, and the way out is not the sun's
            self.rays.wake_idle()
        if self.content == "SHADOW":
            return Lit(color / np.maximum(offered, TINY), marks, least_seen, walled)
        for part, material, surface in self._runs(points):
            color[:3, part] += model.indirect(material, surface, setup.ambient, ao[part])
        return Lit(color, marks, least_seen, walled)

    def _direct(self, light: Light, points: Points, view: Array | None) -> tuple[Array, Array]:
        color, received = (
            np.zeros((self.channels, len(points)), np.float32),
            np.empty(len(points), np.float32),
        )
        for part, material, surface in self._runs(points):
            towards_eye = None if view is None else view[:, part]
            color[:3, part], highlight, received[part] = model.direct_terms(
                material, surface, light, points.position[:, part], points.normal[:, part], towards_eye
            )
            if highlight is not None:
                color[-3:, part] += highlight
        return color, received

    def light_corners(self, points: Points, corners: Corners, remoteness: float) -> Work[tuple[Lit, Array]]:
        """Lights corners, and tells where their rays started in the end.

        A buried one takes the visibility of the nearest place where its face shows.
        """
        assert points.origin is not None
        lit = yield from between(self.light(points), 0, 0.9)
        dark = np.flatnonzero((lit.least_seen < 0.75) & (points.position == corners.here).all(axis=0))
        if self.rays is None or len(dark) == 0:
            return lit, points.origin
        buried, origins = unbury(self.rays, corners.take(dark), pick(points.origin, dark), remoteness)
        buried = dark[buried]
        again = yield from between(self.light(replace(points.take(buried), origin=origins)), 0.9, 1)
        # Flipped normals can make the open air look like an inside; that must not darken anything.
        brighter = luminance(again.color) > luminance(pick(lit.color, buried))
        lit.color[:, buried[brighter]] = again.color[:, brighter]
        lit.marks[buried[brighter]] = again.marks[brighter]
        final = points.origin.copy()
        final[:, buried[brighter]] = origins[:, brighter]
        return lit, final


def _marks(seen: Array, bit: int) -> Array:
    return (seen > 0.35) * np.uint32(1 << bit) | (seen < 0.2) * np.uint32(1 << (bit + HIDDEN))
