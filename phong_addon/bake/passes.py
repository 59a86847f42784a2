"""Lights a whole surface: each sample once, then the corners that need rays of their own."""

from dataclasses import dataclass

import numpy as np

from ..lighting.vectors import Array, pick
from ..scene.arrays import gather
from .burial import is_enclosed
from .contact import untouched
from .progress import Work, batches, between
from .rays import BATCH
from .seams import close_seams
from .shade import HIDDEN, Shader
from .surface import CHUNK, Surface
from .visibility import leaders

# Up to this many triangles have their corners traced one by one in any light: all, or the large ones.
MOST_APART = 20_000
# Samples that are put in order together; more would only take memory.
_SPAN = 4 * BATCH


@dataclass(frozen=True)
class Shaded:
    """Distinct results, and each corner's row among them."""

    colors: Array  # (rows, 3)
    hidden: Array  # for each row, whether something hides every light that it faces
    corner_row: Array


def shade_surface(surface: Surface, shader: Shader) -> Work[Shaded]:
    """A vertex's corners may see different things around large triangles, inside other solids, and
    wherever light meets shadow, which is where walls stand on floors.
    """
    count = len(surface.site)
    colors, marks = np.zeros((count, 3), np.float32), np.zeros(count, np.uint32)
    if shader.rays is None:
        for part, start, end in batches(count, BATCH, 0, 1):
            points = surface.points(np.arange(part.start, part.stop), None)
            colors[part] = (yield from between(shader.light(points), start, end)).color.T
        return Shaded(colors, marks != 0, surface.corner_sample)

    apart = np.full(len(surface.positions), len(surface.triangles) <= MOST_APART)
    large = np.flatnonzero(surface.areas >= surface.areas.sum(dtype=np.float64) / MOST_APART)
    apart[gather(surface.triangle_vertices, large)] = True
    lit_from = surface.any_seats()
    if apart.any():
        lit_from[gather(apart, gather(surface.triangle_vertices.ravel(), lit_from))] = -1
    done = 0.85 * np.count_nonzero(lit_from >= 0) / count
    yield from between(_shade_samples(surface, shader, lit_from, colors, marks), 0, done)
    _flag_shadow_edges(surface, marks, apart)

    corners, seats = surface.best_seats(apart)
    # This order also keeps corners that meet in one batch, for their seam to be closed.
    order = surface.order_by_place(gather(surface.corner_sample, corners))
    corners, seats = corners[order], seats[order]
    work = untouched(surface, shader.rays, lit_from, corners, seats)
    own = ~(yield from between(work, done, done + 0.05))
    corners, seats = corners[own], seats[own]
    # In place, since the tree is at its largest now.
    colors.resize((count + len(corners), 3), refcheck=False)
    marks.resize(count + len(corners), refcheck=False)
    for part, start, end in batches(len(corners), BATCH, done + 0.05, 1):
        points = surface.points(gather(surface.corner_sample, corners[part]), seats[part])
        around = surface.corners(seats[part])
        lit, origins = yield from between(
            shader.light_corners(points, around, surface.remoteness), start, end
        )
        close_seams(shader.rays, points, around, lit.color, origins, surface.remoteness)
        colors[count:][part], marks[count:][part] = lit.color.T, lit.marks
    corner_row = surface.corner_sample.copy()
    corner_row[corners] = count + np.arange(len(corners))
    return Shaded(colors, (marks != 0) & (marks.astype(np.uint16) == 0), corner_row)


def _shade_samples(surface: Surface, shader: Shader, seats: Array, colors: Array, marks: Array) -> Work[None]:
    """Fills the rows of the samples that have a seat, and takes the seat from those that are buried."""
    spans = (
        first + np.flatnonzero(seats[first : first + _SPAN] >= 0) for first in range(0, len(seats), _SPAN)
    )
    samples = np.concatenate([span[surface.order_by_place(span)].astype(np.int32) for span in spans])
    for part, start, end in batches(len(samples), BATCH, 0, 1):
        batch = samples[part].astype(np.intp)
        points = surface.points(batch, gather(seats, batch), shared=True)
        lit = yield from between(shader.light(points), start, end)
        for stored, values in zip([*colors.T, marks], [*lit.color, lit.marks], strict=True):
            stored[batch] = values
        # A face that is buried at every corner has no shadow edge to give it away, so it is given one.
        assert shader.rays is not None and points.origin is not None and points.site is not None
        dark = np.flatnonzero(lit.shut_in)
        dark = dark[leaders(points.site[dark], pick(points.normal, dark)) == np.arange(len(dark))]
        around = surface.corners(gather(seats, batch[dark]))
        buried = batch[dark[is_enclosed(shader.rays, around, pick(points.origin, dark))]]
        marks[buried] |= 1 | 1 << HIDDEN
        seats[buried] = -1


def _flag_shadow_edges(surface: Surface, marks: Array, apart: Array) -> None:
    anywhere = int(np.bitwise_or.reduce(marks))
    for start in range(0, len(surface.triangles) if anywhere & (anywhere >> HIDDEN) else 0, CHUNK):
        a, b, c = gather(marks, gather(surface.corner_sample, surface.triangles[start : start + CHUNK])).T
        joint = a | b | c
        apart[gather(surface.triangle_vertices, start + np.flatnonzero(joint & (joint >> HIDDEN)))] = True
