"""Fills the buffers that shaders/interface.glsl declares."""

from typing import Any

import gpu
import numpy as np

from ..lighting.lights import KINDS
from ..lighting.material import Material
from ..lighting.model import Lighting
from ..lighting.texture import EXTENSIONS
from ..lighting.vectors import Array, normal_matrices
from ..scene.bake_settings import BakeSettings
from .shadow_maps import ShadowMap

MAX_LIGHTS = 64
INSTANCES_PER_ROW = 256
_CONTENTS = ("COMBINED", "LIGHT", "SHADOW", "AO")
_HEAD, _LIGHT_ROWS = 8, 11


def scene_rows(
    lighting: Lighting, maps: list[ShadowMap | None], atlas: tuple[int, int], baked: BakeSettings | None
) -> Array:
    """All of SceneData but the first four rows, the matrix, which changes with each pass."""
    rows = np.zeros((_HEAD + MAX_LIGHTS * _LIGHT_ROWS, 4), np.float32)
    eye = lighting.eye
    rows[4] = (*eye.vector, not eye.orthographic) if eye else (0, 0, 0, -1)
    rows[5, :3] = lighting.ambient
    rows[6, :3] = len(lighting.lights), *atlas
    if baked:
        largest = 1 if baked.data_type == "BYTE_COLOR" else 6e4
        rows[7] = _CONTENTS.index(baked.content), baked.scale, largest, baked.channels != "RGB"
    for block, light, shadow in zip(
        rows[_HEAD:].reshape(-1, _LIGHT_ROWS, 4), lighting.lights, maps, strict=False
    ):
        block[:7] = (
            (*light.position, KINDS.index(light.kind)),
            (*light.direction, light.round),
            (*light.across[0], light.cone_cosine),
            (*light.across[1], light.cone_blend),
            (*light.color, light.diffuse),
            (*light.specular, shadow.projection if shadow else 0),
            (*light.attenuation, shadow.first_tile if shadow else 0),
        )
        block[10, 2] = light.receivers
        if shadow:
            block[7:10] = shadow.rows
            block[10, :2] = shadow.width / atlas[0], 1 / shadow.far
    return rows


def material_buffer(material: Material) -> Any:
    rows = np.zeros((8, 4), np.float32)
    rows[:5] = (
        (*material.ambient, material.opacity),
        (*material.diffuse, material.roughness),
        (*material.specular, material.shininess),
        (*material.emission, material.tint_specular),
        (*material.color, material.cutoff),
    )
    rows[7, 0] = material.opacity if material.shadow_opacity is None else material.shadow_opacity
    if material.texture:
        rows[5:7, :3] = material.texture.matrix()
        rows[5:7, 3] = material.texture.nearest, EXTENSIONS.index(material.texture.extension)
    data: Any = rows.tobytes()
    return gpu.types.GPUUniformBuf(data)


def instance_texture(matrices: Array, links: Array) -> Any:
    height = max(-(-len(matrices) // INSTANCES_PER_ROW), 1)
    texels = np.zeros((height * INSTANCES_PER_ROW, 6, 4), np.float32)
    texels[: len(matrices), :3] = matrices[:, :3]
    texels[: len(matrices), 3:, :3] = normal_matrices(matrices)
    texels[: len(matrices), 3, 3] = links
    values: Any = texels.ravel()
    data = gpu.types.Buffer("FLOAT", texels.size, values)
    return gpu.types.GPUTexture((INSTANCES_PER_ROW * 6, height), format="RGBA32F", data=data)
