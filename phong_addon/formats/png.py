"""Writes PNG files."""

import struct
import zlib

import numpy as np

from ..lighting.vectors import Array

_SUBTRACT_ROW_ABOVE = 2


def encode(pixels: Array) -> bytes:
    """From (height, width, 3 or 4) bytes, the bottom row first as Blender has them."""
    height, width, channels = pixels.shape
    rows = np.full((height, 1 + width * channels), _SUBTRACT_ROW_ABOVE, np.uint8)
    rows[:, 1:] = pixels[::-1].reshape(height, -1)
    rows[1:, 1:] -= rows[:-1, 1:].copy()
    header = struct.pack(">IIBBBBB", width, height, 8, 6 if channels == 4 else 2, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows.tobytes()), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
