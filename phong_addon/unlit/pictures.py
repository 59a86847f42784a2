"""Makes the image that a game gets from a material's texture."""

import numpy as np

from ..lighting.color import srgb_encode
from ..lighting.texture import Pixels
from ..lighting.vectors import Array
from .product import Tone

_ROWS = 256  # at a time, to keep the floats of a large image out of memory


def toned(pixels: Pixels, tone: Tone, with_alpha: bool) -> Array:
    """sRGB bytes, (height, width, 3 or 4)."""
    height, width = pixels.values.shape[:2]
    result = np.empty((height * width, 3 + with_alpha), np.uint8)
    for first in range(0, len(result), _ROWS * width):
        index = np.arange(first, min(first + _ROWS * width, len(result)))
        texels = np.clip(pixels.fetch(index % width, index // width), 0, None)
        stored = np.vstack([srgb_encode(tone.applied(texels[:3])), np.minimum(texels[3 : 3 + with_alpha], 1)])
        result[index] = np.rint(255 * stored).T
    return result.reshape(height, width, -1)


def rewrapped(image: Array, extension: str) -> tuple[Array, str, Array]:
    """For a format that lacks Clip or Mirror: an image and an extension that look the same with the UVs
    changed by a 2×3 matrix."""
    if extension == "MIRROR":
        image = np.hstack([image, image[:, ::-1]])
        return np.vstack([image, image[::-1]]), "REPEAT", np.array([[0.5, 0, 0], [0, 0.5, 0]])
    # A border of clear black, on an image that is enlarged if need be so that it stays a thin one.
    times = -(-256 // max(image.shape[:2]))
    image = image.repeat(times, axis=0).repeat(times, axis=1)
    size = np.array(image.shape[1::-1])
    matrix = np.column_stack([np.diag(size), (1, 1)]) / (size[:, None] + 2)
    return np.pad(image, ((1, 1), (1, 1), (0, 0))), "EXTEND", matrix
