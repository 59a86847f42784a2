"""Registers each module's `classes`, then calls its `register`; and the reverse."""

from contextlib import ExitStack
from typing import Any

import bpy

from .cli import blender_command
from .preview import engine, guesses, handler, viewports
from .scene import properties
from .ui import (
    bake_operators,
    export_operators,
    file_operators,
    menus,
    properties_editor,
    scene_operators,
    sidebar,
)

_MODULES: tuple[Any, ...] = (
    properties,
    viewports,
    guesses,
    handler,
    engine,
    scene_operators,
    bake_operators,
    export_operators,
    file_operators,
    menus,
    sidebar,
    properties_editor,
)
_registered = ExitStack()


def register() -> None:
    with ExitStack() as undo:  # a failure halfway leaves nothing behind
        for module in _MODULES:
            for cls in getattr(module, "classes", ()):
                bpy.utils.register_class(cls)
                undo.callback(bpy.utils.unregister_class, cls)
            if hasattr(module, "register"):
                module.register()
                undo.callback(module.unregister)
        undo.callback(
            bpy.utils.unregister_cli_command, bpy.utils.register_cli_command("phong", blender_command)
        )
        _registered.push(undo.pop_all())


def unregister() -> None:
    _registered.close()
