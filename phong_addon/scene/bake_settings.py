"""The bake's settings, declared once for the scene, the operator and the command line."""

from dataclasses import dataclass, fields
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty


@dataclass(frozen=True)
class BakeSettings:
    attribute: str = "Phong"
    domain: str = "CORNER"
    data_type: str = "BYTE_COLOR"
    content: str = "COMBINED"
    channels: str = "RGB"
    view: str = "CAMERA"
    multiply: str = ""
    scale: float = 1.0
    selected_faces: bool = False
    apply_modifiers: bool = False
    shared_meshes: str = "COPY"
    sampling: str = "SURFACE"

    @classmethod
    def of(cls, scene: Any, overrides: Any = None, scripted: bool = False) -> "BakeSettings":
        """The scene's settings, but for those that were set on an operator's properties.

        A script that names no sampling, in a scene that stores none, gets the one that release 0.1.0 had.
        """

        def value(name: str) -> Any:
            overridden = overrides is not None and overrides.is_property_set(name)
            if name == "sampling" and scripted and not (overridden or scene.phong.bake.is_property_set(name)):
                return "VERTEX"
            return getattr(overrides if overridden else scene.phong.bake, name)

        return cls(**{field.name: value(field.name) for field in fields(cls)})


def bake_properties(**shared: Any) -> dict[str, Any]:
    declared: dict[str, Any] = {}

    def add(key: str, kind: Any, name: str, description: str, **options: Any) -> None:
        default = getattr(BakeSettings, key)
        declared[key] = kind(name=name, description=description, default=default, **options, **shared)

    add("attribute", StringProperty, "Attribute", "The colour attribute to write")
    domains = [
        ("CORNER", "Face Corner", "A colour for each corner, so sharp edges stay sharp", 0),
        ("POINT", "Vertex", "One colour for each vertex", 1),
    ]
    add("domain", EnumProperty, "Domain", "Where colours are stored", items=domains)
    types = [
        ("BYTE_COLOR", "Byte", "Eight bits a channel, clamped to 0-1", 0),
        ("FLOAT_COLOR", "Float", "Full precision, not clamped", 1),
    ]
    add("data_type", EnumProperty, "Data Type", "How colours are stored", items=types)
    contents = [
        ("COMBINED", "Combined", "The whole model, with surface colours and highlights", 0),
        ("LIGHT", "Light", "The light alone, for a game to multiply its texture by", 1),
        ("SHADOW", "Shadow", "The share of direct light that arrives", 2),
        ("AO", "Ambient Occlusion", "The share of the surroundings that is open", 3),
    ]
    add("content", EnumProperty, "Content", "What to bake", items=contents)
    channels = [
        ("RGB", "RGB", "Write colour and keep alpha", 0),
        ("R", "R", "Write luminance to red and keep the rest", 1),
        ("G", "G", "Write luminance to green and keep the rest", 2),
        ("B", "B", "Write luminance to blue and keep the rest", 3),
        ("A", "A", "Write luminance to alpha and keep the colour", 4),
    ]
    add("channels", EnumProperty, "Channels", "Which channels to write", items=channels)
    views = [
        ("CAMERA", "Camera", "Highlights as the scene's camera sees them", 0),
        ("VIEWPORT", "Viewport", "Highlights as the 3D view sees them", 1),
        ("NONE", "None", "No highlights", 2),
    ]
    add("view", EnumProperty, "Highlights From", "The eye for baked highlights", items=views)
    add("multiply", StringProperty, "Multiply By", "A painted colour attribute to multiply the result by")
    add("scale", FloatProperty, "Scale", "Multiplies the result; 0.5 suits engines that double it", min=0)
    add("selected_faces", BoolProperty, "Selected Faces Only", "In Edit Mode, leave other faces as they are")
    add(
        "apply_modifiers",
        BoolProperty,
        "Apply Modifiers to a Copy",
        "Bake to a copy with the modifiers applied, and hide the original",
    )
    sharing = [
        ("COPY", "Make Single User", "Give each linked duplicate a mesh of its own", 0),
        ("SKIP", "Skip", "Leave linked duplicates unbaked", 1),
    ]
    add("shared_meshes", EnumProperty, "Linked Duplicates", "What to do with a shared mesh", items=sharing)
    samplings = [
        ("SURFACE", "Surface", "The colours that best fit the light over the faces", 0),
        ("VERTEX", "Vertex", "The model's value at each corner, as in Gouraud shading", 1),
    ]
    add("sampling", EnumProperty, "Sampling", "Where the light is taken", items=samplings)
    return declared


def tolerance_property(**options: Any) -> Any:
    """For refinement. The default is half a step of an 8-bit colour."""
    return FloatProperty(
        name="Tolerance",
        description="Faces whose error on screen is under this share of white are left alone",
        default=0.002,
        min=0,
        max=1,
        soft_max=0.1,
        precision=3,
        step=0.1,
        **options,
    )
