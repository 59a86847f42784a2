"""Reads an exported file back before it replaces the old one, and refuses it unless a game can draw it.

Each format's reader lists the meshes that it finds, and raises `Damage` at a NaN or at a reference to
nothing. The list is then held against the objects that were lit. No bpy.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...errors import PhongError
from . import fbx, gltf, obj, ply
from .contents import UNREADABLE, Damage, Expected, FoundMesh

_READERS: dict[str, Callable[[Path], list[FoundMesh]]] = {
    ".glb": gltf.read,
    ".gltf": gltf.read,
    ".fbx": fbx.read,
    ".obj": obj.read,
    ".ply": ply.read,
}


@dataclass(frozen=True)
class Totals:
    """What a file costs the game."""

    size: int  # in bytes, with the files that go with it
    vertices: int
    draw_calls: int  # one for each material of each mesh

    def __str__(self) -> str:
        size = f"{self.size / 1e6:.2f} MB" if self.size >= 1e5 else f"{self.size:,} bytes"
        return f"{size}, {self.vertices:,} vertices, {self.draw_calls:,} draw call(s)"


def check_file(path: Path, expected: list[Expected]) -> Totals:
    """Returns the totals of a file that is alone in a folder with its companions. Raises if it is wrong."""
    try:
        meshes = _read(path)
        _compare(meshes, expected)
    except Damage as damage:
        raise PhongError(f"{path.name} failed its check, so nothing was written: {damage}") from damage
    size = sum(each.stat().st_size for each in path.parent.iterdir())
    return Totals(size, sum(mesh.vertices for mesh in meshes), sum(mesh.draw_calls for mesh in meshes))


def _read(path: Path) -> list[FoundMesh]:
    try:
        return _READERS[path.suffix.lower()](path)
    except UNREADABLE as error:
        raise Damage(f"it cannot be read back ({error})") from error


def _compare(meshes: list[FoundMesh], expected: list[Expected]) -> None:
    """Raises unless each expected object has a mesh. Instances share a name, so they are counted."""
    by_name: dict[str, list[FoundMesh]] = {}
    for mesh in meshes:
        by_name.setdefault(mesh.name, []).append(mesh)
    for wanted, count in Counter(expected).items():
        faults = [wanted.fault_of(mesh) for mesh in by_name.get(wanted.name, ())]
        if faults.count(None) < count:
            raise Damage(f"'{wanted.name}' {next(filter(None, faults), 'is missing')}")
