"""What each game engine needs of a file. A new engine is one row of `ENGINES`. No bpy."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

GLTF_SUFFIXES = (".glb", ".gltf")


@dataclass(frozen=True)
class Reading:
    """How an engine reads one file format."""

    encoding: str  # of the vertex colours that it shows rightly: LINEAR or SRGB
    advice: str = ""  # what the artist must still set, since no file can


@dataclass(frozen=True)
class Engine:
    label: str
    description: str
    number: int  # stored in .blend files
    readings: Mapping[str, Reading]  # by suffix, the preferred format first
    is_named: bool = True  # the reader is known, so the file can leave out whatever it won't use
    reads_webp: bool = False
    mirrors_textures: bool = True
    has_name_hints: bool = False  # it takes import settings from suffixes of names, as Godot does

    @property
    def suffix(self) -> str:
        """The suffix of the format that suits it best."""
        return next(iter(self.readings))

    def encoding(self, suffix: str) -> str:
        """Returns LINEAR or SRGB: how to encode vertex colours in a file with this suffix."""
        return self.readings.get(suffix, GENERIC.readings[suffix]).encoding

    def material_name(self, name: str, encoding: str) -> str:
        """Returns the name that an unlit material needs for its vertex colours to be decoded rightly.

        Godot's Compatibility renderer always takes them as sRGB. Its other renderers do so only for a
        material whose name ends in -vcol, which the importer then strips.
        """
        if not self.has_name_hints:
            return name
        plain = re.sub(r"[-_$]vcol(?=[\d. _]*$)", "", name, flags=re.IGNORECASE)
        return f"{plain}-vcol" if encoding == "SRGB" else plain

    def helper_name(self, name: str) -> str:
        """Returns the name under which a collider that Blender does not render is not drawn either."""
        if not self.has_name_hints:
            return name
        return re.sub(r"([-_$](?:col|convcol|occ))(?=[\d. _]*$)", r"\1only", name, flags=re.IGNORECASE)


def _gltf(encoding: str, advice: str = "") -> dict[str, Reading]:
    return dict.fromkeys(GLTF_SUFFIXES, Reading(encoding, advice))


GENERIC = Engine(
    "Generic",
    "A file for any reader, by the conventions of its format, with normals and every UV map",
    0,
    _gltf("LINEAR") | dict.fromkeys((".fbx", ".obj", ".ply"), Reading("SRGB")),
    is_named=False,
)

ENGINES = {
    "GENERIC": GENERIC,
    "GODOT": Engine(
        "Godot",
        "A .glb for Godot 4, with any of its renderers",
        1,
        _gltf("SRGB", "turn off Meshes > Generate LODs in the Import dock, or the light blurs with distance"),
        reads_webp=True,
        mirrors_textures=False,
        has_name_hints=True,
    ),
    "THREE": Engine(
        "three.js", "A .glb for three.js and its GLTFLoader", 2, _gltf("LINEAR"), reads_webp=True
    ),
    "UNITY": Engine(
        "Unity",
        "A .glb for Unity, with the glTFast package",
        3,
        _gltf("LINEAR", "import it with the glTFast package")
        | {".fbx": Reading("LINEAR", "use an unlit shader that multiplies the texture by the vertex colour")},
    ),
    "UNREAL": Engine(
        "Unreal",
        "An .fbx for Unreal Engine",
        4,
        {
            ".fbx": Reading(
                "LINEAR",
                "set Vertex Color Import Option to Replace, and use an Unlit material whose Emissive Color "
                "is the texture times Vertex Color",
            )
        },
    ),
}
