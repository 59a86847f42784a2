"""Prepares an OBJ for Blender's importer, which reads the geometry."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..errors import PhongError
from .files import MIB, find_file, read_text
from .mtl import name_in

SIZE_LIMIT = 1024 * MIB
_MATERIAL_LINE = re.compile(r"\n[ \t]*(mtllib|usemtl)(?![^\s])[ \t]*(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class ObjFile:
    text: str  # with no mtllib, and each material called by a placeholder, so that Blender alters no name
    names: dict[str, str]  # by placeholder
    libraries: list[Path]
    missing: list[str]


def read(path: Path) -> ObjFile:
    text = "\n" + read_text(path, SIZE_LIMIT)
    text = re.sub(r"\n[ \t]*#.*", "\n", text)
    text = re.sub(r"\\[ \t]*\n", " ", text)
    text = re.sub(r"\n[ \t]*(V[TNtn]?|[FLOGS])(?=\s)", lambda match: match[0].lower(), text)
    if re.search(r"\n[ \t]*v\s.*\d,\d", text):
        text = re.sub(r"\n[ \t]*v[tn]?\s.*", lambda match: match[0].replace(",", "."), text)
    if not re.search(r"\n[ \t]*v\s", text):
        raise PhongError(f"{path}: has no vertices; is it an OBJ file?")

    placeholders: dict[str, str] = {}
    mentioned: list[str] = []

    def rewrite(match: re.Match[str]) -> str:
        name = name_in(match[2])
        if match[1].lower() == "mtllib":
            mentioned.extend(_library_names(path.parent, name))
            return "\n"
        return "\nusemtl " + placeholders.setdefault(name, f"phong-import-{len(placeholders)}")

    text = _MATERIAL_LINE.sub(rewrite, text)[1:] + "\n"
    found = {name: find_file(path.parent, name) for name in mentioned}
    libraries = [library for library in found.values() if library]
    if not libraries and (namesake := find_file(path.parent, path.stem + ".mtl")):
        libraries = [namesake]
    names = {placeholder: name for name, placeholder in placeholders.items()}
    return ObjFile(text, names, libraries, [name for name, library in found.items() if not library])


def _library_names(folder: Path, line: str) -> list[str]:
    """One line may name several files, or one with spaces: bare, quoted or escaped."""
    line = line.replace("\\ ", " ")
    if not line or find_file(folder, line.strip('"')):
        return [line.strip('"')] if line else []
    if '"' in line:
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|(\S+)', line)]
    return re.split(r"(?<=\.mtl)\s+", line, flags=re.IGNORECASE)
