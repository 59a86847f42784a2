"""Shrinks the lit meshes of a glTF to what an unlit material reads. No bpy.

Normals and unused UV maps go, colours become integers, and vertices that are then equal become one.
All of it is core glTF, so a reader needs no extension.
"""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from ..lighting.vectors import Array
from .glb import INDEX_DATA, VERTEX_DATA, BufferBuilder, Gltf, Json

# Bytes are as fine as the screen if they hold sRGB. Linear bytes would band in the dark.
_COLOR_TYPES: dict[str, type[np.ubyte] | type[np.ushort]] = {"SRGB": np.ubyte, "LINEAR": np.ushort}
_MOST_SHORT_INDICES = 0xFFFF  # that value itself is reserved
# A morph target that moves less than this share of the vertices lists only those.
_SPARSE_SHARE = 0.5


@dataclass(frozen=True)
class _Attribute:
    values: Array  # (vertices, width)
    normalized: bool = False


def compacted(glb: bytes, colors: str, encoding: str, textured: Container[str]) -> bytes:
    """Returns a GLB in which every primitive that has the attribute called `colors` is compact.

    `encoding` is that of those colours, and `textured` holds the names of the materials that read UVs.
    """
    file, builder = Gltf.from_glb(glb), BufferBuilder()
    materials = [material.get("name") for material in file.json.get("materials", ())]
    for primitive in file.primitives():
        if colors in primitive["attributes"]:
            reads_uvs = "material" in primitive and materials[primitive["material"]] in textured
            attributes = _needed_attributes(file, primitive, colors, encoding, reads_uvs)
            _write_merged(file, builder, primitive, attributes)
        else:
            _copy_primitive(file, builder, primitive)
    _copy_other_data(file, builder)
    return builder.finish(file.json).to_glb()


def _needed_attributes(
    file: Gltf, primitive: Json, colors: str, encoding: str, reads_uvs: bool
) -> dict[str, _Attribute]:
    """Returns the attributes that an unlit primitive needs, each in its smallest type that loses nothing."""
    needed = {}
    for name, number in primitive["attributes"].items():
        values = file.values(number)
        if name == colors:
            needed[name] = _as_integers(values, _COLOR_TYPES[encoding])
        elif name == "TEXCOORD_0" and reads_uvs:
            # Sixteen bits place a UV within a sixteenth of a texel of a 4K image, but cannot tile it.
            fits = values.min() >= 0 and values.max() <= 1
            needed[name] = _as_integers(values, np.ushort) if fits else _Attribute(values)
        elif not name.startswith(("NORMAL", "TANGENT", "TEXCOORD_", "COLOR_")):
            needed[name] = _Attribute(values, file.json["accessors"][number].get("normalized", False))
    return needed


def _as_integers(values: Array, kind: type[np.ubyte] | type[np.ushort]) -> _Attribute:
    """Returns values from 0 to 1 as the nearest normalised integers. NaN stays, for the check to find."""
    if not np.isfinite(values).all():
        return _Attribute(values)
    return _Attribute(np.rint(np.clip(values, 0, 1) * np.iinfo(kind).max).astype(kind), normalized=True)


def _write_merged(
    file: Gltf, builder: BufferBuilder, primitive: Json, attributes: dict[str, _Attribute]
) -> None:
    """Stores a primitive with these attributes, and with one of each set of equal vertices."""
    morphs = [file.values(target["POSITION"]) for target in primitive.get("targets", ())]
    kept, new_number = _distinct_rows([each.values for each in attributes.values()] + morphs)
    primitive["attributes"] = {
        name: builder.accessor(
            each.values[kept], VERTEX_DATA, each.normalized, with_bounds=name == "POSITION"
        )
        for name, each in attributes.items()
    }
    indices = new_number[file.values(primitive["indices"])]
    index_type = np.ushort if len(kept) <= _MOST_SHORT_INDICES else np.uintc
    primitive["indices"] = builder.accessor(indices.astype(index_type), INDEX_DATA, False, with_bounds=False)
    if morphs:
        primitive["targets"] = [{"POSITION": _morph_accessor(builder, each[kept])} for each in morphs]


def _distinct_rows(columns: list[Array]) -> tuple[Array, Array]:
    """Returns the first of each set of equal rows, in their order, and every row's place among those."""
    # Adding 0 turns -0.0 into 0.0, so that equal numbers have equal bytes.
    table = np.hstack([np.ascontiguousarray(each + each.dtype.type(0)).view(np.ubyte) for each in columns])
    _, first, group = np.unique(
        table.view(f"V{table.shape[1]}")[:, 0], return_index=True, return_inverse=True
    )
    order = np.argsort(first)
    return first[order], np.argsort(order)[group]


def _morph_accessor(builder: BufferBuilder, offsets: Array) -> int:
    if offsets.any(axis=1).mean() < _SPARSE_SHARE:
        return builder.sparse_accessor(offsets)
    return builder.accessor(offsets, VERTEX_DATA, False, with_bounds=True)


def _copy_accessor(file: Gltf, builder: BufferBuilder, number: int, target: int | None = None) -> int:
    accessor = file.json["accessors"][number]
    return builder.accessor(file.values(number), target, accessor.get("normalized", False), "min" in accessor)


def _copy_primitive(file: Gltf, builder: BufferBuilder, primitive: Json) -> None:
    for attributes in (primitive["attributes"], *primitive.get("targets", ())):
        for name, number in attributes.items():
            attributes[name] = _copy_accessor(file, builder, number, VERTEX_DATA)
    if "indices" in primitive:
        primitive["indices"] = _copy_accessor(file, builder, primitive["indices"], INDEX_DATA)


def _copy_other_data(file: Gltf, builder: BufferBuilder) -> None:
    """Carries over all else that Blender's exporter puts in the buffer: skins, clips and helpers' images."""
    for skin in file.json.get("skins", ()):
        if "inverseBindMatrices" in skin:
            skin["inverseBindMatrices"] = _copy_accessor(file, builder, skin["inverseBindMatrices"])
    for animation in file.json.get("animations", ()):
        for sampler in animation["samplers"]:
            for end in ("input", "output"):
                sampler[end] = _copy_accessor(file, builder, sampler[end])
    for image in file.json.get("images", ()):
        image["bufferView"] = builder.view(file.view(image["bufferView"]))
