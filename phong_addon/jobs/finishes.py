"""Describes the unlit material that a game gets, and makes its picture."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..formats import png
from ..formats.game import Picture, Unlit
from ..lighting.vectors import WHITE, Array, Vec3
from ..scene import images
from ..unlit import pictures
from ..unlit.product import FOLDED, GLOW_ALONE, Tone
from .library import Library

_IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tga", ".bmp", ".tif", ".tiff", ".exr", ".webp")


@dataclass(frozen=True)
class Finish:
    source: Any  # the Blender material that it stands for, if any
    unlit: Unlit
    # Its picture lies at this UV map times this 2×3 matrix. Engines differ on transforms, so none is left.
    placement: tuple[str, Array] | None = None


class Finisher:
    def __init__(self, library: Library, suffix: str) -> None:
        self._library, self._suffix = library, suffix
        self._made: dict[Any, tuple[Picture, str, Array]] = {}

    def finish(self, number: int, tone: Tone, color: Vec3 = WHITE) -> Finish:
        material, source = self._library.unswitched[number], self._library.sources[number]
        texture = material.texture
        pixels = self._library.pixels(texture.image) if texture else None
        holes = pixels is not None and material.has_holes
        varies = holes or (material.paint is not None and material.paint_alpha != "IGNORE")
        blends = material.opacity < 1 or (varies and material.blends)
        unlit = Unlit(
            color=color,
            opacity=material.opacity,
            alpha="BLEND" if blends else "MASK" if varies else "OPAQUE",
            cutoff=material.cutoff,
            two_sided=not material.cull_backfaces,
        )
        if texture is None or pixels is None or self._suffix == ".ply" or (tone == FOLDED and not holes):
            return Finish(source, unlit)
        # Only glTF has a cut-off, and not together with blending. Elsewhere it goes into the image.
        gltf = self._suffix in {".glb", ".gltf"}
        cutoff = material.cutoff if holes and material.cuts_out and (blends or not gltf) else None
        rewrap = texture.extension == "CLIP" or (texture.extension == "MIRROR" and not gltf)
        key = (
            texture.image,
            material.texture_tints,
            material.glow_image,
            tone,
            holes,
            cutoff,
            rewrap and texture.extension,
        )
        if key not in self._made:
            self._made[key] = self._picture(number, tone, holes, cutoff, rewrap)
        picture, extension, matrix = self._made[key]
        unlit = replace(
            unlit, picture=picture, nearest=texture.nearest, extension=extension or texture.extension
        )
        return Finish(source, unlit, (texture.uv_map, matrix @ np.vstack([texture.matrix(), (0, 0, 1)])))

    def _picture(
        self, number: int, tone: Tone, holes: bool, cutoff: float | None, rewrap: bool
    ) -> tuple[Picture, str, Array]:
        library, extension, matrix = self._library, "", np.eye(2, 3)
        material = library.unswitched[number]
        pixels = material.texture and library.pixels(material.texture.image)
        assert material.texture and pixels
        image = images.by_uid().get(material.texture.image)
        name = image.name if image else library.sources[number].name
        name = name.rsplit(".", 1)[0] if name.lower().endswith(_IMAGE_SUFFIXES) else name
        as_it_is = (tone == Tone() and material.texture_tints) or (
            tone == GLOW_ALONE and material.glow_image == material.texture.image
        )
        data = (
            images.game_file(image, holes) if image and as_it_is and cutoff is None and not rewrap else None
        )
        if data is None:
            glow = library.pixels(material.glow_image) if material.glow_image else None
            values = pictures.toned(pixels, glow, material.texture_tints, tone, holes)
            if cutoff is not None:
                values[..., 3] = np.where(values[..., 3] >= 255 * cutoff, 255, 0)
            if rewrap:
                values, extension, matrix = pictures.rewrapped(values, material.texture.extension)
            data = png.encode(values)
        return Picture(name if as_it_is else f"{name}_lit", data), extension, matrix
