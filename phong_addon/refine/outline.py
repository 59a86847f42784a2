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
_BOLD = 0.25  # on screen: a misfit with a tip worth finding
_AT_AN_END = 0.04
_TELLING = 0.5  # a side that strays by less than this share of what its triangle does is no guide


def choose(
    mesh: Mesh,
    meter: Meter,
    probes: Probes,
    which: Array,
    corners: Array | None,
    stalls: Array,
    finest: float,
) -> Work[tuple[Array, Array]]:
    """A side of each triangle, and a share of the way along it."""
    count, rows = len(which), np.arange(len(which))
    shares = np.tile(0.01 + 0.98 * _STEPS, (3 * count, 1))
    sides = np.tile(np.arange(3), count)
    colors = yield from between(_along(meter, probes, np.repeat(which, 3), sides, shares, _INSET), 0, 0.5)
    line = _best_line(colors) if meter.fitted else _chord(colors, _STEPS)
    stray = np.sqrt((_apart(colors, line) ** 2).mean(axis=1)).reshape(count, 3)
    lengths = mesh.lengths(which)
    # Long sides first, since a fan of slivers shows as streaks.
    side = (stray * lengths**2).argmax(axis=1)
    colors = colors[:, 3 * rows + side]
    share = np.clip(_STEPS[_apart(colors, _chord(colors, _STEPS)).argmax(axis=1)], 0.25, 0.75)

    index, own, weight = probes.within(which)
    place = local(mesh.weights[which], own, pick(probes.at, index))
    fit = Fit.of(own, place, pick(probes.color, index), weight, count, corners)
    inner = stray[rows, side] < _TELLING * np.sqrt(fit.error / (np.bincount(own, weight, count) + TINY))
    inner |= stalls >= (1 if meter.fitted else 2)
    first, steep = _steepest(colors)
    some = np.flatnonzero(~inner & (steep > _STEEP))
    window = np.clip(_STEPS[first[some], None] + (-0.04, 0.29), 0, 1)
    share[some] = yield from between(
        _zoom(
            mesh,
            meter,
            probes,
            which[some],
            side[some],
            window,
            colors[:, some],
            finest / lengths[some, side[some]],
        ),
        0.5,
        1,
    )
    inner = np.flatnonzero(inner | np.isnan(share))
    nearest, tip = _misfit(own, place, fit, lengths)
    side[inner], tip = nearest[inner], tip[inner]
    # Each search takes some fifty samples, so it is kept for tips that the probes leave in doubt.
    spacing = 1.5 / np.sqrt(np.bincount(own, minlength=count)[inner])
    some = np.flatnonzero(
        meter.can_step(mesh.source[which[inner]])
        & (fit.worst[inner] > _BOLD)
        & (spacing * lengths[inner, side[inner]] > 4 * finest)
    )
    tips = _tips(meter, probes, which[inner[some]], side[inner[some]], tip[some], spacing[some])
    tip[some] = yield from between(tips, 1, 1)
    # A tip that lies on the next side is cut off there. Any other first gets an edge through it.
    faint = fit.worst[inner] <= _BOLD
    tip[faint, 0] = np.clip(tip[faint, 0], 0.25, 0.75)
    ahead, behind = tip[:, 0] > 1 - _AT_AN_END, tip[:, 0] < _AT_AN_END
    side[inner] = (side[inner] + ahead - behind) % 3
    share[inner] = np.select([ahead, behind], [tip[:, 1], 1 - tip[:, 1]], tip[:, 0])
    stuck = stalls >= (2 if meter.fitted else 3)
    return np.where(stuck, lengths.argmax(axis=1), side), np.where(stuck, 0.5, share)


def _along(
    meter: Meter, probes: Probes, which: Array, side: Array, shares: Array, inset: Array | float
) -> Work[Array]:
    """The colours at (n, k) shares of the way along sides, (3, n, k)."""
    turned = np.stack(
        [(1 - shares) * (1 - inset), shares * (1 - inset), np.broadcast_to(inset, shares.shape)]
    )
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
    mesh: Mesh,
    meter: Meter,
    probes: Probes,
    which: Array,
    side: Array,
    window: Array,
    whole: Array,
    finest: Array,
) -> Work[Array]:
    """Closes in on the change within each (n, 2) window, whose side has the colours `whole`.

    NaN if there is none.
    """
    result, live, can_step = (
        np.full(len(which), np.nan),
        np.arange(len(which)),
        meter.can_step(mesh.source[which]),
    )
    least = (_apart(whole[..., 1:], whole[..., :-1]).max(axis=1) / 10) ** 2
    for zoom in range(_ZOOMS):
        width = np.diff(window, axis=1)
        shares, rows = window[:, :1] + width * _STEPS, np.arange(len(live))
        work = _along(meter, probes, which[live], side[live], np.clip(shares, _HAIR, 1 - _HAIR), _HAIR)
        colors = yield from between(work, zoom / _ZOOMS, (zoom + 1) / _ZOOMS)
        (first, steep), change = _steepest(colors), _apart(colors[..., 1:], colors[..., :-1]) ** 2 + TINY
        knee = shares[rows, _apart(colors, _chord(whole[:, live], shares)).argmax(axis=1)]
        middle = (change * (shares[:, 1:] + shares[:, :-1])).sum(axis=1) / (2 * change.sum(axis=1))
        found = change.max(axis=1) > least[live]  # or it does not reach the side itself
        result[live[found]] = np.where(can_step[live] & (width[:, 0] < 4 * _SHARP), middle, knee)[found]
        on = (
            found
            & (steep > _SUDDEN)
            & (width[:, 0] > np.where(can_step[live], np.minimum(4 * finest[live], 4 * _SHARP), _SHARP))
        )
        live, window = live[on], shares[rows[:, None], first[:, None] + (0, 2)][on]
    return result


def _misfit(own: Array, place: Array, fit: Fit, lengths: Array) -> tuple[Array, Array]:
    """For what crosses no side, such as a shadow's corner: the side that it stands on, and its tip.

    That is given as a share along the side, seen from the opposite corner, and a share of the height.
    """
    count, bad = len(lengths), np.flatnonzero(fit.miss >= 0.7 * fit.worst[own])
    own, place = own[bad], pick(place, bad)
    middle = np.array([np.bincount(own, each, count) for each in place]) / np.bincount(own, minlength=count)
    side = (lengths / (np.roll(middle, 1, axis=0).T + 0.02)).argmax(axis=1)
    a, b, height = (np.abs(place[(side[own] + n) % 3, np.arange(len(own))]) for n in range(3))
    order, tip = np.argsort(height), np.empty((count, 2))
    tip[own[order]] = np.column_stack([b / (a + b + TINY), height])[order]
    return side, tip


def _tips(meter: Meter, probes: Probes, which: Array, side: Array, tip: Array, spacing: Array) -> Work[Array]:
    """Climbs each misfit, on ever finer grids, to its furthest point from the side."""
    along, up = (np.indices((7, 6)).reshape(2, -1) - [[3], [0]]) / 3
    along[[0, 18]] = along[[18, 0]]  # the tip itself comes first
    rows, width, rise = (
        np.arange(len(which)),
        2 * spacing[:, None],
        np.maximum(spacing * tip[:, 1] ** 0.5, 0.01)[:, None],
    )
    for _ in range(3):
        shares, heights = (
            np.clip(tip[:, :1] + width * along, _HAIR, 1 - _HAIR),
            np.minimum(tip[:, 1:] + rise * up, 0.99),
        )
        alike = (
            _apart(
                (colors := (yield from _along(meter, probes, which, side, shares, heights))), colors[..., :1]
            )
            < _BOLD / 2
        )
        top = alike & (up == (alike * up).max(axis=1, keepdims=True))
        best = np.where(
            top, np.abs(along - ((top * along).sum(axis=1) / top.sum(axis=1))[:, None]), np.inf
        ).argmin(axis=1)
        tip, width, rise = np.column_stack([shares[rows, best], heights[rows, best]]), width / 2.5, rise / 4
    return tip
