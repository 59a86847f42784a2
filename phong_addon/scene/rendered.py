"""Walks what Blender would render: hidden in the viewport or not, instances included."""

from collections.abc import Iterator
from typing import Any

from .scratch import scratch


def rendered_objects(view_layer: Any) -> dict[int, Any]:
    """The view layer's objects that are enabled for rendering, by session_uid."""
    found: dict[int, Any] = {}
    layers = [view_layer.layer_collection]
    while layers:
        layer = layers.pop()
        if layer.collection.hide_render:
            continue
        if not layer.exclude:
            found |= {obj.session_uid: obj for obj in layer.collection.objects if not obj.hide_render}
        layers.extend(layer.children)
    return found


def owner_of(instance: Any) -> Any:
    """The object in the scene that an evaluated instance comes from."""
    return (instance.parent if instance.is_instance else instance.object).original


def renders(instance: Any) -> bool:
    """Whether an instance renders, given that its owner does."""
    obj = instance.object
    if instance.is_instance:
        return not (instance.parent.instance_type == "COLLECTION" and obj.original.hide_render)
    if obj.parent is not None and obj.parent.instance_type in {"VERTS", "FACES"}:
        return False
    return not obj.is_instancer or obj.show_instancer_for_render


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
