"""Shares a material's lit colour between a texture and the vertex colours, neither of which may pass 1.

Light over 1 on a dark texture is kept by brightening the texture and darkening the colours. Where that
clips the texture, each corner makes up for it, so a palette's flat colours pass into the vertices
while detail stays in the texture. The gain is the one whose picture is nearest the model's.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..lighting.color import srgb_decode, srgb_encode
from ..lighting.vectors import TINY, Array, column, pick
from .texels import Samples, difference, some_of

_GAINS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 8, 12, 16)
# A greater gain must do better by this much on screen, of 255, to be worth a changed texture.
_WORTHWHILE = 0.15
_TRIED_TRIANGLES, SAMPLES = 8000, 40_000
# Black counts as this, so that a channel which the texture lacks still has a ratio. It is a third of a byte.
_DARKEST = 1e-4
# Channels dimmer than this share of the brightest may clip without dimming the rest.
_HUE_SLACK = 0.02

# Linear RGBA, (4, n), at samples of the triangles with these corners. Alpha is the share that shows.
TexelsAt = Callable[[Samples, Array], Array]


@dataclass(frozen=True)
class Lit:
    """One material's triangles. At a corner the model gives glow + highlight + texture × light."""

    light: Array  # (3, corners), in the working colour space like the next two
    highlight: Array
    glow: Array  # (3, 1)
    display_space: bool
    triangles: Array
    areas: Array
    vertex: Array  # corners with the same number lie together, on the surface and in the texture

    def color(self, light: Array, texel: Array, highlight: Array | float = 0.0) -> Array:
        """Linear, as the texel is."""
        if not self.display_space:
            return self.glow + highlight + texel * light
        return srgb_decode(np.minimum(self.glow + highlight + srgb_encode(texel) * light, 1e6))


@dataclass(frozen=True)
class Tone:
    """The texture that is written is gain × (texel + lift), at most 1."""

    gain: float = 1.0
    lift: tuple[float, ...] = (0.0, 0.0, 0.0)

    def applied(self, texel: Array) -> Array:
        return np.minimum(np.float32(self.gain) * (texel + column(self.lift)), 1)


# All of the texture goes into the vertices.
FOLDED = Tone(1, (1, 1, 1))


@dataclass(frozen=True)
class Product:
    colors: Array  # (3, corners), linear and at most 1
    clipped: Array  # for each corner, whether it is darker than the model's value
    tone: Tone = FOLDED
    error: float = 0.0  # on screen, of 255, against the model with the same light


def untextured(lit: Lit) -> Product:
    """Clipped channel by channel, as the screen clips the preview."""
    colors = lit.color(lit.light, np.ones((3, 1), np.float32), lit.highlight)
    return Product(np.clip(colors, 0, 1), colors.max(axis=0) > 1 + 1e-4)


def textured(lit: Lit, texels_at: TexelsAt, tone: Tone | None = None) -> Product:
    """With the best tone, unless one is given."""
    if tone is None:
        chosen, areas = some_of(lit.areas, _TRIED_TRIANGLES)
        corners, triangles = np.unique(lit.triangles[chosen], return_inverse=True)
        some = replace(
            lit,
            light=pick(lit.light, corners),
            highlight=pick(lit.highlight, corners),
            triangles=triangles.reshape(-1, 3),
            areas=areas,
            vertex=np.unique(lit.vertex[corners], return_inverse=True)[1],
        )
        samples = Samples.over(areas, SAMPLES)
        tone = _best_tone(some, samples, texels_at(samples, lit.triangles[chosen]))
    samples = Samples.over(lit.areas, SAMPLES)
    return _Fit(lit, samples, texels_at(samples, lit.triangles)).with_tone(tone)


def _best_tone(lit: Lit, samples: Samples, texels: Array) -> Tone:
    fit, lifts = _Fit(lit, samples, texels), [(0.0, 0.0, 0.0)]
    if lit.glow.any() or lit.highlight.any():
        # What is added to the texture must be part of it, as it stands under the typical light.
        weight = fit.weight / max(fit.weight.sum(), TINY)
        light, black = samples.blend(lit.light, lit.triangles) @ weight, np.zeros((3, 1), np.float32)
        added = lit.color(black, black, (samples.blend(lit.highlight, lit.triangles) @ weight)[:, None])[:, 0]
        scale = lit.color(light[:, None], black + 1)[:, 0] - lit.color(black, black)[:, 0]
        lifts.append(tuple(np.minimum(added / np.maximum(scale, 1e-3), 1e3).round(4).tolist()))
    best, least = Tone(), np.inf
    for lift in dict.fromkeys(lifts):
        for gain in _GAINS:
            tone = Tone(gain / (1 + max(lift)), lift)
            product = fit.with_tone(tone)
            if product.error < least - _WORTHWHILE:
                best, least = tone, product.error
            if not product.clipped.any():
                break
    return best


class _Fit:
    def __init__(self, lit: Lit, samples: Samples, texels: Array) -> None:
        self._lit, self._samples = lit, samples
        self._texels = np.maximum(texels[:3], _DARKEST)
        self.weight = samples.area * texels[3]
        self._vertices = lit.vertex[lit.triangles[samples.triangle].T].ravel()
        # Squared, to favour what lies near a corner. Holes count only where there is nothing else.
        self._shares = (samples.weights**2 * (samples.area + TINY) * (texels[3] + 1e-3)).astype(np.float64)
        self._totals = np.bincount(self._vertices, self._shares.ravel(), lit.vertex.max() + 1)
        mean = self._around_corners(self._texels)
        # The screen clips a channel only where it passes 1 on the dark texels too.
        self._ceiling = np.maximum((mean * self._around_corners(1 / self._texels)).min(axis=0), 1)
        self._wanted, self._matte = lit.color(lit.light, mean, lit.highlight), lit.color(lit.light, mean)
        light, highlight = (samples.blend(each, lit.triangles) for each in (lit.light, lit.highlight))
        self._truth = lit.color(light, self._texels, highlight)

    def _around_corners(self, values: Array) -> Array:
        sums = [
            np.bincount(self._vertices, (self._shares * part).ravel(), len(self._totals)) for part in values
        ]
        return pick((sums / np.maximum(self._totals, 1e-300)).astype(np.float32), self._lit.vertex)

    def with_tone(self, tone: Tone) -> Product:
        written = tone.applied(self._texels)
        reach = np.maximum(self._around_corners(written), TINY)
        wanted, matte = np.clip(self._wanted, 0, self._ceiling), np.clip(self._matte, 0, self._ceiling)
        # Clipping one channel alone would turn an orange light green on a blue stone, so all dim together.
        slack = _HUE_SLACK * matte.max(axis=0) + TINY
        dimming = np.minimum(((reach + slack) / (matte + slack)).min(axis=0), 1)
        colors = np.minimum(wanted * dimming / reach, 1)
        shown = written * self._samples.blend(colors, self._lit.triangles)
        clipped = (self._wanted - reach * (1 + 1e-3)).max(axis=0) > _DARKEST
        return Product(colors, clipped, tone, difference(shown, self._truth, self.weight))
