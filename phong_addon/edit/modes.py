"""Changes of mode and selection."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy


def select_only(context: Any, objects: Iterable[Any]) -> None:
    for obj in context.selected_objects:
        obj.select_set(False)
    for obj in objects:
        obj.select_set(True)


@contextmanager
def object_mode(context: Any) -> Iterator[None]:
    """Leaves Edit or Sculpt Mode, which keep a mesh's data elsewhere, and returns to it."""
    active = context.view_layer.objects.active
    mode: Any = active.mode if active else "OBJECT"
    if mode not in {"EDIT", "SCULPT"}:
        yield
        return
    editing = [obj for obj in context.view_layer.objects if obj.mode == mode]
    bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if context.view_layer.objects.active == active:
            # Entering a mode takes in the selection, which may not be what was being edited.
            selected = list(context.selected_objects)
            select_only(context, editing)
            bpy.ops.object.mode_set(mode=mode)
            select_only(context, selected)
