"""What is known of which lamps a place sees, so that places beside it need fewer rays.

A sight is an array of bytes, (2, rows, places), with one bit for each lamp in each half. The first half tells
whether any of the lamp's light arrives, and the second whether any is kept off. The sight of an area is the
bitwise OR of those of places in it. There, a lamp with one bit needs no ray: it is all seen or all hidden.
"""

import numpy as np

from ..lighting.vectors import Array

_ARRIVES, _KEPT_OFF = 0, 1


def _place_of(lamp: int) -> tuple[int, np.uint8]:
    return lamp // 8, np.uint8(1 << lamp % 8)


def all_hidden(lamps: int, places: int) -> Array:
    """Returns the sight of places that no lamp reaches."""
    sight = np.zeros((2, lamps // 8 + 1, places), np.uint8)
    sight[_KEPT_OFF] = 0xFF
    return sight


def mark_arriving(sight: Array, lamp: int, places: Array) -> None:
    row, bit = _place_of(lamp)
    sight[_ARRIVES, row][places] |= bit


def mark_unblocked(sight: Array, lamp: int, places: Array) -> None:
    row, bit = _place_of(lamp)
    sight[_KEPT_OFF, row][places] &= ~bit


def may_see(sight: Array, lamp: int) -> Array:
    """Returns the numbers of the places from which the lamp is not known to be all hidden."""
    row, bit = _place_of(lamp)
    return np.flatnonzero((sight[_ARRIVES, row] | ~sight[_KEPT_OFF, row]) & bit)


def sees_wholly(sight: Array, lamp: int, places: Array) -> Array:
    """Returns, for some places, whether the lamp is known to be all seen."""
    row, bit = _place_of(lamp)
    return sight[_ARRIVES, row][places] & ~sight[_KEPT_OFF, row][places] & bit != 0


def has_shadow_edge(sight: Array) -> Array:
    """Returns, for each area, whether some lamp is seen from a part of it only."""
    return np.asarray((sight[_ARRIVES] & sight[_KEPT_OFF]).any(axis=0))
