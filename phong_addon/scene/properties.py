"""The settings that are saved in a .blend. Names and enum numbers are permanent."""

import math
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ..lighting.reflectance import DIFFUSE_MODELS, SPECULAR_MODELS, Model
from .bake_settings import bake_properties, tolerance_property
from .callbacks import changed, choose_source, get_source, settings_in_effect
from .export_settings import export_properties

SHADINGS = [
    ("FLAT", "Flat", "Light each face once, at its centre", 0),
    ("GOURAUD", "Gouraud", "Light the vertices and blend between them, as vertex colours do", 1),
    ("PHONG", "Phong", "Light every pixel", 2),
]
SOURCES = [
    ("AUTO", "Auto", "Follow the Blender material", 0),
    ("CUSTOM", "Custom", "Use coefficients of your own", 1),
]


def _live(kind: Any, name: str, description: str, **options: Any) -> Any:
    return kind(name=name, description=description, update=changed, **options)


def _color(name: str, description: str, level: float) -> Any:
    return _live(
        FloatVectorProperty, name, description, subtype="COLOR", min=0, soft_max=1, default=(level,) * 3
    )


def _models(table: dict[str, Model]) -> list[tuple[str, str, str, int]]:
    return [(key, model.label, model.description, model.number) for key, model in table.items()]


class PhongMaterial(bpy.types.PropertyGroup):
    source: _live(EnumProperty, "Source", "Where the coefficients come from", items=SOURCES)
    source_switch: EnumProperty(
        name="Source",
        description="Where the coefficients come from. Custom starts from the automatic values",
        items=SOURCES,
        get=get_source,
        set=choose_source,
        options=set(),
    )
    ambient: _color("Ambient", "Ka: the share of ambient light that is reflected", 0.8)
    diffuse: _color("Diffuse", "Kd: the share of direct light that is scattered", 0.8)
    specular: _color("Specular", "Ks: the colour and strength of highlights", 0.5)
    emission: _color("Emission", "Ke: the colour that the surface has with no light", 0.0)
    color: _color("Color", "Surface colour; it multiplies the ambient and diffuse terms", 1.0)
    shininess: _live(
        FloatProperty,
        "Shininess",
        "The specular exponent: higher is tighter, and 0 is no highlight",
        default=32,
        min=0,
        soft_max=256,
        max=100_000,
        step=100,
    )
    opacity: _live(
        FloatProperty, "Opacity", "How solid the surface looks", default=1, min=0, max=1, subtype="FACTOR"
    )
    roughness: _live(
        FloatProperty,
        "Roughness",
        "Oren-Nayar's spread of facet slopes; 0 equals Lambert",
        default=0.5,
        min=0,
        max=math.pi / 2,
        subtype="ANGLE",
    )
    diffuse_model: _live(EnumProperty, "Diffuse Model", "How light scatters", items=_models(DIFFUSE_MODELS))
    specular_model: _live(
        EnumProperty, "Specular Model", "The shape of highlights", items=_models(SPECULAR_MODELS)
    )
    tint_specular: _live(BoolProperty, "Tint Specular", "Multiply highlights by the surface colour")
    ambient_from_diffuse: _live(BoolProperty, "Ambient from Diffuse", "Use Kd in place of Ka")
    color_attribute: _live(StringProperty, "Paint", "A painted colour attribute that multiplies the colour")
    texture: _live(PointerProperty, "Texture", "An image that multiplies the colour", type=bpy.types.Image)
    emission_texture: _live(
        PointerProperty, "Emission Texture", "An image that multiplies the emission", type=bpy.types.Image
    )
    uv_map: _live(StringProperty, "UV Map", "The texture's UV map; empty for the mesh's render map")
    texture_scale: _live(
        FloatVectorProperty, "Scale", "How often the texture repeats", size=2, default=(1, 1), subtype="XYZ"
    )
    texture_rotation: _live(FloatProperty, "Rotation", "Turns the texture coordinates", subtype="ANGLE")
    texture_offset: _live(
        FloatVectorProperty, "Offset", "Shifts the texture coordinates", size=2, subtype="XYZ"
    )
    texture_nearest: _live(BoolProperty, "Sharp Pixels", "Show the texture's pixels with no smoothing")
    texture_extension: _live(
        EnumProperty,
        "Extension",
        "What lies beyond the image's edges",
        items=[
            ("REPEAT", "Repeat", "Tile the image", 0),
            ("EXTEND", "Extend", "Stretch its edge pixels", 1),
            ("CLIP", "Clip", "Transparent black", 2),
            ("MIRROR", "Mirror", "Tile it, flipping every other copy", 3),
        ],
    )
    texture_alpha: _live(
        EnumProperty,
        "Alpha",
        "What the texture's alpha does",
        items=[
            ("IGNORE", "Ignore", "The surface is solid", 0),
            ("CUTOUT", "Cut Out", "Alpha under the cut-off is a hole", 1),
            ("BLEND", "Blend", "Alpha multiplies the opacity", 2),
        ],
        default="CUTOUT",
    )
    texture_cutoff: _live(
        FloatProperty,
        "Cut-Off",
        "The alpha under which a cut-out has a hole",
        default=0.5,
        min=0,
        max=1,
        subtype="FACTOR",
    )
    is_baked: BoolProperty(name="Baked", description="This is an unlit stand-in that shows a bake")
    original: PointerProperty(
        name="Original", description="The material that a stand-in replaces", type=bpy.types.Material
    )

    in_effect = property(settings_in_effect)


class PhongLight(bpy.types.PropertyGroup):
    falloff: _live(
        EnumProperty,
        "Falloff",
        "How the light weakens with distance",
        items=[
            ("BLENDER", "Blender", "Power and the inverse square law, as in Cycles", 0),
            ("CLASSIC", "Classic", "Intensity / (a + b·d + c·d²), as in fixed-function OpenGL", 1),
        ],
    )
    intensity: _live(FloatProperty, "Intensity", "Strength with classic falloff", default=1, soft_min=0)
    attenuation: _live(
        FloatVectorProperty,
        "Attenuation",
        "The constant, linear and quadratic terms of classic falloff",
        default=(1, 0, 0),
        min=0,
        soft_max=2,
        precision=3,
    )
    specular_tint: _color("Specular Tint", "Multiplies this light's highlights", 1.0)


class PhongObject(bpy.types.PropertyGroup):
    shading: _live(
        EnumProperty,
        "Shading",
        "How often this object is lit",
        items=[("SCENE", "Scene", "Follow the scene's shading", 3), *SHADINGS],
        default="SCENE",
    )
    role: _live(
        EnumProperty,
        "Role",
        "What this object is to the lighting",
        items=[
            ("AUTO", "Auto", "Go by its name, its display and its materials", 0),
            ("LIT", "Lit", "It is lit, and it casts shadows", 1),
            ("BACKDROP", "Backdrop", "It is shown in its own colours, and it blocks no light", 2),
            (
                "HELPER",
                "Helper",
                "It is exported as it is; it is not drawn or lit, and it blocks no light",
                3,
            ),
        ],
    )
    original: PointerProperty(
        name="Original", description="The object that this copy took the place of", type=bpy.types.Object
    )


class PhongBakedAttribute(bpy.types.PropertyGroup):
    content: StringProperty(name="Content", description="What was baked to the attribute of this name")
    scale: FloatProperty(name="Scale", description="The factor that it was baked with", default=1)
    display_space: BoolProperty(name="Display Space", description="It was scaled in display space")


class PhongMesh(bpy.types.PropertyGroup):
    baked: CollectionProperty(
        name="Baked", description="Attributes that hold a bake, not paint", type=PhongBakedAttribute
    )


class PhongBake(bpy.types.PropertyGroup):
    __annotations__ = bake_properties(update=changed)


class PhongExport(bpy.types.PropertyGroup):
    __annotations__ = export_properties() | {
        "filepath": StringProperty(name="File", description="Where Export Lit last wrote")
    }


class PhongScene(bpy.types.PropertyGroup):
    ambient: _color("Ambient Light", "Light that comes from every side", 0.1)
    ambient_mode: _live(
        EnumProperty,
        "Ambient",
        "Where ambient light comes from",
        items=[
            ("CONSTANT", "Constant", "One colour from every side, as in the textbook", 0),
            ("TRACED", "Traced", "The world, glowing surfaces, and light that has bounced", 1),
        ],
    )
    bounces: _live(IntProperty, "Bounces", "How often traced light may bounce", default=3, min=0, max=16)
    ambient_samples: _live(
        IntProperty,
        "Quality",
        "Rays behind each traced ambient colour; more give finer detail",
        default=256,
        min=16,
        max=4096,
    )
    color_space: _live(
        EnumProperty,
        "Color Space",
        "What the model's numbers mean",
        items=[
            ("LINEAR", "Linear", "Amounts of light, like everything else in Blender", 0),
            ("DISPLAY", "Display", "Values on screen, as in textbooks and old consoles", 1),
        ],
    )
    shading: _live(EnumProperty, "Shading", "How often surfaces are lit", items=SHADINGS, default="PHONG")
    use_ambient: _live(BoolProperty, "Ambient", "Include the ambient term", default=True)
    use_diffuse: _live(BoolProperty, "Diffuse", "Include the diffuse term", default=True)
    use_specular: _live(BoolProperty, "Specular", "Include highlights", default=True)
    use_emission: _live(BoolProperty, "Emission", "Include emission", default=True)
    shadows: _live(BoolProperty, "Shadows", "Let objects block light", default=True)
    shadow_samples: _live(
        IntProperty,
        "Shadow Samples",
        "Rays to a light that has a size. With 1, shadows are sharp",
        default=16,
        min=1,
        max=1024,
    )
    ao_samples: _live(
        IntProperty,
        "Occlusion Samples",
        "Rays for ambient occlusion; 0 turns it off",
        min=0,
        soft_max=256,
        max=4096,
    )
    ao_distance: _live(
        FloatProperty,
        "Occlusion Distance",
        "Surfaces further away than this do not occlude. Until it is set, a metre in the scene's units",
        default=1,
        min=0,
        soft_max=100,
        subtype="DISTANCE",
    )
    light_collection: _live(
        PointerProperty, "Only Lights In", "Use only this collection's lights", type=bpy.types.Collection
    )
    as_baked: _live(BoolProperty, "As Baked", "At rest, show the exact colours that a bake would store")
    render_samples: _live(
        IntProperty,
        "Samples",
        "Passes in a final render. They smooth edges and soften shadows",
        default=16,
        min=1,
        max=256,
    )
    refine_triangles: IntProperty(
        name="Max Triangles",
        description="The most that refined copies may have. Until it is set, a selection's is automatic",
        default=5000,
        min=1,
    )
    refine_tolerance: tolerance_property()
    bake: PointerProperty(name="Bake", description="What phong.bake does by default", type=PhongBake)
    export: PointerProperty(name="Export", description="The last export, to repeat it", type=PhongExport)


classes = (
    PhongMaterial,
    PhongLight,
    PhongObject,
    PhongBakedAttribute,
    PhongMesh,
    PhongBake,
    PhongExport,
    PhongScene,
)

_OWNERS: dict[Any, type] = {
    bpy.types.Material: PhongMaterial,
    bpy.types.Light: PhongLight,
    bpy.types.Object: PhongObject,
    bpy.types.Mesh: PhongMesh,
    bpy.types.Scene: PhongScene,
}


def register() -> None:
    for owner, group in _OWNERS.items():
        owner.phong = PointerProperty(name="Phong", description="Phong lighting settings", type=group)


def unregister() -> None:
    for owner in _OWNERS:
        del owner.phong
