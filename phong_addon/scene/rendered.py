"""Which objects and instances Blender would render."""

from typing import Any

SURFACE_TYPES = {"MESH", "CURVE", "FONT", "SURFACE", "META"}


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
