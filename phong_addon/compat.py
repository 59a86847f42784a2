"""What differs between Blender 4.2 and 5.3."""

import ctypes
from typing import Any

import bpy

# From 5.0 every material has nodes, and touching `use_nodes` raises a deprecation warning.
_ALWAYS_NODES = bpy.app.version >= (5, 0, 0)

# These versions report an object's geometry as updated when only its material was.
MATERIALS_TAG_GEOMETRY = bpy.app.version >= (5, 0, 0)

# Raycast works on a copy of a mesh object's mesh, and so here it would build its tree for every cast.
COPIES_LOSE_RAY_TREE = bpy.app.version < (4, 5, 0)

# From these on, the viewport's grid writes depth.
GRID_WRITES_DEPTH = bpy.app.version >= (5, 0, 0)

# Older glTF exporters look for both the vertex colours and a constant factor in the last multiply node
# alone, so with a texture as well they can find only one of them.
GLTF_READS_ONE_MULTIPLY = bpy.app.version < (4, 5, 0)

# Older ones write the vertex colours' alpha only if a material that shows the colours uses that too.
GLTF_DROPS_UNUSED_ALPHA = bpy.app.version < (5, 0, 0)

# In these, `bpy_rna_data_context_enter` both keeps and returns its one reference to the temporary data.
TEMP_DATA_MISSES_A_REFERENCE = bpy.app.version < (5, 3, 0)


def node_tree(material: Any) -> Any:
    """The nodes that a material really uses, or None."""
    return material.node_tree if _ALWAYS_NODES or material.use_nodes else None


def ensure_node_tree(material: Any) -> Any:
    if not _ALWAYS_NODES:
        material.use_nodes = True
    return material.node_tree


def light_gain(light: Any, matrix: Any) -> tuple[float, ...]:
    """Exposure, colour temperature and normalisation as one RGB factor. They arrived in 4.5."""
    if not hasattr(light, "exposure"):
        return (1.0, 1.0, 1.0)
    gain = 2.0**light.exposure
    if not light.normalize and light.phong.falloff == "BLENDER":
        gain *= light.area(matrix_world=matrix)
    return tuple(gain * part for part in (light.temperature_color if light.use_temperature else (1, 1, 1)))


def own_temp_data(blend_data: Any) -> None:
    """Counts the reference that `temp_data` forgot, on the versions that would else free its result twice.

    Python has no other way to add a reference that nobody gives back.
    """
    if TEMP_DATA_MISSES_A_REFERENCE:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(blend_data))


def set_world_color(world: Any, color: tuple[float, float, float]) -> None:
    world.color = color
    tree = node_tree(world)
    for node in tree.nodes if tree else ():
        if node.type == "BACKGROUND":
            node.inputs["Color"].default_value = (*color, 1)


def curves_of(action: Any) -> list[Any]:
    """Actions have layers from 4.4, and nothing else from 5.0."""
    if hasattr(action, "fcurves") and not getattr(action, "layers", None):
        return list(action.fcurves)
    strips = (strip for layer in action.layers for strip in layer.strips)
    return [curve for strip in strips for bag in strip.channelbags for curve in bag.fcurves]


def path_options() -> Any:
    """What a path property must declare, from 4.5, to take paths that begin with //."""
    return {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5, 0) else set()


def gltf_png_fallback(wanted: bool) -> dict[str, Any]:
    """Returns the glTF exporter's option that puts a PNG beside each WebP. It was renamed in 5.3."""
    is_renamed = bpy.app.version >= (5, 3, 0)
    return {"export_compressed_images_fallback" if is_renamed else "export_image_webp_fallback": wanted}


def light_nodes(light: Any) -> Any:
    """Lights always have nodes from 5.1."""
    return light.node_tree if bpy.app.version >= (5, 1, 0) or light.use_nodes else None


def take_nearest_corner(raycast: Any) -> None:
    """The Raycast node's setting became an input in 5.0."""
    if "Interpolation" in raycast.inputs:
        raycast.inputs["Interpolation"].default_value = "Nearest"
    else:
        raycast.mapping = "NEAREST"
