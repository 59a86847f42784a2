"""How a material uses an image, and sampling it as the GPU does."""

from dataclasses import dataclass

import numpy as np

from .color import srgb_decode
from .vectors import Array

# In the order that shaders/material.glsl numbers them.
EXTENSIONS = ("REPEAT", "EXTEND", "CLIP", "MIRROR")

_BYTES = np.arange(256, dtype=np.float32) / 255
_SRGB_BYTES = srgb_decode(_BYTES)


@dataclass(frozen=True)
class Texture:
    image: int  # a session_uid, which outlives renames and undo
    uv_map: str = ""  # empty: the mesh's render map
    scale: tuple[float, float] = (1.0, 1.0)
    rotation: float = 0.0
    offset: tuple[float, float] = (0.0, 0.0)
    nearest: bool = False
    extension: str = "REPEAT"

    def matrix(self) -> Array:
        """The 2×3 map from (u, v, 1) to image coordinates."""
        cos, sin = np.cos(self.rotation), np.sin(self.rotation)
        linear = np.array([[cos, -sin], [sin, cos]]) * self.scale
        return np.column_stack([linear, self.offset]).astype(np.float32)


@dataclass(frozen=True)
class Pixels:
    values: Array  # (height, width, 4): linear floats, or bytes as they are stored
    srgb: bool

    def fetch(self, x: Array, y: Array) -> Array:
        """Linear RGBA, (4, n)."""
        texels = self.values.reshape(-1, 4).take(y * self.values.shape[1] + x, axis=0).T
        if texels.dtype != np.uint8:
            return texels
        return np.vstack([(_SRGB_BYTES if self.srgb else _BYTES).take(texels[:3]), _BYTES.take(texels[3:])])


def sample(texture: Texture, pixels: Pixels, uv: Array) -> Array:
    """Linear RGBA, (4, n), at coordinates of shape (2, n)."""
    height, width = pixels.values.shape[:2]
    size = np.array([[width], [height]])
    matrix = texture.matrix()
    at = np.nan_to_num(matrix[:, :1] * uv[0] + matrix[:, 1:2] * uv[1] + matrix[:, 2:], posinf=0, neginf=0)
    inside = ((at >= 0) & (at <= 1)).all(axis=0)
    if texture.extension == "REPEAT":
        at = at - np.floor(at)
    else:
        at = 1 - np.abs(at % 2 - 1) if texture.extension == "MIRROR" else at
        at = np.clip(at, 0.5 / size, 1 - 0.5 / size)
    if texture.nearest:
        color = pixels.fetch(*(np.floor(at * size).astype(np.intp) % size))
    else:
        at = at * size - 0.5
        low = np.floor(at).astype(np.intp)  # from -1 to size - 1
        fx, fy = (at - low).astype(np.float32)
        (x0, y0), (x1, y1) = np.where(low < 0, size - 1, low), np.where(low < size - 1, low + 1, 0)
        below = pixels.fetch(x0, y0) * (1 - fx) + pixels.fetch(x1, y0) * fx
        above = pixels.fetch(x0, y1) * (1 - fx) + pixels.fetch(x1, y1) * fx
        color = below * (1 - fy) + above * fy
    return (color * inside if texture.extension == "CLIP" else color).astype(np.float32)


def has_crisp_alpha(alpha: Array) -> bool:
    """Whether most of what shows is solid, as in leaves and unlike in smoke, so that cutting out suits it."""
    return bool(2 * np.count_nonzero(alpha > 0.9) >= np.count_nonzero(alpha > 0.1))
