"""Knows a sky dome: an unlit shell around the rest of the scene."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..lighting.material import Material
from ..lighting.vectors import Array
from .originals import uid
from .rendered import SURFACE_TYPES, rendered_objects
from .roles import is_helper

_FLATTEST = 0.1  # its height, as a share of its width
_UNDER = 0.25  # the ground may lie this share of its height below a dome's rim
# Shares of the other objects: whose middles lie inside, and that are smaller. The ground may reach beyond.
_INSIDE, _SMALLER = 0.9, 0.5
_SHELL = 0.95  # the share of its faces that look the same way, inwards or outwards
_FACES_ASKED = 200


def _box(obj: Any, matrix: Any) -> Array:
    matrix = np.array(matrix)
    corners = np.array([each[:] for each in obj.bound_box]) @ matrix[:3, :3].T + matrix[:3, 3]
    return np.array([corners.min(axis=0), corners.max(axis=0)])


class Backdrops:
    def __init__(self, rendered: Callable[[], Iterable[Any]]) -> None:
        self._rendered = rendered

    @classmethod
    def of(cls, view_layer: Any) -> "Backdrops":
        return cls(lambda: rendered_objects(view_layer).values())

    @cached_property
    def _others(self) -> tuple[Array, Array]:
        found = self._rendered()
        objects = [
            obj for obj in found if (obj.type in SURFACE_TYPES or obj.is_instancer) and not is_helper(obj)
        ]
        boxes = np.array([_box(obj, obj.matrix_world) for obj in objects]).reshape(-1, 2, 3)
        return np.array([uid(obj) for obj in objects]), boxes

    def include(self, obj: Any, matrix: Any, source: Any, owner: Any, materials: Sequence[Material]) -> bool:
        """`obj` holds the mesh, which `source` shows as part of `owner`."""
        role = owner.phong.role if source.phong.role == "AUTO" else source.phong.role
        if role != "AUTO" or not all(material.is_unlit for material in materials):
            return bool(role == "BACKDROP")
        (uids, boxes), (low, high) = self._others, _box(obj, matrix)
        boxes, size = boxes[uids != uid(owner)], high - low
        if len(boxes) == 0 or size.min() < _FLATTEST * size.max():
            return False
        middles = boxes.mean(axis=1)
        inside = ((middles > low - (0, 0, _UNDER * size[2])) & (middles < high)).all(axis=1)
        smaller = (boxes[:, 1] - boxes[:, 0]).max(axis=1) < size.max()
        return bool(inside.mean() >= _INSIDE and smaller.mean() >= _SMALLER and _is_shell(obj))


def _is_shell(obj: Any) -> bool:
    """Or it is a level of its own, that happens to be unlit."""
    faces, middle = getattr(obj.data, "polygons", ()), np.mean([each[:] for each in obj.bound_box], axis=0)
    some = (faces[number] for number in range(0, len(faces), 1 + len(faces) // _FACES_ASKED))
    outwards = [np.dot(np.array(face.center) - middle, face.normal) > 0 for face in some]
    return bool(outwards) and abs(np.mean(outwards) - 0.5) >= _SHELL - 0.5
