"""Reads and writes the arrays of a glTF 2.0 file, by the Khronos specification. No bpy."""

import json
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..lighting.vectors import Array

Json = dict[str, Any]

COMPONENT_TYPES: dict[int, np.dtype[Any]] = {
    5120: np.dtype(np.byte),
    5121: np.dtype(np.ubyte),
    5122: np.dtype(np.short),
    5123: np.dtype(np.ushort),
    5125: np.dtype(np.uintc),
    5126: np.dtype(np.float32),
}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
VERTEX_DATA, INDEX_DATA = 34962, 34963  # the targets of buffer views
_FILE_HEAD = struct.Struct("<4sII")  # the magic word, the version and the size
_CHUNK_HEAD = struct.Struct("<I4s")  # the size and the type


@dataclass(frozen=True)
class Gltf:
    """A file's JSON and its one buffer."""

    json: Json
    buffer: bytes

    @classmethod
    def from_glb(cls, data: bytes) -> "Gltf":
        text_start = _FILE_HEAD.size + _CHUNK_HEAD.size
        text_end = text_start + _CHUNK_HEAD.unpack_from(data, _FILE_HEAD.size)[0]
        return cls(json.loads(data[text_start:text_end]), data[text_end + _CHUNK_HEAD.size :])

    def to_glb(self) -> bytes:
        text = json.dumps(self.json, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        chunks = _CHUNK_HEAD.pack(len(text), b"JSON") + text
        chunks += _CHUNK_HEAD.pack(len(self.buffer), b"BIN") + self.buffer
        return _FILE_HEAD.pack(b"glTF", 2, _FILE_HEAD.size + len(chunks)) + chunks

    def primitives(self) -> list[Json]:
        return [primitive for mesh in self.json.get("meshes", ()) for primitive in mesh["primitives"]]

    def view(self, number: int) -> bytes:
        """Returns the bytes of a buffer view. Raises ValueError if the buffer ends before they do."""
        view = self.json["bufferViews"][number]
        start = view.get("byteOffset", 0)
        data = self.buffer[start : start + view["byteLength"]]
        if len(data) < view["byteLength"]:
            raise ValueError("a buffer view reaches past its buffer")
        return data

    def values(self, number: int) -> Array:
        """Returns an accessor's values as they are stored, (count, width). Raises if it points nowhere."""
        accessor = self.json["accessors"][number]
        kind, width = COMPONENT_TYPES[accessor["componentType"]], WIDTHS[accessor["type"]]
        if "bufferView" in accessor:
            values = self._array(accessor, kind, (accessor["count"], width))
        else:
            values = np.zeros((accessor["count"], width), kind)
        if sparse := accessor.get("sparse"):
            index_kind = COMPONENT_TYPES[sparse["indices"]["componentType"]]
            rows = self._array(sparse["indices"], index_kind, (sparse["count"], 1))[:, 0]
            values[rows] = self._array(sparse["values"], kind, (sparse["count"], width))
        return values

    def _array(self, reference: Json, kind: np.dtype[Any], shape: tuple[int, int]) -> Array:
        data = self.view(reference["bufferView"])
        stride = self.json["bufferViews"][reference["bufferView"]].get("byteStride", kind.itemsize * shape[1])
        return np.ndarray(shape, kind, data, reference.get("byteOffset", 0), (stride, kind.itemsize)).copy()


class BufferBuilder:
    """Collects a new buffer with its views and accessors. Whatever is added twice is stored once."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._views: list[Json] = []
        self._accessors: list[Json] = []
        self._view_numbers: dict[tuple[bytes, int | None, int | None], int] = {}
        self._accessor_numbers: dict[str, int] = {}

    def view(self, data: bytes, target: int | None = None, stride: int | None = None) -> int:
        """Returns the number of a buffer view that holds these bytes."""
        key = data, target, stride
        if key not in self._view_numbers:
            view = {"buffer": 0, "byteOffset": len(self._buffer), "byteLength": len(data)}
            optional = {"target": target, "byteStride": stride}
            self._view_numbers[key] = len(self._views)
            self._views.append(view | {name: value for name, value in optional.items() if value})
            self._buffer += data + bytes(-len(data) % 4)
        return self._view_numbers[key]

    def accessor(self, values: Array, target: int | None, normalized: bool, with_bounds: bool) -> int:
        """Returns the number of an accessor that holds (count, width) values of a type that glTF has."""
        accessor = self._described(values, normalized, with_bounds)
        row_size = values.shape[1] * values.itemsize
        padding = -row_size % 4 if target == VERTEX_DATA else 0  # each vertex starts on a multiple of 4
        rows = np.ascontiguousarray(values).view(np.ubyte).reshape(len(values), row_size)
        data = np.pad(rows, ((0, 0), (0, padding))).tobytes() if padding else rows.tobytes()
        accessor["bufferView"] = self.view(data, target, row_size + padding if padding else None)
        return self._numbered(accessor)

    def sparse_accessor(self, values: Array) -> int:
        """Returns the number of an accessor for floats, which stores only the rows that are not zero."""
        accessor = self._described(values, normalized=False, with_bounds=True)
        rows = np.flatnonzero(values.any(axis=1)).astype(np.uintc)
        rows = rows if len(rows) else np.zeros(1, np.uintc)  # some readers need at least one
        accessor["sparse"] = {
            "count": len(rows),
            "indices": {"bufferView": self.view(rows.tobytes()), "componentType": _component_type(rows)},
            "values": {"bufferView": self.view(values[rows].tobytes())},
        }
        return self._numbered(accessor)

    def finish(self, document: Json) -> Gltf:
        """Returns the document with this buffer, these views and these accessors in place of its own."""
        buffers = [{"byteLength": len(self._buffer)}]
        arrays = {"accessors": self._accessors, "bufferViews": self._views, "buffers": buffers}
        return Gltf(document | arrays, bytes(self._buffer))

    @staticmethod
    def _described(values: Array, normalized: bool, with_bounds: bool) -> Json:
        kind = next(name for name, width in WIDTHS.items() if width == values.shape[1])
        accessor: Json = {"componentType": _component_type(values), "count": len(values), "type": kind}
        if normalized:
            accessor["normalized"] = True
        if with_bounds:
            accessor |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        return accessor

    def _numbered(self, accessor: Json) -> int:
        number = self._accessor_numbers.setdefault(json.dumps(accessor), len(self._accessors))
        if number == len(self._accessors):
            self._accessors.append(accessor)
        return number


def _component_type(values: Array) -> int:
    return next(code for code, kind in COMPONENT_TYPES.items() if kind == values.dtype)
