"""Reads exported models with trimesh, and checks a GLB with the Khronos validator."""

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
    if path.suffix == ".glb":
        return list(trimesh.load(path, process=False, force="scene").geometry.values())
    # trimesh's higher-level loader drops the colours of a mesh that has UVs.
    with path.open("rb") as file:
        if path.suffix == ".ply":
            parts = [trimesh.exchange.ply.load_ply(file, fix_texture=False)]
        else:
            parts = trimesh.exchange.obj.load_obj(file, skip_materials=True)["geometry"].values()
    keys = ("vertices", "faces", "vertex_colors")
    return [trimesh.Trimesh(**{key: part[key] for key in keys}, process=False) for part in parts]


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
