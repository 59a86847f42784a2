"""Wavefront MTL."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import PhongError
from ..lighting.vectors import BLACK, WHITE, Vec3, vec3
from .files import MIB, read_text

SIZE_LIMIT = 16 * MIB
_LARGEST = 1e30
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_KEYWORD = re.compile(r"[A-Za-z][A-Za-z0-9_.]*")
_COLORS = {"ka": "ambient", "kd": "diffuse", "ks": "specular", "ke": "emission"}
# How many values each texture option takes, at most.
_OPTIONS = {"-o": 3, "-s": 3, "-t": 3, "-mm": 2} | dict.fromkeys(
    ("-blendu", "-blendv", "-bm", "-boost", "-cc", "-clamp", "-colorspace", "-imfchan", "-texres", "-type"), 1
)


@dataclass(frozen=True)
class MtlTexture:
    path: str
    scale: tuple[float, float] = (1.0, 1.0)
    offset: tuple[float, float] = (0.0, 0.0)
    clamp: bool = False
    alpha: bool = False  # map_d names the same image


@dataclass(frozen=True)
class MtlMaterial:
    name: str
    ambient: Vec3 = BLACK
    diffuse: Vec3 = (0.8, 0.8, 0.8)
    specular: Vec3 = BLACK
    emission: Vec3 = BLACK
    shininess: float = 32.0
    opacity: float = 1.0
    illum: int = 2
    texture: MtlTexture | None = None

    @property
    def ambient_is_placeholder(self) -> bool:
        """Exporters with no ambient colour of their own write all 0, all 1 or nothing."""
        return self.ambient in (BLACK, WHITE)


@dataclass
class MtlFile:
    materials: dict[str, MtlMaterial] = field(default_factory=dict)
    ignored: dict[str, str] = field(default_factory=dict)  # each statement's first spelling, by lower case

    def ignore(self, what: str) -> None:
        self.ignored.setdefault(what.lower(), what)


def read(path: Path) -> MtlFile:
    return parse(read_text(path, SIZE_LIMIT), str(path))


def parse(text: str, source: str) -> MtlFile:
    result = MtlFile()
    blocks: dict[str, dict[str, Any]] = {}
    block: dict[str, Any] | None = None
    for line, keyword, rest in _statements(text):
        try:
            if not _KEYWORD.fullmatch(keyword):
                raise ValueError("is not an MTL statement")
            if keyword.lower() == "newmtl":
                block = blocks[name_in(rest)] = {}
            elif block is not None:
                _read_statement(keyword, rest, block, result)
            elif keyword.lower() in {*_COLORS, "ns", "d", "tr", "illum", "map_kd"}:
                raise ValueError("comes before any newmtl")
            else:
                result.ignore(keyword)
        except ValueError as error:
            raise PhongError(f"{source}, line {line}: {keyword[:40]!r} {error}") from error
    result.materials = {name: _material(name, values, result) for name, values in blocks.items()}
    return result


def name_in(rest: str) -> str:
    """A name or path without its comment. 3ds Max calls materials 'Material #25', so '#' alone is not one."""
    return re.split(r"(?:^|\s)#(?:\s|$)", rest, maxsplit=1)[0].strip()


def _statements(text: str) -> Iterator[tuple[int, str, str]]:
    pieces: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line = line.strip()
        # A comment may end in a Windows folder; that continues nothing.
        if line.endswith("\\") and not line.startswith("#") and name_in(line) == line:
            pieces.append(line[:-1].strip())
            continue
        words = " ".join([*pieces, line]).split(None, 1)
        if words and not words[0].startswith("#"):
            yield number - len(pieces), words[0], words[1].strip() if words[1:] else ""
        pieces = []


def _number(word: str) -> float:
    if not _NUMBER.fullmatch(word) or abs(value := float(word.replace(",", "."))) > _LARGEST:
        raise ValueError(f"has {word[:40]!r} where a number belongs")
    return value


def _amounts(words: list[str], counts: tuple[int, ...]) -> list[float]:
    values = [_number(word) for word in words]
    if len(values) not in counts:
        raise ValueError(
            f"takes {' or '.join(map(str, counts))} number{'s' * (counts != (1,))}, not {len(values)}"
        )
    if min(values) < 0:
        raise ValueError("cannot be negative")
    return values


def _read_statement(keyword: str, rest: str, block: dict[str, Any], result: MtlFile) -> None:
    key, words = keyword.lower(), rest.split("#", 1)[0].split()
    form = words[0].lower() if words else ""
    if key in _COLORS and form in {"spectral", "xyz"}:
        result.ignore(f"{keyword} {form}")
    elif key in _COLORS:
        block[_COLORS[key]] = vec3(_amounts(words, (1, 3)) * 3)
    elif key == "d" and form == "-halo":
        result.ignore("d -halo")
        block["d"] = _amounts(words[1:], (1,))[0]
    elif key in {"d", "tr"}:
        block[key] = _amounts(words, (1,))[0]
    elif key == "ns":
        block["shininess"] = _amounts(words, (1,))[0]
    elif key == "illum":
        illum = _amounts(words, (1,))[0]
        if not illum.is_integer():
            raise ValueError("takes a whole number")
        block["illum"] = int(illum)
        if illum > 2:
            result.ignore("illum above 2 (reflection and refraction)")
    elif key == "map_kd":
        block["texture"] = _texture(keyword, name_in(rest), result)
    elif key == "map_d":
        block["map_d"] = name_in(rest)
    else:
        result.ignore(keyword)


def _texture(keyword: str, rest: str, result: MtlFile) -> MtlTexture | None:
    words = list(re.finditer(r"\S+", rest))
    options: dict[str, Any] = {}
    at = 0
    while at < len(words) and (option := words[at][0].lower()) in _OPTIONS:
        # The last word is the file's name, even if it reads as a number.
        values = [word[0] for word in words[at + 1 : min(at + 1 + _OPTIONS[option], len(words) - 1)]]
        if not values:
            raise ValueError(f"needs a value and a file name after {option}")
        taken = next((n for n in range(1, len(values)) if not _NUMBER.fullmatch(values[n])), len(values))
        if option in {"-s", "-o"}:
            numbers = [*map(_number, values[:taken]), 1.0 if option == "-s" else 0.0]
            options["scale" if option == "-s" else "offset"] = tuple(numbers[:2])
        elif option == "-clamp":
            if values[0].lower() not in {"on", "off"}:
                raise ValueError("takes 'on' or 'off' after -clamp")
            options["clamp"] = values[0].lower() == "on"
        else:
            result.ignore(f"{keyword} {option}")
        at += 1 + taken
    path = rest[words[at].start() :].strip('"') if at < len(words) else ""
    if not path:
        result.ignore(f"{keyword} with no file")
    return MtlTexture(path, **options) if path else None


def _material(name: str, block: dict[str, Any], result: MtlFile) -> MtlMaterial:
    values = {key: value for key, value in block.items() if key not in {"d", "tr", "map_d"}}
    # MeshLab writes 'Tr 1' for opaque, and nobody exports a material to make it invisible.
    transparency = block.get("tr", 0.0)
    values["opacity"] = min(block.get("d", 1.0 if transparency >= 1 else 1 - transparency), 1.0)
    texture = block.get("texture")
    if texture:
        values.setdefault("diffuse", WHITE)
    if texture and block.get("map_d", "").rstrip('"').endswith(texture.path):
        values["texture"] = replace(texture, alpha=True)
    elif "map_d" in block:
        result.ignore("map_d")
    return MtlMaterial(name, **values)


def safe_text(text: str) -> str:
    """A name or path that stays on its line, and that no reader takes for a comment or a continuation."""
    flat = "".join(
        "_" if unicodedata.category(c) in {"Cc", "Cs", "Zl", "Zp"} or c == "\ufeff" else c for c in text
    )
    return re.sub(r"\\$", "_", re.sub(r"(^|\s)#(?=\s|$)", r"\1_", flat.strip()))


def dumps(materials: Iterable[MtlMaterial]) -> str:
    def numbers(*values: float) -> str:
        return " ".join(repr(float(value)) for value in values)

    lines = ["# Phong materials"]
    for material in materials:
        lines += ["", f"newmtl {safe_text(material.name)}"]
        lines += [f"{key.title()} {numbers(*getattr(material, name))}" for key, name in _COLORS.items()]
        lines += [
            f"Ns {numbers(material.shininess)}",
            f"d {numbers(material.opacity)}",
            f"illum {material.illum}",
        ]
        if texture := material.texture:
            options = f"-s {numbers(*texture.scale, 1)} " * (texture.scale != (1, 1))
            options += f"-o {numbers(*texture.offset, 0)} " * (texture.offset != (0, 0))
            options += "-clamp on " * texture.clamp
            path = safe_text(texture.path)
            path = f"./{path}" if path.startswith("-") else path
            lines += [f"map_Kd {options}{path}", *([f"map_d {options}{path}"] if texture.alpha else [])]
    return "\n".join(lines) + "\n"
