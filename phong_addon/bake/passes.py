"""Lights a whole surface: each sample once, then the corners that need rays of their own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import compat
from ..lighting.vectors import Array, pick
from ..progress import Work, batches, between
from ..scene.arrays import gather
from .burial import is_enclosed
from .contact import untouched
from .rays import BATCH
from .seams import close_seams
from .shade import HIDDEN, Shader
from .surface import Surface
from .visibility import leaders

# Up to this many triangles have their corners traced one by one in any light: all, or the large ones.
MOST_APART = 20_000
# Samples that are put in order together; more would only take memory.
_SPAN = 4 * BATCH
# Corners take twice the memory of samples. All those of MOST_APART triangles still fit in one batch.
_CORNER_BATCH = BATCH // 2


@dataclass(frozen=True)
class Shaded:
    """Distinct results, and each corner's row among them."""

    colors: Array  # (rows, channels)
    hidden: Array  # for each row, whether something hides every light that it faces
    corner_row: Array


def shade_surface(surface: Surface, shader: Shader, keep_edges: bool = False) -> Work[Shaded]:
    """A vertex's corners may see different things around large triangles, inside other solids, and
    wherever light meets shadow, which is where walls stand on floors.
    """
    count = len(surface.site)
    colors, marks = np.zeros((count, shader.channels), np.float32), np.zeros(count, np.uint32)
    if shader.rays is None:
        for part, start, end in batches(count, BATCH, 0, 1):
            points = surface.points(np.arange(part.start, part.stop), None)
            colors[part] = (yield from between(shader.light(points), start, end)).color.T
        return Shaded(colors, marks != 0, surface.corner_sample)

    apart = np.full(surface.positions.shape[1], len(surface.triangles) <= MOST_APART)
    large = np.flatnonzero(surface.areas >= surface.areas.sum(dtype=np.float64) / MOST_APART)
    apart[gather(surface.triangle_vertices, large)] = True
    lit_from = surface.any_seats()
    if apart.any():
        lit_from[gather(apart, gather(surface.triangle_vertices.ravel(), lit_from))] = -1
    done = 0.85 * np.count_nonzero(lit_from >= 0) / count
    settled = yield from between(_shade_samples(surface, shader, lit_from, colors, marks), 0, done)
    _flag_shadow_edges(surface, marks, apart)

    corners, seats = surface.best_seats(apart)
    unsettled = ~gather(settled, gather(surface.corner_sample, corners))
    corners, seats = corners[unsettled], seats[unsettled]
    # This order also keeps corners that meet in one batch, for their seam to be closed.
    order = surface.order_by_place(gather(surface.corner_sample, corners))
    corners, seats = corners[order], seats[order]
    work = untouched(surface, shader.rays, lit_from, corners, seats)
    own = ~(yield from between(work, done, done + 0.05))
    corners, seats = corners[own], seats[own]
    # In place, since the tree is at its largest now.
    colors.resize((count + len(corners), shader.channels), refcheck=False)
    marks.resize(count + len(corners), refcheck=False)
    for part, start, end in batches(len(corners), _CORNER_BATCH, done + 0.05, 1):
        points = surface.points(gather(surface.corner_sample, corners[part]), seats[part]).with_origins()
        around = surface.corners(seats[part])
        lit, origins = yield from between(
            shader.light_corners(points, around, surface.remoteness), start, end
        )
        close_seams(shader.rays, points, around, lit.color, origins, surface.remoteness, keep_edges)
        colors[count:][part], marks[count:][part] = lit.color.T, lit.marks
    corner_row = surface.corner_sample.copy()
    corner_row[corners] = count + np.arange(len(corners))
    return Shaded(colors, (marks != 0) & (marks.astype(np.uint16) == 0), corner_row)


def _shade_samples(
    surface: Surface, shader: Shader, seats: Array, colors: Array, marks: Array
) -> Work[Array]:
    """Fills the rows of the samples that have a seat, and takes it from those that are walled in.

    Returns whether each sample is settled: it needed no ray, so its corners cannot differ.
    """
    assert shader.rays is not None
    settled, total, done = np.zeros(len(seats), bool), np.count_nonzero(seats >= 0), 0
    for batch in _batches_by_place(surface, seats):
        points = surface.points(batch, gather(seats, batch), shared=True)
        lit = yield from between(shader.light(points), done / total, (done + len(batch)) / total)
        done += len(batch)
        for stored, values in zip(colors.T, lit.color, strict=True):
            stored[batch] = values
        marks[batch], settled[batch] = lit.marks, ~lit.traced
        # A face that is buried at every corner has no shadow edge to give it away, so it is given one.
        dark = np.flatnonzero(lit.shut_in)
        if points.site is not None:
            dark = dark[leaders(points.site[dark], pick(points.normal, dark)) == np.arange(len(dark))]
        origins = points.take(dark).with_origins().origin
        assert origins is not None
        enclosed = is_enclosed(shader.rays, surface.corners(gather(seats, batch[dark])), origins)
        marks[batch[dark[enclosed]]] |= 1 | 1 << HIDDEN
        seats[batch[lit.walled]] = -1
    return settled


def _batches_by_place(surface: Surface, seats: Array) -> Iterator[Array]:
    for first in range(0, len(seats), _SPAN):
        span = first + np.flatnonzero(seats[first : first + _SPAN] >= 0).astype(np.int32)
        # Only samples in one batch can share a ray.
        if compat.RAYS_MIND_ORDER or surface.splits_vertices or surface.is_scattered:
            span = span[surface.order_by_place(span)]
        for start in range(0, len(span), BATCH):
            yield span[start : start + BATCH].astype(np.intp)


def _flag_shadow_edges(surface: Surface, marks: Array, apart: Array) -> None:
    anywhere = int(np.bitwise_or.reduce(marks))
    for start, samples in surface.triangle_samples() if anywhere & (anywhere >> HIDDEN) else ():
        a, b, c = pick(marks, samples).reshape(-1, 3).T
        joint = a | b | c
        mixed = np.flatnonzero(joint & (joint >> HIDDEN) != 0)
        apart[gather(surface.triangle_vertices, start + mixed)] = True
