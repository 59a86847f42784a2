"""Aims a second round of rays at the directions from which the first brought most light.

When a room's light comes from a patch of sun or through one window, few even rays meet it, and the walls look
mottled. So the points of each neighbourhood make a histogram of their first rays' light over the hemisphere,
and draw more rays from that. Both rounds are weighed by the balance heuristic of Veach and Guibas,
"Optimally Combining Sampling Techniques for Monte Carlo Rendering" (1995).

A direction is a place in the unit square, as `hemisphere.directions_at` reads it: even places give rays that
are weighted by cosine.
"""

import numpy as np

from ...lighting.vectors import TINY, Array

_SIDE = 16  # bins along each side of the square
_BINS = _SIDE * _SIDE
# The variance of one ray's light over the square of its mean, from which a neighbourhood is worth guiding.
# Half a hemisphere of sky gives 1, and a window about 30.
_NOISY = 3.0
_MOST_TIMES = 3  # guided rays for each even one, so long as they are no more than the even ones in all
_BLUR = 0.2  # of a bin's light goes to each bin beside it, since points see a source a little apart


def _bins(places: Array) -> Array:
    rise, spin = np.minimum((places * _SIDE).astype(np.intp), _SIDE - 1)
    return rise * _SIDE + spin


class Histograms:
    """The light of even rays, for each neighbourhood."""

    def __init__(self, count: int) -> None:
        self._rays = np.zeros(count)
        self._light, self._squares = np.zeros((2, count * _BINS))

    def add(self, neighbourhood: Array, places: Array, luminance: Array) -> None:
        """Takes in rays: each one's neighbourhood, its (2, n) direction and what it brought."""
        slot = neighbourhood * _BINS + _bins(places)
        self._rays += np.bincount(neighbourhood, minlength=len(self._rays))
        self._light += np.bincount(slot, luminance, len(self._light))
        self._squares += np.bincount(slot, luminance.astype(np.float64) ** 2, len(self._light))

    def guide(self) -> "Guide":
        light, squares = (each.reshape(-1, _BINS) for each in (self._light, self._squares))
        variance = self._rays * squares.sum(axis=1) / (light.sum(axis=1) ** 2 + TINY) - 1
        is_guided = variance > _NOISY
        # Drawing by the root of the mean square gives the least variance.
        spread = np.sqrt(_blurred(squares.reshape(-1, _SIDE, _SIDE))).reshape(-1, _BINS)
        density = _BINS * spread / (spread.sum(axis=1, keepdims=True) + TINY) * is_guided[:, None]
        times = np.clip(self._rays.sum() // max(self._rays[is_guided].sum(), 1), 1, _MOST_TIMES)
        return Guide(density, is_guided, int(times))


def _blurred(bins: Array) -> Array:
    """Returns (n, rise, spin) bins with some of each one's value spread to those around. Spin wraps round."""
    bins = bins + _BLUR**2 * (np.roll(bins, 1, axis=2) + np.roll(bins, -1, axis=2))
    padded = np.pad(bins, ((0, 0), (1, 1), (0, 0)), mode="edge")
    return bins + _BLUR**2 * (padded[:, :-2] + padded[:, 2:])


class Guide:
    def __init__(self, density: Array, is_guided: Array, times: int) -> None:
        """`density` is that of guided rays over that of even ones, (neighbourhoods, bins), or 0."""
        self.is_guided, self._density = is_guided, times * density.ravel()
        self.times = times  # a guided point casts this many rays for each of its even ones
        # One running sum for all: each neighbourhood's bins span one unit of it.
        self._widths = np.where(is_guided[:, None], density, 1).ravel() / _BINS
        self._ends = np.cumsum(self._widths)

    def aim(self, neighbourhood: Array, even: Array) -> Array:
        """Turns (2, n) even places into guided directions, keeping them evenly spread within each bin."""
        drawn, first = neighbourhood + even[0], neighbourhood * _BINS
        slot = np.clip(np.searchsorted(self._ends, drawn), first, first + _BINS - 1)
        within = np.clip(1 - (self._ends[slot] - drawn) / (self._widths[slot] + TINY), 0, 0.999)
        rise, spin = np.divmod(slot - first, _SIDE)
        return np.stack([rise + within, spin + even[1]]) / _SIDE

    def weights(self, neighbourhood: Array, places: Array) -> Array:
        """Returns what rays of either round count for, if a point's sum is divided by its even rays alone."""
        return (1 / (1 + self._density[neighbourhood * _BINS + _bins(places)])).astype(np.float32)
