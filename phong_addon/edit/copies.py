"""Copies that take an object's place."""

from typing import Any

import bpy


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
