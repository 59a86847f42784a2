"""Lights points, and through them whole surfaces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..lighting import model
from ..lighting.color import luminance
from ..lighting.lights import Light
from ..lighting.material import Material
from ..lighting.vectors import TINY, Array, column, pick
from ..scene.arrays import gather
from . import visibility
from .burial import is_enclosed, unbury
from .progress import Work, between
from .rays import BATCH, Rays
from .seams import close_seams
from .surface import CHUNK, Corners, Points, Surface

# Up to this many triangles have their corners traced one by one in any light: all, or the large ones.
MOST_APART = 20_000
# `marks` has a bit for each light (they wrap around) and one for occlusion: low half seen, high half hidden.
_AO_BIT = 15
_HIDDEN = 16
_DARK = 0.2
# Samples that are put in order together; more would only take memory.
_SPAN = 4 * BATCH


@dataclass(frozen=True)
class Lit:
    color: Array  # (3, n), in the working colour space
    marks: Array
    least_seen: Array  # the lowest of its occlusion and its shares of the lights that it faces
    origin: Array | None = None  # for corners, where their rays started in the end


@dataclass(frozen=True)
class Shader:
    lighting: model.Lighting
    materials: Sequence[Material]
    content: str
    rays: Rays | None

    def light(self, points: Points) -> Work[Lit]:
        """Lights up to a batch of points."""
        if (np.diff(points.material) >= 0).all():
            return (yield from self._light_sorted(points))
        order = np.argsort(points.material.astype(np.min_scalar_type(len(self.materials))), kind="stable")
        lit = yield from self._light_sorted(points.take(order))
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        return Lit(pick(lit.color, back), lit.marks[back], lit.least_seen[back])

    def _runs(self, points: Points) -> Iterator[tuple[slice, Material, Array]]:
        """Chunks of one material, with their surface colour T."""
        starts = np.flatnonzero(np.diff(points.material, prepend=-1, append=-1)).tolist()
        for first, last in pairwise(starts):
            material = self.materials[points.material[first]]
            for start in range(first, last, CHUNK):
                part = slice(start, min(start + CHUNK, last))
                color = column(material.color)
                yield part, material, color if points.color is None else color * points.color[:, part]

    def _light_sorted(self, points: Points) -> Work[Lit]:
        setup, count = self.lighting, len(points)
        color, marks = np.zeros((3, count), np.float32), np.zeros(count, np.uint32)
        lights = () if self.content == "AO" else setup.lights
        stages = len(lights) + 1
        ao = np.ones(count, np.float32)
        if self.rays and setup.ao_samples:
            work = visibility.occlusion(self.rays, points, setup.ao_samples, setup.ao_distance)
            ao = yield from between(work, 0, 1 / stages)
            marks |= _marks(ao, _AO_BIT)
        if self.content == "AO":
            return Lit(color + ao, marks, ao)

        offered, least_seen = np.zeros(count, np.float32), ao.copy()
        view = np.broadcast_to(setup.eye.seen_from(points.position), (3, count)) if setup.eye else None
        for number, light in enumerate(lights):
            direct, received = self._direct(light, points, view)
            if self.content == "SHADOW":
                direct = received * luminance(np.abs(column(light.color)))
                offered += direct
            if self.rays and setup.shadows and light.shadows:
                facing = np.flatnonzero(received > 0)
                work = visibility.shadow(self.rays, light, points.take(facing), setup.shadow_samples)
                seen = np.zeros(count, np.float32)
                seen[facing] = yield from between(work, (number + 1) / stages, (number + 2) / stages)
                marks |= _marks(seen, number % _AO_BIT) * (received > 0)
                np.minimum(least_seen, seen, out=least_seen, where=received > 0)
                direct *= seen
            color += direct
            yield (number + 2) / stages
        if self.content == "SHADOW":
            return Lit(color / np.maximum(offered, TINY), marks, least_seen)
        for part, material, surface in self._runs(points):
            color[:, part] += model.indirect(material, surface, setup.ambient, ao[part])
        return Lit(color, marks, least_seen)

    def _direct(self, light: Light, points: Points, view: Array | None) -> tuple[Array, Array]:
        color, received = np.empty_like(points.position), np.empty(len(points), np.float32)
        for part, material, surface in self._runs(points):
            towards_eye = None if view is None else view[:, part]
            color[:, part], received[part] = model.direct(
                material, surface, light, points.position[:, part], points.normal[:, part], towards_eye
            )
        return color, received

    def light_corners(self, points: Points, corners: Corners, remoteness: float) -> Work[Lit]:
        """Lights corners; a buried one takes the visibility of the nearest place where its face shows."""
        lit = yield from between(self.light(points), 0, 0.9)
        dark = np.flatnonzero((lit.least_seen < 0.75) & (points.position == corners.here).all(axis=0))
        if self.rays is None or points.origin is None or len(dark) == 0:
            return replace(lit, origin=points.origin)
        buried, origins = unbury(self.rays, corners.take(dark), pick(points.origin, dark), remoteness)
        buried = dark[buried]
        again = yield from between(self.light(replace(points.take(buried), origin=origins)), 0.9, 1)
        # Flipped normals can make the open air look like an inside; that must not darken anything.
        brighter = luminance(again.color) > luminance(pick(lit.color, buried))
        lit.color[:, buried[brighter]] = again.color[:, brighter]
        lit.marks[buried[brighter]] = again.marks[brighter]
        final = points.origin.copy()
        final[:, buried[brighter]] = origins[:, brighter]
        return replace(lit, origin=final)


def _marks(seen: Array, bit: int) -> Array:
    return (seen > 0.35) * np.uint32(1 << bit) | (seen < _DARK) * np.uint32(1 << (bit + _HIDDEN))


@dataclass(frozen=True)
class Shaded:
    """Distinct results, and each corner's row among them."""

    colors: Array  # (rows, 3)
    hidden: Array  # for each row, whether something hides every light that it faces
    corner_row: Array


def shade_surface(surface: Surface, shader: Shader) -> Work[Shaded]:
    """Lights each sample once, then corner by corner where one vertex's corners may see different things.

    That is around large triangles, inside other solids, and wherever light meets shadow, which is where
    walls stand on floors.
    """
    count = len(surface.site)
    colors, marks = np.zeros((count, 3), np.float32), np.zeros(count, np.uint32)
    if shader.rays is None:
        for part, start, end in _batches(count, 0, 1):
            points = surface.points(np.arange(part.start, part.stop), None)
            colors[part] = (yield from between(shader.light(points), start, end)).color.T
        return Shaded(colors, marks != 0, surface.corner_sample)

    apart = np.full(len(surface.positions), len(surface.triangles) <= MOST_APART)
    large = np.flatnonzero(surface.areas >= surface.areas.sum(dtype=np.float64) / MOST_APART)
    apart[gather(surface.triangle_vertices, large)] = True
    done = yield from _shade_samples(surface, shader, apart, colors, marks)
    _flag_shadow_edges(surface, marks, apart)

    corners, seats = surface.best_seats(apart)
    # This order also keeps corners that meet in one batch, for their seam to be closed.
    order = surface.order_by_place(gather(surface.corner_sample, corners))
    corners, seats = corners[order], seats[order]
    # In place, since the tree is at its largest now.
    colors.resize((count + len(corners), 3), refcheck=False)
    marks.resize(count + len(corners), refcheck=False)
    for part, start, end in _batches(len(corners), done, 1):
        points = surface.points(gather(surface.corner_sample, corners[part]), seats[part])
        around = surface.corners(seats[part])
        lit = yield from between(shader.light_corners(points, around, surface.remoteness), start, end)
        assert lit.origin is not None
        close_seams(shader.rays, points, around, lit.color, lit.origin, surface.remoteness)
        colors[count:][part], marks[count:][part] = lit.color.T, lit.marks
    corner_row = surface.corner_sample.copy()
    corner_row[corners] = count + np.arange(len(corners))
    return Shaded(colors, (marks != 0) & (marks.astype(np.uint16) == 0), corner_row)


def _shade_samples(
    surface: Surface, shader: Shader, apart: Array, colors: Array, marks: Array
) -> Work[float]:
    """Fills the rows of the samples whose vertex is not `apart`. Returns the share of the work done."""
    seats = surface.any_seats()
    wanted = seats >= 0
    if apart.any():
        wanted &= ~gather(apart, gather(surface.triangle_vertices.ravel(), seats))
    spans = (first + np.flatnonzero(wanted[first : first + _SPAN]) for first in range(0, len(seats), _SPAN))
    samples = np.concatenate([span[surface.order_by_place(span)].astype(np.int32) for span in spans])
    share = 0.9 * len(samples) / len(seats)
    for part, start, end in _batches(len(samples), 0, share):
        batch = samples[part].astype(np.intp)
        points = surface.points(batch, gather(seats, batch), shared=True)
        lit = yield from between(shader.light(points), start, end)
        # A face that is buried at every corner has no shadow edge to give it away, so it is given one.
        dark = np.flatnonzero(lit.least_seen < _DARK)
        assert shader.rays is not None and points.origin is not None
        buried = is_enclosed(
            shader.rays, surface.corners(gather(seats, batch[dark])), pick(points.origin, dark)
        )
        lit.marks[dark[buried]] |= 1 | 1 << _HIDDEN
        for stored, values in zip([*colors.T, marks], [*lit.color, lit.marks], strict=True):
            stored[batch] = values
    return share


def _batches(count: int, start: float, end: float) -> Iterator[tuple[slice, float, float]]:
    for first in range(0, count, BATCH):
        last = min(first + BATCH, count)
        yield slice(first, last), start + (end - start) * first / count, start + (end - start) * last / count


def _flag_shadow_edges(surface: Surface, marks: Array, apart: Array) -> None:
    anywhere = int(np.bitwise_or.reduce(marks))
    for start in range(0, len(surface.triangles) if anywhere & (anywhere >> _HIDDEN) else 0, CHUNK):
        a, b, c = gather(marks, gather(surface.corner_sample, surface.triangles[start : start + CHUNK])).T
        joint = a | b | c
        apart[gather(surface.triangle_vertices, start + np.flatnonzero(joint & (joint >> _HIDDEN)))] = True
