"""The command line's flags."""

import argparse
import math
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import bpy

from ..edit.examples import EXAMPLES
from ..scene.bake_settings import BakeSettings
from ..scene.export_settings import SUFFIXES
from .models import READERS

OUTPUTS = {"bake": (".blend", *SUFFIXES), "export": SUFFIXES}
BAKE_SETTINGS = [field.name for field in fields(BakeSettings) if field.name != "selected_faces"]
_LOOK = [
    "ambient",
    "color_space",
    "shading",
    "shadows",
    "use_ambient",
    "use_diffuse",
    "use_specular",
    "use_emission",
]
_RAYS = ["shadow_samples", "ao_samples", "ao_distance", "ambient_mode", "bounces", "ambient_samples"]
SCENE_SETTINGS = [*_LOOK, *_RAYS, "render_samples", "refine_tolerance"]


def _number(kind: type, low: float = -1e30, high: float = 1e30) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        value = kind(text)
        if not (math.isfinite(value) and low <= value <= high):
            raise argparse.ArgumentTypeError(f"{text} is not between {low:g} and {high:g}")
        return value

    return number


def _add_properties(group: Any, struct: Any, names: list[str]) -> None:
    """A flag for each stored property, with its tooltip and limits. Left out, the file's value stands."""
    for name in names:
        prop = struct.properties[name]
        options: dict[str, Any] = {}
        if prop.type == "BOOLEAN":
            options["action"] = argparse.BooleanOptionalAction
        elif prop.type == "ENUM":
            options = {"type": str.upper, "choices": prop.enum_items.keys()}
        elif prop.type == "STRING":
            options["metavar"] = "NAME"
        else:
            options = {
                "type": _number(int if prop.type == "INT" else float, prop.hard_min, prop.hard_max),
                "metavar": "N",
            }
            if prop.is_array:
                options |= {"nargs": 3, "metavar": ("R", "G", "B")}
        group.add_argument("--" + name.replace("_", "-"), help=prop.description, **options)


def _add_input_options(command: Any) -> None:
    group = command.add_argument_group(
        "lights (any of these replace the input's own; with none at all, a rig is fitted)"
    )
    four = {"type": _number(float), "nargs": 4, "action": "append", "default": []}
    group.add_argument(
        "--sun", metavar=("X", "Y", "Z", "STRENGTH"), help="A sun that shines this way; Z is up", **four
    )
    group.add_argument(
        "--point", metavar=("X", "Y", "Z", "WATTS"), help="A point light at this place", **four
    )
    group.add_argument(
        "--light-color",
        type=_number(float, 0),
        nargs=3,
        metavar=("R", "G", "B"),
        help="The colour of those lights",
    )
    group.add_argument(
        "--lights", type=Path, metavar="FILE.blend", help="Take the lights of this file's scene"
    )
    command.add_argument("--frame", type=_number(int, -1e6, 1e6), metavar="N", help="Go to this frame first")
    command.add_argument(
        "--smooth",
        type=_number(float, 0, 180),
        default=30,
        metavar="DEGREES",
        help="In a file with no normals, smooth edges flatter than this; 0 keeps facets (default: 30)",
    )


def _add_batch_options(command: Any, suffixes: tuple[str, ...]) -> None:
    command.add_argument("inputs", type=Path, nargs="+", metavar="INPUT", help=" ".join(READERS))
    command.add_argument("-o", "--output", required=True, help=f"A file ({' '.join(suffixes)}) or a folder")
    formats = [suffix[1:] for suffix in suffixes]
    command.add_argument(
        "--format", type=str.lower, choices=formats, help="For a folder (default: glb, or the engine's own)"
    )
    command.set_defaults(engine="GENERIC")
    command.add_argument("--overwrite", action="store_true", help="Allow an output to replace an input")
    command.add_argument("--json", action="store_true", help="Print the results as JSON")
    command.add_argument(
        "--jobs",
        type=_number(int, 1, 256),
        default=1,
        metavar="N",
        help="Work on N files at once (default: 1)",
    )


def parser(program: str) -> argparse.ArgumentParser:
    scene: Any = bpy.types.Scene.bl_rna.properties["phong"]
    stored = scene.fixed_type
    top = argparse.ArgumentParser(prog=program, description="Bake Phong lighting to vertex colours.")
    commands = top.add_subparsers(dest="command", required=True)

    def add(name: str, text: str) -> Any:
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        command.add_argument("--verbose", action="store_true", help="Show Blender's own output")
        return command

    demo = add("demo", "Bake an example scene, and write it as a .blend, a .glb and a PNG")
    demo.add_argument("--scene", type=str.lower, choices=[key.lower() for key in EXAMPLES], default="cornell")
    demo.add_argument("-o", "--output", type=Path, default=Path("phong-demo"), metavar="FOLDER")

    bake = add("bake", "Bake the lighting of models to their vertex colours")
    _add_batch_options(bake, OUTPUTS["bake"])
    bake.add_argument(
        "--refine", type=_number(int, 1, 1e9), metavar="N", help="Refine to at most N triangles in all"
    )
    bake.add_argument(
        "--keep-materials", action="store_true", help="Put no unlit materials in a .glb or .blend"
    )
    _add_input_options(bake)
    _add_properties(bake.add_argument_group("bake"), stored.properties["bake"].fixed_type, BAKE_SETTINGS)
    _add_properties(bake.add_argument_group("scene"), stored, [*_LOOK, *_RAYS, "refine_tolerance"])

    export = add("export", "Write models for a game, lit as in the preview")
    _add_batch_options(export, OUTPUTS["export"])
    export.add_argument("--collection", metavar="NAME", help="Write only this collection's objects")
    settings = ["engine", "use_selection", "refine", "max_triangles", "highlights", "colors"]
    _add_properties(export, stored.properties["export"].fixed_type, settings)
    _add_input_options(export)
    group = export.add_argument_group("scene")
    _add_properties(group, stored, [*_LOOK, *_RAYS, "refine_tolerance"])
    _add_properties(group, stored.properties["bake"].fixed_type, ["view"])

    render = add("render", "Render a model with the Phong engine")
    render.add_argument("input", type=Path, metavar="INPUT", help=" ".join(READERS))
    render.add_argument("-o", "--output", type=Path, required=True, metavar="OUTPUT.png")
    render.add_argument(
        "--size", type=_number(int, 4, 16384), nargs=2, metavar=("WIDTH", "HEIGHT"), help="In pixels"
    )
    render.add_argument("--transparent", action="store_true", help="Leave the background clear")
    _add_input_options(render)
    _add_properties(render.add_argument_group("scene"), stored, [*_LOOK, "render_samples"])
    return top
