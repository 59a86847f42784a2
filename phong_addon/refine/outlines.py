"""Where to put a vertex in a triangle that the outline of a shadow runs through.

It goes where the outline crosses a side, found by bisection, so that an edge from one such vertex to the next
runs along the outline. A sharp outline gets one vertex if the bake can give its edge two colours. Otherwise it
gets one on either hand, as a narrow penumbra does. Where the light proves smooth, the longest side is halved.
"""

from dataclasses import dataclass

import numpy as np

from ..lighting.color import srgb_encode
from ..lighting.vectors import TINY, Array, pick
from ..progress import Work, between
from . import editing
from .mesh import Mesh, side_lengths
from .meter import Meter
from .probes import Errors, Probes

# A side may lie on an outline, so it is looked at from inside: by these shares of the triangle's height for
# the first look and for bisection, and by the last from its ends.
_INSET, _FINE_INSET, _FROM_ENDS = 0.02, 0.002, 0.02
# An interval holds an outline if it has this share of the change in itself and its neighbours together.
_STEEP = 0.5
# Bisection goes on while one half has this share of the change. In a penumbra, each has about half.
_SUDDEN = 0.75
_SHARP = 0.07  # an outline within this share of a side gets one vertex
# A side whose greatest change is under this share of its triangle's worst miss does not show the cause.
_TELLING = 0.5
_MISFIT = 0.7  # probes that miss by this share of the worst belong to what does not fit
_SPECK = 0.01  # a misfit under this share of its triangle is closed in on by halving, which keeps shapes good
_NEAR_A_SIDE = 0.04  # a weight; a vertex this near a side goes on it


@dataclass(frozen=True)
class Search:
    """How closely sides are searched."""

    looks: int  # along each side, at first
    halvings: int


@dataclass(frozen=True)
class _Intervals:
    """A stretch of one side of each of some triangles. The last axis of each array runs over them."""

    triangle: Array
    side: Array
    shares: Array  # (2 ends, n), of the way along the side
    colors: Array  # (3, 2 ends, n), linear


def vertex_places(
    mesh: Mesh, meter: Meter, probes: Probes, which: Array, corner_colors: Array | None, search: Search
) -> Work[Array]:
    """Returns the (3, n) weights of the best new vertex in each of some distinct triangles."""
    rows, shares = np.arange(len(which)), np.linspace(_FROM_ENDS, 1 - _FROM_ENDS, search.looks)
    grid = np.broadcast_arrays(which[:, None, None], np.arange(3)[:, None], shares)
    looking = _colors_along(meter, probes, *(each.ravel() for each in grid), _INSET)
    colors = (yield from between(looking, 0, 0.5)).reshape(3, len(which), 3, search.looks)

    stray = np.sqrt((_apart(colors, _straight(colors, shares, meter.fitted)) ** 2).mean(axis=2))
    # Long sides first, since a fan of slivers shows as streaks.
    side = (stray * side_lengths(mesh.corners[which]) ** 2).argmax(axis=1)
    colors = colors[:, rows, side]
    changes = np.pad(_apart(colors[..., 1:], colors[..., :-1]), ((0, 0), (1, 1)), mode="reflect")
    first = changes[:, 1:-1].argmax(axis=1)
    before, steepest, after = (changes[rows, first + turn] for turn in range(3))

    held = probes.held(which)
    errors = Errors.of(held, probes.colors(held.index), len(which), corner_colors)
    is_telling = steepest > _TELLING * errors.worst
    is_steep = is_telling & (steepest > _STEEP * (steepest + 2 * np.minimum(before, after)))

    weights = editing.longest_side_middles(mesh, which)
    steep, ends = np.flatnonzero(is_steep), np.stack([first, first + 1])[:, is_steep]
    intervals = _Intervals(which[steep], side[steep], shares[ends], colors[:, steep, ends])
    can_step = meter.can_step(mesh.chart[which[steep]])
    found = yield from between(_bisect(meter, probes, intervals, colors[:, steep], can_step, search), 0.5, 1)
    weights[:, steep] = editing.side_weights(side[steep], found)

    tips, misfit_share = _misfit_tips(mesh, which, held.holder, held.weights, held.area, errors)
    inner = np.flatnonzero(~is_telling & (misfit_share > _SPECK))
    weights[:, inner] = tips[:, inner]
    return weights


def _colors_along(
    meter: Meter, probes: Probes, triangle: Array, side: Array, share: Array, inset: float
) -> Work[Array]:
    """Returns the (3, n) colours at shares of the way along sides, a share of the height inside them."""
    weights = editing.side_weights(side, share) * (1 - inset)
    weights[(side + 2) % 3, np.arange(len(side))] = inset
    return (yield from meter.colors(probes.places(triangle, weights))).colors


def _apart(colors: Array, others: Array) -> Array:
    """Returns the difference on screen between linear colours, whose first axis is the channel."""
    return np.abs(srgb_encode(colors) - srgb_encode(others)).mean(axis=0)


def _straight(colors: Array, shares: Array, fitted: bool) -> Array:
    """Returns what an unsplit side would show of colours at shares along it, which are the last axis."""
    centred = shares - 0.5
    if not fitted:
        return colors[..., :1] + (colors[..., -1:] - colors[..., :1]) * shares
    slope = (colors * centred).sum(axis=-1, keepdims=True) / (centred @ centred)
    return colors.mean(axis=-1, keepdims=True) + slope * centred


def _bisect(
    meter: Meter, probes: Probes, intervals: _Intervals, whole_sides: Array, can_step: Array, search: Search
) -> Work[Array]:
    """Closes in on the change in each interval. Returns the share of its side at which to put the vertex.

    `whole_sides` holds the colours of the first look, (3, n, looks).
    """
    shares, colors = intervals.shares, intervals.colors
    live = np.arange(len(can_step))
    for number in range(search.halvings):
        middle = shares[:, live].mean(axis=0)
        looking = _colors_along(meter, probes, intervals.triangle[live], intervals.side[live], middle, _FINE_INSET)
        found = yield from between(looking, number / search.halvings, (number + 1) / search.halvings)
        changes = _apart(colors[..., live], found[:, None])
        is_sudden = changes.max(axis=0) > _SUDDEN * changes.sum(axis=0)
        # The end that the middle resembles moves up to it.
        live, end = live[is_sudden], changes.argmin(axis=0)[is_sudden]
        shares[end, live], colors[:, end, live] = middle[is_sudden], found[:, is_sudden]
    chords = whole_sides[:, None, :, 0] + (whole_sides[..., -1] - whole_sides[..., 0])[:, None] * shares
    # An end next to the side's own is as good as a vertex already.
    bends = _apart(colors, chords) * (np.abs(shares - 0.5) < 0.5 - 1.5 * _FROM_ENDS)
    knee = shares[bends.argmax(axis=0), np.arange(len(can_step))]
    is_one_step = can_step & (shares[1] - shares[0] < _SHARP)
    return np.where(is_one_step | ~bends.any(axis=0), shares.mean(axis=0), knee)


def _misfit_tips(
    mesh: Mesh, which: Array, holder: Array, weights: Array, area: Array, errors: Errors
) -> tuple[Array, Array]:
    """Finds what crosses no side, such as the corner of a shadow that stands on one.

    Returns the (3, n) weights of its furthest probe from that side, and its share of each triangle.
    """
    count, bad = len(which), np.flatnonzero(errors.miss >= _MISFIT * errors.worst[holder])
    holder, weights = holder[bad], pick(weights, bad)
    middle = np.array([np.bincount(holder, each, count) for each in weights])
    middle /= np.maximum(np.bincount(holder, minlength=count), 1)
    # The side that it stands on is a long one near it, and is known by the corner that faces it.
    facing = (side_lengths(mesh.corners[which])[:, [1, 2, 0]].T / (middle + _NEAR_A_SIDE)).argmax(axis=0)
    order = np.argsort(weights[facing[holder], np.arange(len(holder))], kind="stable")
    tips = np.full((3, count), 1 / 3)
    tips[:, holder[order]] = np.clip(weights[:, order], _NEAR_A_SIDE / 2, None)
    nearest, rows = tips.argmin(axis=0), np.arange(count)
    tips[nearest, rows] *= (tips[nearest, rows] > _NEAR_A_SIDE) | (nearest == facing)
    return tips / tips.sum(axis=0), np.bincount(holder, area[bad], count) / (errors.shown + TINY)
