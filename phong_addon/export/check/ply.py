"""Reads a binary PLY back."""

import re
from pathlib import Path

import numpy as np

from ...lighting.vectors import Array
from .contents import Damage, FoundMesh, reading, require_finite, require_within

_TYPES: dict[str, type] = {"float": np.float32, "uchar": np.ubyte, "uint": np.uintc}


def read(path: Path) -> list[FoundMesh]:
    """Returns the file's one mesh, which has no name of its own and is called after the file."""
    head, _, body = path.read_bytes().partition(b"end_header\n")
    header = head.decode()
    counts = {name: int(count) for name, count in re.findall(r"element (\w+) (\d+)", header)}
    fields = [(name, _TYPES[kind]) for kind, name in re.findall(r"property (\w+) (\w+)\n", header)]
    (size_type,) = re.findall(r"property list (\w+) uint", header)
    with reading(path.stem):
        vertices = np.frombuffer(body, fields, counts["vertex"])
        for name, _ in fields:
            require_finite(vertices[name], "vertices")
        corners = _corners(body[vertices.nbytes :], counts["face"], np.dtype(_TYPES[size_type]).itemsize)
        require_within(corners, len(vertices), "vertices")
    has_colors = {"red", "green", "blue"} <= {name for name, _ in fields}
    triangles = len(corners) - 2 * counts["face"]
    return [FoundMesh(path.stem, len(vertices), triangles, 1, has_colors, is_unlit=False)]


def _corners(data: bytes, faces: int, size_bytes: int) -> Array:
    """Returns the vertex of every corner, from faces that each begin with their number of corners."""
    at, indices = 0, []
    for _ in range(faces):
        start = at + size_bytes
        at = start + 4 * int.from_bytes(data[at:start], "little")
        indices.append(data[start:at])
    if at != len(data):
        raise Damage("has faces that are cut short")
    return np.frombuffer(b"".join(indices), np.uintc)
