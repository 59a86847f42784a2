"""Reads an OBJ back, with its MTL and the images that this names."""

import re
from pathlib import Path

import numpy as np

from ...formats import mtl
from .contents import Damage, FoundMesh, reading, require_finite, require_image, require_within

_UNLIT = 0  # MTL's illumination model that is the colour alone
_TABLES = {"v": "vertices", "vt": "UVs", "vn": "normals"}  # in the order of a face's indices


def read(path: Path) -> list[FoundMesh]:
    """Returns the file's objects."""
    head, *blocks = re.split(r"^o ", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
    library = path.with_name(head.removeprefix("mtllib ").removesuffix("\n"))
    materials = mtl.parse(library.read_text(encoding="utf-8"), library.name).materials
    counts = dict.fromkeys(_TABLES, 0)
    found = []
    for block in blocks:
        name, _, text = block.partition("\n")
        with reading(name):
            widths = {key: _count_rows(text, key, counts) for key in _TABLES}
            faces = _lines(text, "f")
            corners = _check_faces(faces, counts)
            used = [materials[each] for each in _lines(text, "usemtl")]
            for material in used:
                if material.illum == _UNLIT and material.texture:
                    require_image(path.with_name(material.texture.path).read_bytes())
        found.append(
            FoundMesh(
                name,
                vertices=len(_lines(text, "v")),
                triangles=corners - 2 * len(faces),
                draw_calls=len(used),
                has_colors=widths["v"] == 6,
                is_unlit=all(material.illum == _UNLIT for material in used),
            )
        )
    return found


def _lines(text: str, keyword: str) -> list[str]:
    """Returns what follows the keyword on each line that begins with it."""
    return re.findall(rf"^{keyword} (.*)$", text, flags=re.MULTILINE)


def _count_rows(text: str, keyword: str, counts: dict[str, int]) -> int:
    """Checks an object's rows of one table and adds them to `counts`. Returns how many numbers a row has."""
    rows = _lines(text, keyword)
    numbers = np.array(" ".join(rows).split(), float)
    require_finite(numbers, _TABLES[keyword])
    if rows and len(numbers) % len(rows):
        raise Damage(f"has {_TABLES[keyword]} that are cut short")
    counts[keyword] += len(rows)
    return len(numbers) // max(len(rows), 1)


def _check_faces(faces: list[str], counts: dict[str, int]) -> int:
    """Checks that each corner refers to rows that came before it. Returns the number of corners."""
    # A corner with no UV is written v//vn. The missing index is read as 0, and real ones start at 1.
    indices = np.array(" ".join(faces).replace("//", "/0/").replace("/", " ").split(), np.int64).reshape(
        -1, 3
    )
    for (keyword, what), column in zip(_TABLES.items(), indices.T, strict=True):
        given = column[column != 0] if keyword == "vt" else column
        require_within(given - 1, counts[keyword], what)
    return len(indices)
