"""Describes the unlit material that a game gets, and makes its picture."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..formats import png
from ..formats.game import Picture, Unlit
from ..lighting.material import Material
from ..lighting.texture import Pixels, Texture
from ..lighting.vectors import WHITE, Array, Vec3
from ..scene import images
from ..unlit import pictures
from ..unlit.product import FOLDED, Tone
from .surroundings import Library

_IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tga", ".bmp", ".tif", ".tiff", ".exr", ".webp")


@dataclass(frozen=True)
class Finish:
    unlit: Unlit
    # Its picture lies at this UV map times this 2×3 matrix. Engines differ on transforms, so none is left.
    placement: tuple[str, Array] | None = None


class Finisher:
    def __init__(self, library: Library, suffix: str) -> None:
        self._library, self._suffix = library, suffix
        self._made: dict[Any, tuple[Picture, str, Array]] = {}

    def finish(self, material: Material, tone: Tone, color: Vec3 = WHITE) -> Finish:
        texture = material.texture
        pixels = self._library.pixels(texture) if texture else None
        holes = pixels is not None and material.has_holes
        blends = material.opacity < 1 or (holes and material.blends)
        unlit = Unlit(
            color=color,
            opacity=material.opacity,
            alpha="BLEND" if blends else "MASK" if holes else "OPAQUE",
            cutoff=material.cutoff,
            two_sided=not material.cull_backfaces,
        )
        if texture is None or pixels is None or self._suffix == ".ply" or (tone == FOLDED and not holes):
            return Finish(unlit)
        # Only glTF has a cut-off, and not together with blending. Elsewhere it goes into the image.
        gltf = self._suffix in {".glb", ".gltf"}
        cutoff = (
            material.cutoff if holes and material.texture_alpha == "CUTOUT" and (blends or not gltf) else None
        )
        rewrap = texture.extension == "CLIP" or (texture.extension == "MIRROR" and not gltf)
        key = (texture.image, tone, holes, cutoff, rewrap and texture.extension)
        if key not in self._made:
            self._made[key] = _picture(texture, pixels, tone, holes, cutoff, rewrap)
        picture, extension, matrix = self._made[key]
        unlit = replace(
            unlit, picture=picture, nearest=texture.nearest, extension=extension or texture.extension
        )
        return Finish(unlit, (texture.uv_map, matrix @ np.vstack([texture.matrix(), (0, 0, 1)])))


def _picture(
    texture: Texture, pixels: Pixels, tone: Tone, holes: bool, cutoff: float | None, rewrap: bool
) -> tuple[Picture, str, Array]:
    image, extension, matrix = images.by_uid()[texture.image], "", np.eye(2, 3)
    name = image.name.rsplit(".", 1)[0] if image.name.lower().endswith(_IMAGE_SUFFIXES) else image.name
    data = images.game_file(image, holes) if tone == Tone() and cutoff is None and not rewrap else None
    if data is None:
        values = pictures.toned(pixels, tone, holes)
        if cutoff is not None:
            values[..., 3] = np.where(values[..., 3] >= 255 * cutoff, 255, 0)
        if rewrap:
            values, extension, matrix = pictures.rewrapped(values, texture.extension)
        data = png.encode(values)
    return Picture(name if tone == Tone() else f"{name}_lit", data), extension, matrix
