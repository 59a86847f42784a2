"""Export Lit's settings, declared once for the scene, the operator and the command line."""

from typing import Any

from bpy.props import BoolProperty, EnumProperty, IntProperty

from ..export.engines import ENGINES

SUFFIXES = (".glb", ".gltf", ".fbx", ".obj", ".ply")
# What refinement may add when no budget is given, if that is more than the scene's own triangles.
_SPARE_TRIANGLES = 5000


def automatic_budget(triangles: int) -> int:
    return triangles + max(triangles, _SPARE_TRIANGLES)


def export_properties(**shared: Any) -> dict[str, Any]:
    colors = [
        (
            "AUTO",
            "Automatic",
            "What the engine expects. With Generic, linear in glTF and sRGB in the others",
            0,
        ),
        ("LINEAR", "Linear", "For an engine that multiplies in linear light and does not convert them", 1),
        ("SRGB", "sRGB", "For an engine that shows them as they stand, or converts them itself", 2),
    ]
    highlights = [
        ("AUTO", "Automatic", "With Generic, or once the bake's Highlights From has been chosen", 0),
        ("ON", "On", "As seen from the bake's Highlights From, for a game whose camera stands still", 1),
        ("OFF", "Off", "None, for a game whose camera moves", 2),
    ]
    engines = [(key, engine.label, engine.description, engine.number) for key, engine in ENGINES.items()]
    return {
        "engine": EnumProperty(
            name="Engine",
            description="What will show the file. It gets just what it needs",
            items=engines,
            **shared,
        ),
        "use_selection": BoolProperty(
            name="Selected Only",
            description="Write only the selected objects; the rest still cast shadows",
            **shared,
        ),
        "refine": BoolProperty(
            name="Refine", description="Add vertices where the lighting needs them", default=True, **shared
        ),
        "max_triangles": IntProperty(
            name="Max Triangles",
            description="The most that the file may have; 0 is twice the scene's, and at least 5,000 more",
            min=0,
            **shared,
        ),
        "colors": EnumProperty(
            name="Colors", description="How vertex colours are encoded", items=colors, **shared
        ),
        "highlights": EnumProperty(
            name="Highlights", description="Whether highlights are baked in", items=highlights, **shared
        ),
    }
