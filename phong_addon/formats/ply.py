"""Writes binary PLY: one mesh, with a byte colour for each vertex."""

import numpy as np

from ..lighting.vectors import Array
from .game import Piece

_MOST_CORNERS = 255


def dumps(pieces: list[Piece]) -> bytes:
    with_uv = any(piece.uv is not None for piece in pieces)
    fields = [(name, "<f4") for name in "xyz"] + [(name, "u1") for name in ("red", "green", "blue", "alpha")]
    fields += [(name, "<f4") for name in "st"] * with_uv
    vertices, corners, count = [], [], 0
    for piece in pieces:
        uv = np.zeros((len(piece.corner_vertex), 2), np.float32) if piece.uv is None else piece.uv
        # A vertex has one UV here too, so it is split along seams.
        key = np.column_stack([piece.corner_vertex, np.ascontiguousarray(uv, np.float32).view(np.intc)])
        _, corner, row = np.unique(key, axis=0, return_index=True, return_inverse=True)
        vertex, table = piece.corner_vertex[corner], np.empty(len(corner), fields)
        columns = [*piece.positions[vertex].T, *np.rint(255 * piece.colors[vertex]).T, *uv[corner].T]
        for (name, _), values in zip(fields, columns, strict=False):
            table[name] = values
        vertices.append(table.tobytes())
        corners.append(row.ravel() + count)
        count += len(table)
    sizes = np.concatenate([piece.sizes for piece in pieces])
    wide = sizes.max() > _MOST_CORNERS
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {count}",
        *(f"property {'uchar' if kind == 'u1' else 'float'} {name}" for name, kind in fields),
        f"element face {len(sizes)}",
        f"property list {'uint' if wide else 'uchar'} uint vertex_indices",
        "end_header\n",
    ]
    return "\n".join(header).encode() + b"".join(vertices) + _faces(np.concatenate(corners), sizes, wide)


def _faces(corners: Array, sizes: Array, wide: bool) -> bytes:
    starts = np.cumsum(sizes) - sizes
    if wide:
        return np.insert(corners, starts, sizes).astype("<u4").tobytes()
    return np.insert(corners.astype("<u4").view(np.uint8), 4 * starts, sizes).tobytes()
