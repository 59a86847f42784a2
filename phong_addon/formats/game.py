"""What a game's file holds, whatever its format: unlit materials, their pictures, and coloured meshes."""

from dataclasses import dataclass

from ..lighting.vectors import WHITE, Array, Vec3


@dataclass(frozen=True, eq=False)
class Picture:
    """An image file."""

    name: str
    data: bytes

    @property
    def is_png(self) -> bool:
        return self.data.startswith(b"\x89PNG")

    @property
    def suffix(self) -> str:
        return ".png" if self.is_png else ".jpg"


@dataclass(frozen=True)
class Unlit:
    """It shows `color` × `picture` × the vertex colours, at the mesh's first UV map."""

    picture: Picture | None = None
    color: Vec3 = WHITE
    opacity: float = 1.0
    alpha: str = "OPAQUE"  # or MASK or BLEND, as in glTF
    cutoff: float = 0.5
    two_sided: bool = True
    nearest: bool = False
    extension: str = "REPEAT"  # or EXTEND or MIRROR


@dataclass(frozen=True)
class Piece:
    """A mesh in the world, for the formats that have one colour for each vertex and no hierarchy."""

    name: str
    positions: Array  # (vertices, 3)
    colors: Array  # (vertices, 4), as the file will hold them
    corner_vertex: Array
    normals: Array  # (corners, 3)
    uv: Array | None  # (corners, 2)
    sizes: Array  # the corners of each face
    slots: Array  # each face's index into `materials`
    materials: tuple[str, ...]
