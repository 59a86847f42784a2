"""The tracer's answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..lighting.vectors import Array, pick
from .beams import Seen

# A point sees a lamp, or misses it, beyond these shares. Between two such points lies a shadow's edge.
_SEES, MISSES = 0.35, 0.2
LAMP_BITS = 31  # lamps share them in turn; the last bit is for the ambient light
AMBIENT_BIT = np.uintc(1 << LAMP_BITS)


@dataclass(frozen=True)
class Lit:
    light: Array  # (3, n) in the working colour space; (6, n) with highlights
    arrived: Array  # the luminance that rays let through
    blocked: Array  # and that they stopped
    sees: Array  # a bit for each lamp
    misses: Array
    enclosed: Array  # whether it may be inside a solid, or hidden by what it touches

    @classmethod
    def dark(cls, channels: int, count: int) -> "Lit":
        kinds = (np.float32, np.float32, np.uintc, np.uintc, bool)
        return cls(np.zeros((channels, count), np.float32), *(np.zeros(count, kind) for kind in kinds))

    def take(self, index: Array) -> "Lit":
        return Lit(*(pick(each, index) for each in vars(self).values()))

    def note(self, index: Array | slice, amount: Array, seen: Seen, bit: Any, wholly: bool = False) -> None:
        """With `wholly`, a point that gets a part of the light both sees and misses it."""
        self.arrived[index] += amount * seen.share
        self.blocked[index] += amount * (1 - seen.share)
        self.sees[index] |= (seen.share > (0 if wholly else _SEES)) * bit
        self.misses[index] |= (seen.share < (1 if wholly else MISSES)) * bit
        self.enclosed[index] |= seen.enclosed
