"""A material's coefficients, in the scene's working colour space."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .texture import Texture
from .vectors import BLACK, WHITE, Vec3, vec3

CUTOUT_ALPHA = 0.5


@dataclass(frozen=True)
class Material:
    ambient: Vec3 = (0.8, 0.8, 0.8)
    diffuse: Vec3 = (0.8, 0.8, 0.8)
    specular: Vec3 = BLACK
    emission: Vec3 = BLACK
    color: Vec3 = WHITE
    shininess: float = 0.0
    opacity: float = 1.0
    roughness: float = 0.0
    diffuse_model: str = "LAMBERT"
    specular_model: str = "PHONG"
    tint_specular: bool = False
    texture: Texture | None = None
    texture_alpha: str = "IGNORE"  # or CUTOUT or BLEND
    paint: str | None = None  # a colour attribute; empty means the mesh's default one
    cull_backfaces: bool = False
    cutoff: float = CUTOUT_ALPHA  # with CUTOUT, a lower alpha is a hole

    # `texture` and `paint` may be there for their alpha alone, and `texture` to place `glow_image`.
    texture_tints: bool = True
    paint_tints: bool = True
    paint_alpha: str = "IGNORE"  # as `texture_alpha`; the two alphas multiply
    glow_image: int | None = None  # multiplies the emission, as does the next
    glow_paint: str | None = None
    shadow_opacity: float | None = None  # if its shadow is not as solid as it looks
    limits: tuple[str, ...] = ()  # what its nodes do that this leaves out
    unread: Any = None  # if these values are a guess, what Cycles must evaluate to correct them

    @property
    def has_holes(self) -> bool:
        return self.texture is not None and self.texture_alpha != "IGNORE"

    @property
    def varies_in_alpha(self) -> bool:
        return self.has_holes or (self.paint is not None and self.paint_alpha != "IGNORE")

    @property
    def cuts_out(self) -> bool:
        return self.varies_in_alpha and "CUTOUT" in (
            self.texture_alpha if self.has_holes else "",
            self.paint_alpha,
        )

    @property
    def blends(self) -> bool:
        return self.opacity < 1 or (self.varies_in_alpha and not self.cuts_out)

    @property
    def casts_whole_shadow(self) -> bool:
        if self.shadow_opacity is not None:
            return self.shadow_opacity >= 1
        return self.opacity >= 1 and not self.varies_in_alpha

    @property
    def is_unlit(self) -> bool:
        return any(self.emission) and not any(np.multiply(self.color, np.add(self.diffuse, self.ambient)))

    def light_only(self) -> "Material":
        """What a game multiplies its texture by."""
        return replace(
            self,
            ambient=WHITE,
            diffuse=WHITE,
            color=WHITE,
            emission=BLACK,
            shininess=0.0,
            paint=None if self.paint_alpha == "IGNORE" else self.paint,
            texture_tints=False,
            paint_tints=False,
            glow_image=None,
            glow_paint=None,
        )

    def in_own_colors(self) -> "Material":
        """As a backdrop shows it: its glow if it is unlit, and otherwise its surface colour."""
        own = self
        if not self.is_unlit:
            own = replace(
                self,
                emission=vec3(np.multiply(self.diffuse, self.color)),
                glow_image=self.texture.image if self.texture and self.texture_tints else None,
                glow_paint=self.paint if self.paint_tints else None,
            )
        return replace(own, ambient=BLACK, diffuse=BLACK, shininess=0.0, shadow_opacity=0.0)

    def with_terms(self, ambient: bool, diffuse: bool, specular: bool, emission: bool) -> "Material":
        return replace(
            self,
            ambient=self.ambient if ambient else BLACK,
            diffuse=self.diffuse if diffuse else BLACK,
            # Cook-Torrance reflects even with a black Ks, so the switch is the exponent.
            shininess=self.shininess if specular else 0.0,
            emission=self.emission if emission else BLACK,
        )


def from_principled(base: Vec3, roughness: float, metallic: float, reflectance: float = 0.04) -> Material:
    """The Phong material nearest to a physically based one."""
    roughness, metallic = min(max(roughness, 0.0), 1.0), min(max(metallic, 0.0), 1.0)
    blinn_exponent = 2 / max(roughness, 0.01) ** 4 - 2
    # A tighter highlight is brighter, as in normalised Blinn-Phong. A fully rough one fades out.
    gain = (blinn_exponent + 8) / 8 * (1 - roughness**4)
    plastic, metal = min(reflectance * gain, 0.8), min(gain, 1.0) * np.array(base)
    # With no environment to reflect, a metal would be black: it keeps half of its diffuse colour.
    diffuse = vec3(np.array(base) * (1 - 0.5 * metallic))
    return Material(
        ambient=diffuse,
        diffuse=diffuse,
        specular=vec3(plastic * (1 - metallic) + metal * metallic),
        shininess=min(max(blinn_exponent / 4, 1.0), 256.0),
    )
