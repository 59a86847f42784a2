"""Reads a binary FBX back: its tree of records, and in that the meshes with what is connected to them."""

import struct
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .contents import Damage, FoundMesh, reading, require_finite, require_within

_VERSION_AT = 23
_WIDE_FROM = 7500  # the version from which offsets have 64 bits
# The letter before each value, and its type for `struct`. The same letter in lower case is an array.
_NUMBERS = {"B": "?", "C": "b", "Z": "b", "Y": "h", "I": "i", "F": "f", "D": "d", "L": "q"}
_ROOT = 0  # the id of the scene itself


@dataclass(frozen=True)
class _Record:
    name: str
    values: list[Any]
    children: list["_Record"]

    def child(self, name: str) -> "_Record | None":
        return next((each for each in self.children if each.name == name), None)

    def __getitem__(self, name: str) -> "_Record":
        if (found := self.child(name)) is None:
            raise KeyError(name)
        return found

    @property
    def title(self) -> str:
        """The name of an object, which is stored before a zero byte and its class."""
        return self.values[1].partition(b"\0")[0].decode(errors="replace")


def read(path: Path) -> list[FoundMesh]:
    """Returns the file's meshes, by the names of their models. FBX has no unlit materials."""
    data = path.read_bytes()
    (version,) = struct.unpack_from("<I", data, _VERSION_AT)
    head = struct.Struct("<QQQB" if version >= _WIDE_FROM else "<IIIB")
    top = _Record("", [], _records(data, _VERSION_AT + 4, len(data), head))
    objects = {record.values[0]: record for record in top["Objects"].children}
    parts: dict[int, list[_Record]] = defaultdict(list)
    for connection in top["Connections"].children:
        part, whole = connection.values[1:3]
        with reading(objects[whole].title if whole in objects else "the scene"):
            if part not in objects or (whole not in objects and whole != _ROOT):
                raise Damage("is connected to something that the file lacks")
        parts[whole].append(objects[part])
    found = []
    for number, record in objects.items():
        with reading(record.title):
            if record.name == "Model":
                found += [_mesh(record.title, each) for each in parts[number] if each.name == "Geometry"]
    for record in objects.values():
        with reading(record.title):
            _check_numbers(record)
    return found


def _check_numbers(record: _Record) -> None:
    for value in record.values:
        if isinstance(value, float | np.ndarray):
            require_finite(np.asarray(value), record.name)
    for child in record.children:
        _check_numbers(child)


def _mesh(name: str, geometry: _Record) -> FoundMesh:
    _check_numbers(geometry)
    vertices = len(geometry["Vertices"].values[0]) // 3
    corners = geometry["PolygonVertexIndex"].values[0]
    is_last = corners < 0  # a face's last corner is stored with its bits inverted
    require_within(np.where(is_last, ~corners, corners), vertices, "vertices")
    if colors := geometry.child("LayerElementColor"):
        require_within(colors["ColorIndex"].values[0], len(colors["Colors"].values[0]) // 4, "colours")
    slots = geometry.child("LayerElementMaterial")
    return FoundMesh(
        name,
        vertices,
        triangles=len(corners) - 2 * int(is_last.sum()),
        draw_calls=len(np.unique(slots["Materials"].values[0])) if slots else 1,
        has_colors=colors is not None,
        is_unlit=False,
    )


def _records(data: bytes, at: int, limit: int, head: struct.Struct) -> list[_Record]:
    """Returns the records from `at` on, up to `limit` or the empty one that ends a list."""
    records = []
    while at < limit:
        end, count, _, name_size = head.unpack_from(data, at)
        if end == 0:
            break
        at += head.size + name_size
        name, values = data[at - name_size : at].decode(), []
        for _ in range(count):
            value, at = _value(data, at)
            values.append(value)
        records.append(_Record(name, values, _records(data, at, end, head)))
        at = end
    return records


def _value(data: bytes, at: int) -> tuple[Any, int]:
    """Returns a number, an array or bytes, and where the next value starts."""
    letter, at = chr(data[at]), at + 1
    if letter in _NUMBERS:
        number = struct.Struct("<" + _NUMBERS[letter])
        return number.unpack_from(data, at)[0], at + number.size
    if letter in "SR":
        (size,) = struct.unpack_from("<I", data, at)
        return data[at + 4 : at + 4 + size], at + 4 + size
    _, is_packed, size = struct.unpack_from("<III", data, at)
    stored = data[at + 12 : at + 12 + size]
    return np.frombuffer(
        zlib.decompress(stored) if is_packed else stored, _NUMBERS[letter.upper()]
    ), at + 12 + size
