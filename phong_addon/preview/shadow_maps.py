"""Aims each light's shadow map at the casters."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..lighting.lights import Light
from ..lighting.vectors import Array, column, tangents

ORTHOGRAPHIC, PERSPECTIVE, CUBE = 1, 2, 3
# The tangent of half the widest view that one tile takes; beyond it a cube is sharper.
_WIDEST = 1.8


@dataclass(frozen=True)
class ShadowMap:
    projection: int
    # Three rows from the world to (x, y, depth). x and y span -1 to 1, in perspective once over depth.
    rows: tuple[tuple[float, ...], ...]
    width: float  # of a tile in the world, at unit depth in perspective
    far: float
    first_tile: int = 0
    blockers: int = 0

    @property
    def tiles(self) -> int:
        return 6 if self.projection == CUBE else 1

    def views(self) -> list[tuple[Array, Array]]:
        """For each tile, the matrix to draw it with and the row that gives its depth, from 0 to 1."""
        rows, one = np.array(self.rows), np.array([0, 0, 0, 1.0])
        if self.projection == ORTHOGRAPHIC:
            return [(np.vstack([rows[:2], 2 * rows[2] / self.far - one, one]), rows[2] / self.far)]
        faces = [rows]
        if self.projection == CUBE:  # in the order that shaders/shadows.glsl picks them
            faces = [
                np.roll(rows, -axis - 1, axis=0) * [[1], [1], [way]] for axis in range(3) for way in (1, -1)
            ]
        # The near plane is all that the third row decides: the shader writes its own depth.
        return [(np.vstack([f[:2], f[2] - 2e-5 * self.far * one, f[2]]), f[2] / self.far) for f in faces]


def aim_all(lights: tuple[Light, ...], box: Array | None) -> list[ShadowMap | None]:
    maps: list[ShadowMap | None] = []
    tile = 0
    for light in lights:
        shadow = _aim(light, box) if light.shadows and box is not None and any(light.direction) else None
        maps.append(shadow and replace(shadow, first_tile=tile, blockers=light.blockers))
        tile += shadow.tiles if shadow else 0
    return maps


def _frame(forward: Array) -> Array:
    return np.array([*(axis[:, 0] for axis in tangents(column(forward))), forward], np.float64)


def _rows(linear: Array, origin: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, np.column_stack([linear, -linear @ origin]).tolist()))


def _aim(light: Light, box: Array) -> ShadowMap:
    corners = np.array(list(itertools.product(*box.T)))
    margin = 0.01 * float(np.linalg.norm(box[1] - box[0])) + 1e-9
    if light.kind == "SUN":
        frame = _frame(np.array(light.direction))
        local = corners @ frame.T
        low, high = local.min(axis=0) - margin, local.max(axis=0) + margin
        size = high - low
        origin = np.append((low + high)[:2] / 2, low[2]) @ frame
        scale = np.array([[2 / size[0]], [2 / size[1]], [1]])
        return ShadowMap(ORTHOGRAPHIC, _rows(frame * scale, origin), float(size[:2].max()), float(size[2]))

    position = np.array(light.position)
    if light.kind == "AREA":  # clear of a ceiling that it lies flush with
        position = position + np.array(light.direction) * margin * 0.01
    offsets = corners - position
    far = float(np.linalg.norm(offsets, axis=1).max()) + margin
    choices = []
    if light.kind == "SPOT" and light.cone_cosine > 0.1:
        stretch = 1 / max(float(np.linalg.norm(light.across, axis=1).min()), 1e-6)
        choices.append(
            (stretch * np.sqrt(1 - light.cone_cosine**2) / light.cone_cosine, np.array(light.direction))
        )
    towards = (offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-20)).mean(axis=0)
    for forward in (towards / max(np.linalg.norm(towards), 1e-20), np.array(light.direction)):
        local = offsets @ _frame(forward).T
        if local[:, 2].min() > 0:
            choices.append((np.abs(local[:, :2] / local[:, 2:]).max(), forward))
    tangent, forward = min(choices, key=lambda choice: choice[0], default=(np.inf, towards))
    if tangent > _WIDEST:
        return ShadowMap(CUBE, _rows(np.eye(3), position), 2.0, far)
    tangent = 1.02 * tangent + 1e-6
    scale = np.array([[1 / tangent], [1 / tangent], [1]])
    return ShadowMap(PERSPECTIVE, _rows(_frame(forward) * scale, position), 2 * float(tangent), far)
