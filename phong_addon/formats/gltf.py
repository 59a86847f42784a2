"""Edits a GLB that Blender wrote: its names, its colours and its materials."""

import json
import struct
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..errors import PhongError
from .game import Picture, Unlit

_UNLIT, _VARIANTS = "KHR_materials_unlit", "KHR_materials_variants"
_WEBP = "EXT_texture_webp"
_WRAPS = {"REPEAT": 10497, "EXTEND": 33071, "MIRROR": 33648}
_NEAREST = {"magFilter": 9728, "minFilter": 9984}
_LINEAR = {"magFilter": 9729, "minFilter": 9987}
_HEAD = struct.Struct("<4sIII4s")


def check_whole(path: Path) -> None:
    """Raises for a GLB that is cut short, on which Blender's importer fails obscurely."""
    with path.open("rb") as file:
        head, size = file.read(_HEAD.size), path.stat().st_size
    if not head or head[:4] == b"glTF"[: len(head)]:
        whole = _HEAD.unpack(head)[2] if len(head) == _HEAD.size else None
        if whole is None or size < whole:
            of = f" of {whole:,}" if whole else ""
            raise PhongError(f"{path}: is truncated, at {size:,}{of} bytes. Copy or export it again")


class Document:
    def __init__(self, glb: bytes) -> None:
        size = _HEAD.unpack_from(glb)[3]
        self._json = json.loads(glb[_HEAD.size : _HEAD.size + size])
        self._buffer = bytearray(glb[_HEAD.size + size + 8 :])
        self._pictures: dict[Picture, int] = {}

    def _primitives(self) -> list[Any]:
        return [each for mesh in self._json.get("meshes", ()) for each in mesh["primitives"]]

    def _add(self, kind: str, entry: Any) -> int:
        entries = self._json.setdefault(kind, [])
        entries.append(entry)
        return len(entries) - 1

    def _shared(self, kind: str, entry: Any) -> int:
        entries = self._json.get(kind, [])
        return entries.index(entry) if entry in entries else self._add(kind, entry)

    def use_as_colors(self, attribute: str) -> None:
        """Makes a custom attribute the one set of colours, where a mesh has it."""
        for primitive in self._primitives():
            attributes = primitive["attributes"]
            if attribute in attributes:
                kept = {name: value for name, value in attributes.items() if not name.startswith("COLOR_")}
                kept["COLOR_0"] = kept.pop(attribute)
                primitive["attributes"] = kept

    def make_unlit(self, materials: Mapping[str, Unlit]) -> None:
        """Replaces the materials of these names, and drops the variants that could bring lit ones back."""
        for entry in self._json.get("materials", ()):
            if unlit := materials.get(entry.get("name")):
                kept = {key: entry[key] for key in ("name", "extras") if key in entry}
                entry.clear()
                entry |= kept | self._material(unlit)
                self._shared("extensionsUsed", _UNLIT)
        for holder in (self._json, *self._primitives()) if materials else ():
            _discard(holder, "extensions", _VARIANTS)
        if materials and _VARIANTS in self._json["extensionsUsed"]:
            self._json["extensionsUsed"].remove(_VARIANTS)

    def _material(self, unlit: Unlit) -> dict[str, Any]:
        # Matte, for a reader that does not know the extension.
        surface: dict[str, Any] = {"metallicFactor": 0, "roughnessFactor": 1}
        if (factor := [*unlit.color, unlit.opacity]) != [1] * 4:
            surface["baseColorFactor"] = factor
        if unlit.picture:
            wrap = _WRAPS[unlit.extension]
            sampler = (_NEAREST if unlit.nearest else _LINEAR) | {"wrapS": wrap, "wrapT": wrap}
            texture = self._source(unlit.picture) | {"sampler": self._shared("samplers", sampler)}
            surface["baseColorTexture"] = {"index": self._shared("textures", texture)}
        entry = {"pbrMetallicRoughness": surface, "extensions": {_UNLIT: {}}, "doubleSided": unlit.two_sided}
        if unlit.alpha != "OPAQUE":
            entry["alphaMode"] = unlit.alpha
        return entry | ({"alphaCutoff": unlit.cutoff} if unlit.alpha == "MASK" else {})

    def _source(self, picture: Picture) -> dict[str, Any]:
        """Returns the part of a texture that points at a picture, which is added unless the file has it."""
        number = self._pictures.get(picture, self._stored_image(picture.data))
        if number is None:
            number = self._pictures[picture] = self._add("images", {"name": picture.name})
        if not picture.is_webp:
            return {"source": number}
        self._shared("extensionsUsed", _WEBP)
        self._shared("extensionsRequired", _WEBP)
        return {"extensions": {_WEBP: {"source": number}}}

    def _stored_image(self, data: bytes) -> int | None:
        """Returns the number of an image with these bytes that Blender wrote for another material, if any."""
        for number, image in enumerate(self._json.get("images", ())):
            if "bufferView" in image:
                view = self._json["bufferViews"][image["bufferView"]]
                if view["byteLength"] == len(data) and self._buffer.startswith(
                    data, view.get("byteOffset", 0)
                ):
                    return number
        return None

    def tidy(self, rename: Callable[[str], str], private: str) -> None:
        """Passes every name through `rename`, and drops the custom property called `private`."""
        for entries in self._json.values():
            for entry in entries if isinstance(entries, list) else ():
                if isinstance(entry, dict):
                    _discard(entry, "extras", private)
                    if entry.get("name"):
                        entry["name"] = rename(entry["name"])

    def glb(self) -> bytes:
        for picture, number in self._pictures.items():
            self._buffer += bytes(-len(self._buffer) % 4)
            view = {"buffer": 0, "byteOffset": len(self._buffer), "byteLength": len(picture.data)}
            self._buffer += picture.data
            self._json["images"][number] |= {
                "bufferView": self._add("bufferViews", view),
                "mimeType": picture.mime_type,
            }
        self._buffer += bytes(-len(self._buffer) % 4)
        self._json["buffers"] = [{"byteLength": len(self._buffer)}]
        text = json.dumps(self._json, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        binary = struct.pack("<I4s", len(self._buffer), b"BIN") + self._buffer
        return (
            _HEAD.pack(b"glTF", 2, _HEAD.size + len(text) + len(binary), len(text), b"JSON") + text + binary
        )

    def separate(self, buffer_file: str, picture_files: Mapping[Picture, str]) -> tuple[bytes, bytes]:
        """A .gltf that refers to these files, and what its buffer's file must hold."""
        for picture, number in self._pictures.items():
            self._json["images"][number]["uri"] = quote(picture_files[picture])
        self._json["buffers"] = [{"byteLength": len(self._buffer), "uri": quote(buffer_file)}]
        return json.dumps(self._json, indent=1).encode(), bytes(self._buffer)


def _discard(holder: dict[str, Any], group: str, key: str) -> None:
    if isinstance(holder.get(group), dict):
        holder[group].pop(key, None)
        if not holder[group]:
            del holder[group]
