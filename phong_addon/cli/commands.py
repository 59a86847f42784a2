"""The commands, and what `phong demo` and `phong render` do."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any, TextIO

import bpy

from ..edit import examples, stand_ins
from ..errors import PhongError
from ..progress import finish
from . import batch, models
from .convert import bake_in_place, export_bake
from .staging import open_input, shown_objects

_DEMO_BUDGETS = {"CORNELL": 24_000, "CUBE": 8_000}


def run_render(options: Namespace, out: TextIO) -> int:
    if options.output.suffix.lower() != ".png":
        raise PhongError(f"{options.output}: the output must be a .png")
    for warning in open_input(options.input, options)[1]:
        batch.say(f"warning: {warning}")
    scene: Any = bpy.context.scene
    if scene.render.engine != "PHONG":  # the file's look was chosen for another engine
        scene.render.engine, scene.view_settings.view_transform = "PHONG", "Standard"
        scene.view_settings.look, scene.render.dither_intensity = "None", 0
    look = scene.view_settings
    look.exposure, look.gamma, look.use_curve_mapping = 0, 1, False
    if hasattr(look, "use_white_balance"):
        look.use_white_balance = False
    scene.render.image_settings.color_management = "FOLLOW_SCENE"
    # A file's compositor could write files of its own.
    scene.render.use_compositing = scene.render.use_sequencer = False
    scene.render.film_transparent |= options.transparent
    models.render_png(options.output)
    print(options.output, file=out)
    return 0


def run_demo(options: Namespace, out: TextIO) -> int:
    example, scene = options.scene.upper(), models.empty_scene()
    examples.build(scene, example)
    batch.say(finish(bake_in_place(_DEMO_BUDGETS.get(example), keep_materials=False)).summary)
    blend, glb, png = (options.output / f"{options.scene}{suffix}" for suffix in (".blend", ".glb", ".png"))
    models.save_blend(blend)
    finish(export_bake(list(scene.objects), glb, None, keep_materials=False))
    # The picture is of the vertex colours themselves, but for the one that compares ways of shading.
    if example != "SHADING":
        stand_ins.show_attribute(scene, shown_objects(), scene.phong.bake.attribute)
    models.render_png(png)
    print(blend, glb, png, sep="\n", file=out)
    return 0


COMMANDS: dict[str, Callable[[Namespace, TextIO], int]] = {
    "demo": run_demo,
    "bake": batch.run,
    "export": batch.run,
    "render": run_render,
}
