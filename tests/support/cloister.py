"""A small level of our own for the manual: a kit of linked pieces, pixel textures, foliage and torches."""

import math

import bpy
import numpy as np

from . import scenes as s

NIGHT = (0.035, 0.055, 0.11)
_SIDE = 64  # texels, which cover two metres


def _courses(random, color, height, width, joint):
    y, x = np.indices((_SIDE, _SIDE))
    x = (x + y // height % 2 * (width // 2)) % _SIDE
    tone = random.uniform(0.8, 1.1, (_SIDE, _SIDE))[y // height, x // width] + random.normal(
        0, 0.025, y.shape
    )
    tone = np.where((y % height == 0) | (x % width == 0), joint, tone + 0.07 * (y % height == height - 1))
    return np.dstack([tone[..., None] * color, np.ones_like(tone)])


def _leaves(random):
    (y, x), rgba = np.indices((_SIDE, _SIDE)), np.zeros((_SIDE, _SIDE, 4)) + np.array([0.3, 0.5, 0.2, 0])
    for angle, reach, tone in random.uniform((0, 0, 0.7), (2 * math.pi, 1, 1.25), (95, 3)):
        u, v = x - 32 - 27 * reach**0.5 * math.cos(angle), y - 32 - 27 * reach**0.5 * math.sin(angle)
        rgba[abs(u + v / 2) + abs(v) < 3.6] = 0.36 * tone, 0.6 * tone, 0.24 * tone, 1
    return rgba


def _textured(name, rgba):
    image, material = s.image(rgba.clip(0, 1)), s.principled(Roughness=1)
    image.name = material.name = name
    image.pack()
    texture = s.node(material, "TexImage", image=image, interpolation="Closest")
    s.plug(material, "Base Color", texture.outputs[0])
    if rgba[..., 3].min() < 1:
        s.plug(material, "Alpha", texture.outputs[1])
    return material


def _piece(material, *boxes):
    """Boxes by their size and the middle of their foot, with the texture laid on from the nearest axis."""
    corners = np.array(list(np.ndindex(2, 2, 2))) - (0.5, 0.5, 0)
    faces = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
    places = np.vstack([corners * size + foot for size, foot in boxes])
    faces = np.vstack([faces + 8 * number for number in range(len(boxes))])
    mesh = bpy.data.meshes.new(material.name)
    mesh.from_pydata(places.tolist(), [], faces.tolist())
    axes = np.resize([(1, 2), (1, 2), (0, 2), (0, 2), (0, 1), (0, 1)], (len(faces), 2))
    mesh.uv_layers.new().uv.foreach_set("vector", places[faces[..., None], axes[:, None]].ravel() / 2)
    mesh.materials.append(material)
    mesh.shade_flat()
    return mesh


def _put(name, mesh, *places):
    for x, y, z, turn in places:
        s.link(name, mesh, (x, y, z)).rotation_euler.z = math.radians(turn)


def _tree(random, wood, leaves):
    _put("Trunk", _piece(wood, ((0.22, 0.22, 2.4), (0, 0, 0))), (3, 1.2, 0.3, 20))
    card = s.grid(1.5, 1, name="Leaves")
    card.data.materials.append(leaves)
    for place in random.normal((3, 1.2, 2.75), (0.33, 0.33, 0.3), (16, 3)):
        s.link("Leaves", card.data, place).rotation_euler = random.uniform((-0.8, -0.8, 0), (0.8, 0.8, 6))
    bpy.data.objects.remove(card)


def build():
    """Into the current, empty scene."""
    random, scene = np.random.default_rng(5), bpy.context.scene
    brick = _textured("Brick", _courses(random, (0.72, 0.62, 0.52), 8, 16, 0.58))
    paving = _textured("Paving", _courses(random, (0.6, 0.6, 0.58), 16, 16, 0.6))
    wood = _textured("Wood", _courses(random, (0.62, 0.42, 0.24), 5, 64, 0.55))
    flame = s.principled(Base_Color=(0, 0, 0, 1), Emission_Color=(1, 0.55, 0.12, 1), Emission_Strength=2)
    flame.name = "Flame"
    tiles = [(x, y, -0.3, 0) for x in (-3, -1, 1, 3) for y in (-2, 0, 2)]
    _put("Floor", _piece(paving, ((2, 2, 0.3), (0, 0, 0))), *tiles)
    walls = [(x, 3.2, 0, 0) for x in (-3, -1, 1, 3)] + [(-4.2, y, 0, 90) for y in (-2, 0, 2)]
    _put("Wall", _piece(brick, ((2, 0.4, 3.3), (0, 0, -0.3))), *walls)
    _put("Tower", _piece(brick, ((0.8, 0.8, 3.8), (0, 0, -0.3))), (-4.2, 3.2, 0, 0))
    pillar = _piece(brick, ((0.6, 0.6, 0.25), (0, 0, 0)), ((0.4, 0.4, 2.25), (0, 0, 0.25)))
    _put("Pillar", pillar, *[(-2, y, 0, 0) for y in (-2.4, -0.4, 1.6)])
    _put("Beam", _piece(wood, ((0.3, 5.8, 0.25), (0, 0, 0))), (-2, 0.1, 2.5, 0))
    _put(
        "Rafter",
        _piece(wood, ((2.5, 0.16, 0.14), (0, 0, 0))),
        *[(-2.8, y, 2.75, 0) for y in np.arange(-2.6, 3, 0.75)],
    )
    crates = (
        (0.2, 2.3, 0, 8),
        (1.15, 2.4, 0, -10),
        (0.6, 2.35, 0.8, 25),
        (-3.3, -1.9, 0, 15),
        (-0.2, -1.6, 0, 35),
    )
    _put("Crate", _piece(wood, ((0.8, 0.8, 0.8), (0, 0, 0))), *crates)
    _put("Planter", _piece(brick, ((1.2, 1.2, 0.35), (0, 0, 0))), (3, 1.2, 0, 0))
    _tree(random, wood, _textured("Leaves", _leaves(random)))
    torches = (-0.3, 2.85, 1.7, 0), (-3.85, 2.2, 1.7, 90), (-3.85, -0.9, 1.5, 90)
    _put(
        "Bracket", _piece(wood, ((0.08, 0.3, 0.08), (0, 0, 0)), ((0.09, 0.09, 0.35), (0, -0.15, 0))), *torches
    )
    _put("Flame", _piece(flame, ((0.13, 0.13, 0.2), (0, -0.15, 0.35))), *torches)
    for x, y, z, turn in torches:
        place = (x + 0.5 * bool(turn), y - 0.5 * (not turn), z + 0.55)
        s.light("POINT", place, energy=55, color=(1, 0.55, 0.22), shadow_soft_size=0.08).name = "Torch"
    s.sun((-0.55, 0.12, -0.75), energy=1.1, color=(0.55, 0.7, 1), angle=0.02).name = "Moon"
    s.camera((8.2, -11, 7), (-8.4, 11.3, -6.25)).data.lens = 43
    s.world(NIGHT)
    scene.phong.ambient_mode = "TRACED"
