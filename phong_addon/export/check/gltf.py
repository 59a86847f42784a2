"""Reads a .glb or a .gltf back, following every reference from its scene."""

import json
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ..glb import Gltf, Json
from .contents import Damage, FoundMesh, reading, require_finite, require_image, require_within


def read(path: Path) -> list[FoundMesh]:
    """Returns the meshes that the file's scene shows, by the names of their nodes."""
    return _Reader(path).meshes()


class _Reader:
    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        if path.suffix.lower() == ".glb":
            self._file = Gltf.from_glb(path.read_bytes())
        else:
            document = json.loads(path.read_bytes())
            self._file = Gltf(document, self._companion(document["buffers"][0]["uri"]))
        self._sound_textures: set[int] = set()

    def meshes(self) -> list[FoundMesh]:
        found = []
        waiting = [self._entry("nodes", each) for each in self._entry("scenes", 0).get("nodes", ())]
        while waiting:
            node = waiting.pop()
            with reading(node.get("name", "")):
                waiting += [self._entry("nodes", child) for child in node.get("children", ())]
                self._check_node(node)
                if "mesh" in node:
                    found.append(self._mesh(node))
        for animation in self._file.json.get("animations", ()):
            self._check_animation(animation)
        return found

    def _companion(self, uri: str) -> bytes:
        return (self._folder / unquote(uri)).read_bytes()

    def _entry(self, kind: str, number: int) -> Json:
        entries = self._file.json.get(kind, ())
        require_within(np.array(number), len(entries), kind)
        return entries[number]

    def _check_node(self, node: Json) -> None:
        for part in ("translation", "rotation", "scale", "matrix"):
            require_finite(np.array(node.get(part, ()), float), part)
        if "camera" in node:
            self._entry("cameras", node["camera"])
        if "skin" in node:
            skin = self._entry("skins", node["skin"])
            require_within(np.array(skin["joints"]), len(self._file.json["nodes"]), "bones")
            if "inverseBindMatrices" in skin:
                require_finite(self._file.values(skin["inverseBindMatrices"]), "skin")

    def _mesh(self, node: Json) -> FoundMesh:
        primitives = self._entry("meshes", node["mesh"])["primitives"]
        vertices = triangles = 0
        for primitive in primitives:
            count, indices = self._vertex_count(primitive), self._file.values(primitive["indices"])
            require_within(indices, count, "vertices")
            vertices += count
            triangles += len(indices) // 3
        materials = [self._material(primitive) for primitive in primitives]
        return FoundMesh(
            node.get("name", ""),
            vertices,
            triangles,
            draw_calls=len(primitives),
            has_colors=all("COLOR_0" in primitive["attributes"] for primitive in primitives),
            is_unlit=all("KHR_materials_unlit" in material.get("extensions", ()) for material in materials),
        )

    def _vertex_count(self, primitive: Json) -> int:
        """Returns the length that all of a primitive's attributes have, having checked their values."""
        count = self._entry("accessors", primitive["attributes"]["POSITION"])["count"]
        for attributes in (primitive["attributes"], *primitive.get("targets", ())):
            for name, number in attributes.items():
                values = self._file.values(number)
                require_finite(values, name)
                if len(values) != count:
                    raise Damage(f"has {len(values)} values of {name} for {count} vertices")
        return count

    def _material(self, primitive: Json) -> Json:
        """Returns a primitive's material, empty if it has none, having checked its colour and its texture."""
        material = self._entry("materials", primitive["material"]) if "material" in primitive else {}
        surface = material.get("pbrMetallicRoughness", {})
        require_finite(np.array(surface.get("baseColorFactor", ()), float), "material")
        if texture := surface.get("baseColorTexture"):
            self._check_texture(texture["index"])
            is_unlit = "KHR_materials_unlit" in material.get("extensions", ())
            if is_unlit and f"TEXCOORD_{texture.get('texCoord', 0)}" not in primitive["attributes"]:
                raise Damage("has a texture but no UV map")
        return material

    def _check_texture(self, number: int) -> None:
        if number in self._sound_textures:
            return
        texture = self._entry("textures", number)
        if "sampler" in texture:
            self._entry("samplers", texture["sampler"])
        holder = texture.get("extensions", {}).get("EXT_texture_webp", texture)
        image = self._entry("images", holder["source"])
        require_image(
            self._companion(image["uri"]) if "uri" in image else self._file.view(image["bufferView"])
        )
        self._sound_textures.add(number)

    def _check_animation(self, animation: Json) -> None:
        for channel in animation["channels"]:
            with reading(animation.get("name", "")):
                node = self._entry("nodes", channel["target"]["node"])
            with reading(node.get("name", "")):
                sampler = animation["samplers"][channel["sampler"]]
                for end in ("input", "output"):
                    require_finite(self._file.values(sampler[end]), "animation")
