"""The places that get lit."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..lighting.vectors import Array, pick

# Points in one numpy step: their temporaries stay in the processor's cache.
CHUNK = 1 << 14


def _taken(batch: Any, index: Array) -> Any:
    values = {each.name: getattr(batch, each.name) for each in fields(batch)}
    arrays = {name: pick(value, index) for name, value in values.items() if isinstance(value, np.ndarray)}
    return replace(batch, **arrays)


@dataclass(frozen=True)
class Origins:
    start: Array
    smooth: Array  # whether its face is one facet of a smooth surface
    behind: Array | None = None  # on a card, the step to its other side; zero elsewhere


@dataclass(frozen=True)
class Points:
    """Vectors are (3, n)."""

    position: Array
    normal: Array
    material: Array
    links: Array | None = None  # its object's bits, for light linking
    site: Array | None = None  # points with the same site may share shadow rays
    # Samples of one patch are averaged, so each takes its own turn of the patterns of rays, measured from
    # `along`.
    patch: Array | None = None
    turn: Array | None = None
    along: Array | None = None
    ray_group: Array | None = None  # a run of samples with one number shares its rays to a faint lamp
    sight_around: Array | None = None  # of the area that it lies in, if that is known; see `sight`
    # Few points ever need their triangle again, so they carry a key and a way to look it up:
    # the positions and the normals of its three corners, each (3 corners, 3, n).
    facet: Array | None = None
    look_up: Callable[[Array], tuple[Array, Array]] | None = None
    # These take longer to find than the lighting itself, so they can wait until a ray is needed.
    known_origins: Origins | None = None
    find_origins: Callable[["Points"], Origins] | None = None

    def __len__(self) -> int:
        return len(self.material)

    @property
    def are_samples(self) -> bool:
        """Whether they sample faces. Otherwise each is a corner, whose own value is wanted."""
        return self.patch is not None or self.sight_around is not None

    @property
    def origins(self) -> Origins:
        assert self.known_origins is not None
        return self.known_origins

    @property
    def outset(self) -> tuple[Array | None, ...]:
        """All that rays from them depend on."""
        return self.position, self.normal, self.origins.start, self.along, self.turn

    def take(self, index: Array) -> "Points":
        return replace(
            _taken(self, index), known_origins=self.known_origins and _taken(self.known_origins, index)
        )

    def with_origins(self) -> "Points":
        if self.known_origins is not None:
            return self
        assert self.find_origins is not None
        return replace(self, known_origins=self.find_origins(self))

    def starting_at(self, start: Array) -> "Points":
        return replace(self, known_origins=replace(self.origins, start=start))
