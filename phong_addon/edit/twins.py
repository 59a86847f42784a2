"""Walks what Blender would render. What the viewport does not evaluate gets a temporary twin."""

from collections.abc import Iterator
from typing import Any

from ..scene.rendered import owner_of, rendered_objects, renders
from .copies import set_parent
from .scratch import Scratch, scratch


def rendered_instances(context: Any) -> Iterator[tuple[Any, Any]]:
    """Each mesh and light instance with its owner. An instance is valid only until the next one."""
    wanted = rendered_objects(context.view_layer)
    visible = {uid: obj for uid, obj in wanted.items() if obj.visible_get(view_layer=context.view_layer)}
    yield from _instances(context.evaluated_depsgraph_get(), visible)
    hidden = [obj for uid, obj in wanted.items() if uid not in visible and obj.type != "CAMERA"]
    if hidden:
        # The viewport does not evaluate what it does not show.
        with scratch() as space:
            twins = {space.copy(obj).session_uid: obj for obj in hidden}
            yield from _instances(space.evaluate(), twins)


def _instances(depsgraph: Any, owners: dict[int, Any]) -> Iterator[tuple[Any, Any]]:
    for instance in depsgraph.object_instances:
        # Curves, text and metaballs turn up a second time, as instances of a mesh.
        if instance.object.type in {"MESH", "LIGHT"}:
            owner = owners.get(owner_of(instance).session_uid)
            if owner is not None and renders(instance):
                yield instance, owner


def evaluate_apart(space: Scratch, objects: set[Any]) -> dict[Any, Any]:
    """Puts objects in a scratch scene, as themselves or as twins. Returns each by what stands for it."""
    standing = {obj: space.copy(obj) for obj in objects if obj.hide_viewport}
    for obj in objects:
        if obj.parent in standing and obj.parent.instance_type in {"VERTS", "FACES"}:
            standing[obj] = standing.get(obj) or space.copy(obj)
            set_parent(standing[obj], standing[obj.parent])
    return {standing.get(obj) or space.link(obj): obj for obj in objects}
