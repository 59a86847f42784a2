"""Reads a GLB with trimesh and json, and checks it with the Khronos validator."""

import json
import struct

import numpy as np
import trimesh

from .window import ROOT, run


def document(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + struct.unpack("<I", data[12:16])[0]])


def triangles(path):
    """Each corner's position and colour, (n, 3, 3) both, in the file's own axes and colour space."""
    parts = _parts(path)
    positions = np.concatenate([mesh.vertices[mesh.faces] for mesh in parts])
    return positions, np.concatenate([_colors(mesh)[mesh.faces, :3] for mesh in parts])


def _parts(path):
    # With materials, trimesh drops an OBJ's vertex colours.
    options = {"skip_materials": path.suffix == ".obj"}
    if path.suffix != ".glb":
        options["file_type"] = path.suffix[1:]
    return list(trimesh.load(path, process=False, force="scene", **options).geometry.values())


def _colors(mesh):
    visual = mesh.visual
    values = np.asarray(
        visual.vertex_attributes["color"] if visual.kind == "texture" else visual.vertex_colors
    )
    return values / (np.iinfo(values.dtype).max if values.dtype.kind == "u" else 1)


def validation_errors(path):
    done = run(ROOT / "scripts" / "validate-gltf", path)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def alphas(path):
    (mesh,) = _parts(path)
    return _colors(mesh)[:, 3]
