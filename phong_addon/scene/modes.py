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


def replace_with_copy(context: Any, original: Any, mesh: Any, suffix: str, keep_modifiers: bool) -> Any:
    """Puts a copy with another mesh in an object's place, and hides the object."""
    if original.type == "MESH":
        copy = original.copy()
        copy.data = mesh
        if not keep_modifiers:
            copy.modifiers.clear()
    else:
        copy = bpy.data.objects.new(original.name, mesh)
        copy.parent = original.parent
        copy.matrix_world = original.matrix_world
    copy.name = mesh.name = f"{original.name} {suffix}"
    homes = [each for each in original.users_collection if not (each.library or each.override_library)]
    for collection in homes or [context.scene.collection]:
        collection.objects.link(copy)
    if original.visible_get():
        copy.select_set(original.select_get() or context.view_layer.objects.active == original)
        original.select_set(False)
        original.hide_set(True)
    if context.view_layer.objects.active == original:
        context.view_layer.objects.active = copy
    # Or it would cast shadows on its copy.
    original.hide_render = True
    return copy
