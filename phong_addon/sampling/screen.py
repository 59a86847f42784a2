"""How light on each triangle looks on screen, which is where the fit's error counts."""

from dataclasses import dataclass

import numpy as np

from ..lighting.color import luminance, srgb_encode
from ..lighting.vectors import Array, pick


@dataclass(frozen=True)
class Screen:
    """A triangle shows `gain` × (`ambient` + direct light). Each is (3, triangles)."""

    gain: Array
    ambient: Array
    display_space: bool
    ceiling: Array | None  # the most of that which can be stored

    def room(self, channels: int, triangle: Array) -> Array | None:
        """The most direct light that can be stored. More would only brighten its neighbours."""
        if self.ceiling is None:
            return None
        most = pick(self.ceiling, triangle) / np.maximum(pick(self.gain, triangle), 1e-3)
        room = np.maximum(most - pick(self.ambient, triangle), 0)
        return room if channels == 3 else np.vstack([room, np.ones_like(room)])

    def _value(self, light: Array, triangle: Array) -> Array:
        color = pick(self.gain, triangle) * (pick(self.ambient, triangle) + light[:3])
        return np.maximum(luminance(color + light[3:] if len(light) > 3 else color), 0)

    def shown(self, light: Array, triangle: Array) -> Array:
        """Its luminance, of 255."""
        value = np.minimum(self._value(light, triangle), 1)
        return 255 * (value if self.display_space else srgb_encode(value))
