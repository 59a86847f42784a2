"""Writes OBJ, with a colour after each vertex's position."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ..lighting.vectors import Array
from .game import Piece
from .mtl import safe_text


def distinct_names(names: Iterable[str]) -> list[str]:
    """Names that each stay on their line and differ from the rest. Those that need no change get none."""
    names = list(names)
    reserved, result = {name for name in names if name == safe_text(name)}, {}
    numbers: dict[str, int] = {}
    for name in names:
        written = stem = safe_text(name) or "_"
        while written in result or (written != name and written in reserved):
            numbers[stem] = numbers.get(stem, 0) + 1
            written = f"{stem}.{numbers[stem]:03}"
        result[written] = name
    return list(result)


def dumps(pieces: list[Piece], library: str) -> str:
    """Names are written as they stand. Blender's Z becomes Y."""
    parts, first = [f"mtllib {library}\n"], np.ones(3, np.int64)
    for piece in pieces:
        normals, normal_row = _distinct(_y_up(piece.normals).round(4))
        uv, uv_row = _distinct(np.empty((0, 2)) if piece.uv is None else piece.uv)
        parts += [
            f"o {piece.name}\n",
            _lines(
                "v %.9g %.9g %.9g %.5f %.5f %.5f", np.hstack([_y_up(piece.positions), piece.colors[:, :3]])
            ),
            _lines("vt %.7g %.7g", uv),
            _lines("vn %.4f %.4f %.4f", normals),
        ]
        columns = [piece.corner_vertex + first[0], uv_row + first[1], normal_row + first[2]]
        table = np.column_stack([column for column in columns if len(column)])
        corner, corner_slot = " %d/%d/%d" if len(uv) else " %d//%d", np.repeat(piece.slots, piece.sizes)
        for slot in np.unique(piece.slots).tolist():
            parts.append(f"usemtl {piece.materials[slot]}\n")
            sizes, rows = piece.sizes[piece.slots == slot], table[corner_slot == slot]
            starts = np.append(0, np.cumsum(sizes))
            for start, end in pairwise(np.flatnonzero(np.diff(sizes, prepend=0, append=0)).tolist()):
                faces = rows[starts[start] : starts[end]].reshape(end - start, -1)
                parts.append(_lines("f" + corner * int(sizes[start]), faces))
        first += len(piece.positions), len(uv), len(normals)
    return "".join(parts)


def _y_up(vectors: Array) -> Array:
    return vectors[:, [0, 2, 1]] * (1, 1, -1) + 0.0  # adding 0 turns -0.0 into 0.0


def _distinct(rows: Array) -> tuple[Array, Array]:
    table, row = np.unique(rows, axis=0, return_inverse=True)
    return table, row.ravel()


def _lines(pattern: str, rows: Array) -> str:
    return (pattern + "\n") * len(rows) % tuple(rows.ravel().tolist())
