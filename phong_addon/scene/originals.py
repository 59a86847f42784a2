"""The way from evaluated data to the artist's own.

A final render runs on a thread of its own, while the artist may edit or delete anything. It may read only the
copies in its dependency graph, so there each copy stands for its original.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import bpy

_KINDS = {"objects": bpy.types.Object, "materials": bpy.types.Material, "images": bpy.types.Image}
_copies: ContextVar[dict[Any, Any] | None] = ContextVar("copies", default=None)  # each thread has its own


def _name(data: Any) -> tuple[str, str]:
    return data.id_type, data.name_full


@contextmanager
def out_of_reach(depsgraph: Any) -> Iterator[None]:
    token = _copies.set({_name(each): each for each in depsgraph.ids})
    try:
        yield
    finally:
        _copies.reset(token)


def original(data: Any) -> Any:
    copies = _copies.get()
    return data.original if copies is None else copies.get(_name(data), data)


def base_data(obj: Any) -> Any:
    """An object's data before its modifiers; None for an empty."""
    data = original(obj).data
    return data and original(data)


def uid(data: Any) -> int:
    """The same positive number for an original and its copies."""
    return int(data.original.session_uid if _copies.get() is None else hash(_name(data)) % 2**62 + 1)


def every(kind: str) -> Any:
    """All the objects, materials or images."""
    copies = _copies.get()
    if copies is None:
        return getattr(bpy.data, kind)
    return [each for each in copies.values() if isinstance(each, _KINDS[kind])]
