"""What a reader finds in an exported file, and what the export meant to put there."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ...formats.game import Picture
from ...lighting.vectors import Array

# What reading raises where a file is cut short, or refers to something that it does not have.
UNREADABLE = (LookupError, ValueError, TypeError, FileNotFoundError, struct.error, zlib.error)


class Damage(Exception):
    """The file is wrong. The message names the object, if the fault belongs to one."""


@dataclass(frozen=True)
class FoundMesh:
    name: str
    vertices: int
    triangles: int
    draw_calls: int
    has_colors: bool
    is_unlit: bool


@dataclass(frozen=True)
class Expected:
    """An object that the file must hold."""

    name: str
    has_colors: bool
    is_unlit: bool

    def fault_of(self, mesh: FoundMesh) -> str | None:
        """Returns what is wrong with a mesh of this name, as the rest of a sentence; None if nothing is."""
        if mesh.triangles == 0:
            return "has no faces"
        if self.has_colors and not mesh.has_colors:
            return "has no vertex colours"
        if self.is_unlit and not mesh.is_unlit:
            return "has a material that is not unlit, which a game with no lights draws black"
        return None


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Puts the name of the object that is being read into any failure."""
    try:
        yield
    except Damage as damage:
        raise Damage(f"'{name}' {damage}") from damage
    except UNREADABLE as error:
        raise Damage(f"'{name}' refers to something that the file lacks ({error})") from error


def require_finite(values: Array, what: str) -> None:
    if not np.isfinite(values).all():
        raise Damage(f"has NaN or infinite values in its {what}")


def require_within(indices: Array, count: int, what: str) -> None:
    """Raises unless all indices lie from 0 to under `count`."""
    if indices.size and not 0 <= indices.min() <= indices.max() < count:
        raise Damage(f"refers to {what} that the file lacks")


def require_image(data: bytes) -> None:
    picture = Picture("", data)
    if not (picture.is_png or picture.is_jpeg or picture.is_webp):
        raise Damage("has a texture that is no PNG, JPEG or WebP")
