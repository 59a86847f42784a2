"""Where to split a triangle: where the light changes along one of its sides.

A cut from one such place to the next then runs along a shadow's outline. A sharp shadow gets one vertex if
the bake can give its edge two colours. Otherwise it gets one on either side, as a soft one does.
"""

import numpy as np

from ..lighting.color import srgb_encode
from ..lighting.vectors import TINY, Array, pick
from ..progress import Work, between
from .mesh import Mesh
from .meter import Meter
from .probes import Fit, Probes, local

_STEPS = np.linspace(0, 1, 9)
# A side is first looked at from this far inside, as a share of the height, since it may lie on an outline.
_INSET, _HAIR = 0.03, 5e-4
_ZOOMS = 4  # each narrows the search fourfold
_STEEP, _SUDDEN = 0.55, 0.8  # the share of the change in two steps that is worth a zoom: the first, and more
_SHARP = 0.03  # a change within this share of a side is a sharp edge
_TELLING = 0.5  # a side that strays by less than this share of what its triangle does is no guide


def choose(
    mesh: Mesh, meter: Meter, probes: Probes, which: Array, corners: Array | None
) -> Work[tuple[Array, Array]]:
    """A side of each triangle, and a share of the way along it."""
    count, rows = len(which), np.arange(len(which))
    shares = np.tile(0.01 + 0.98 * _STEPS, (3 * count, 1))
    sides = np.tile(np.arange(3), count)
    colors = yield from between(_along(meter, probes, np.repeat(which, 3), sides, shares, _INSET), 0, 0.5)
    line = _best_line(colors) if meter.fitted else _chord(colors, _STEPS)
    stray = np.sqrt((_apart(colors, line) ** 2).mean(axis=1)).reshape(count, 3)
    lengths = mesh.lengths(which)
    side = (stray * np.sqrt(lengths)).argmax(axis=1)
    colors = colors[:, 3 * rows + side]
    share = np.clip(_STEPS[_apart(colors, _chord(colors, _STEPS)).argmax(axis=1)], 0.25, 0.75)

    index, own, weight = probes.within(which)
    place = local(mesh.weights[which], own, pick(probes.at, index))
    fit = Fit.of(own, place, pick(probes.color, index), weight, count, corners)
    inner = stray[rows, side] < _TELLING * np.sqrt(fit.error / (np.bincount(own, weight, count) + TINY))
    first, steep = _steepest(colors)
    some = np.flatnonzero(~inner & (steep > _STEEP))
    window = np.clip(_STEPS[first[some], None] + (-0.04, 0.29), 0, 1)
    share[some] = yield from between(
        _zoom(mesh, meter, probes, which[some], side[some], window, colors[:, some]), 0.5, 1
    )
    through = _through_misfit(own, place, fit, lengths)
    return np.where(inner, through[0], side), np.where(inner, through[1], share)


def _along(
    meter: Meter, probes: Probes, which: Array, side: Array, shares: Array, inset: float
) -> Work[Array]:
    """The colours at (n, k) shares of the way along sides, (3, n, k)."""
    turned = np.stack([(1 - shares) * (1 - inset), shares * (1 - inset), np.full_like(shares, inset)])
    place = turned[(np.arange(3)[:, None] - side) % 3, np.arange(len(side))].reshape(3, -1)
    return (yield from meter.colors(probes.places(np.repeat(which, shares.shape[1]), place)))[0].reshape(
        3, *shares.shape
    )


def _apart(colors: Array, others: Array) -> Array:
    return np.abs(srgb_encode(colors) - srgb_encode(others)).mean(axis=0)


def _chord(colors: Array, shares: Array) -> Array:
    return colors[..., :1] + (colors[..., -1:] - colors[..., :1]) * shares


def _best_line(colors: Array) -> Array:
    centred = _STEPS - 0.5
    return colors.mean(axis=2, keepdims=True) + (colors * centred).sum(axis=2, keepdims=True) * centred / (
        centred @ centred
    )


def _steepest(colors: Array) -> tuple[Array, Array]:
    """The first of the two steps in a row with the most change, and their share of that around them."""
    change = np.pad(_apart(colors[..., 1:], colors[..., :-1]), ((0, 0), (2, 2)))
    twos = change[:, 2:-3] + change[:, 3:-2]
    first, rows = twos.argmax(axis=1), np.arange(len(change))
    around = change[rows[:, None], first[:, None] + np.arange(6)]
    # Another outline may cross nearby; a slope goes on at both sides.
    slope = 3 * np.minimum(around[:, :2].min(axis=1), around[:, 4:].min(axis=1)) + around[:, (1, 4)].min(
        axis=1
    )
    ramp = np.maximum(around[:, :2].min(axis=1), around[:, 4:].min(axis=1))
    return first, twos[rows, first] / (twos[rows, first] + slope + 2 * ramp + TINY)


def _zoom(
    mesh: Mesh, meter: Meter, probes: Probes, which: Array, side: Array, window: Array, whole: Array
) -> Work[Array]:
    """Closes in on the change within each (n, 2) window, whose side has the colours `whole`."""
    result, live, can_step = window.mean(axis=1), np.arange(len(which)), meter.can_step(mesh.source[which])
    for zoom in range(_ZOOMS):
        width = np.diff(window, axis=1)
        shares, rows = window[:, :1] + width * _STEPS, np.arange(len(live))
        work = _along(meter, probes, which[live], side[live], np.clip(shares, _HAIR, 1 - _HAIR), _HAIR)
        colors = yield from between(work, zoom / _ZOOMS, (zoom + 1) / _ZOOMS)
        (first, steep), change = _steepest(colors), _apart(colors[..., 1:], colors[..., :-1]) ** 2 + TINY
        knee = shares[rows, _apart(colors, _chord(whole[:, live], shares)).argmax(axis=1)]
        middle = (change * (shares[:, 1:] + shares[:, :-1])).sum(axis=1) / (2 * change.sum(axis=1))
        result[live] = np.where(can_step[live] & (width[:, 0] < 4 * _SHARP), middle, knee)
        on = (steep > _SUDDEN) & (can_step[live] | (width[:, 0] > _SHARP))
        live, window = live[on], shares[rows[:, None], first[:, None] + (0, 2)][on]
    return result


def _through_misfit(own: Array, place: Array, fit: Fit, lengths: Array) -> tuple[Array, Array]:
    """For what crosses no side, such as a shadow's corner: a cut through its tip, to the side
    that it is at.
    """
    count, bad = len(lengths), np.flatnonzero(fit.miss >= 0.7 * fit.worst[own])
    own, place = own[bad], pick(place, bad)
    middle = np.array([np.bincount(own, each, count) for each in place]) / np.bincount(own, minlength=count)
    side = (lengths * (1 - np.roll(middle, 1, axis=0).T)).argmax(axis=1)
    a, b, height = (place[(side[own] + n) % 3, np.arange(len(own))] for n in range(3))
    order = np.argsort(height)
    share = np.empty(count)
    share[own[order]] = (b / (a + b))[order]
    return side, np.clip(share, 0.03, 0.97)
