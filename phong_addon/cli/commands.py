"""What `phong demo`, `phong bake` and `phong render` do."""

import json
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, TextIO

import bpy

from ..edit import examples, unlit
from ..errors import PhongError, describe
from ..formats import obj as obj_format
from ..jobs.bake import bake
from ..jobs.refine import refine
from ..progress import Report, Work, finish
from ..scene.bake_settings import BakeSettings
from ..scene.rendered import SURFACE_TYPES
from . import models
from .staging import open_input, shown_objects

_DEMO_BUDGETS = {"CORNELL": 24_000, "CUBE": 8_000}


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _with_progress(work: Work[Report], label: str) -> Report:
    if not sys.stderr.isatty():
        return finish(work)
    with closing(work):
        try:
            while True:
                print(f"\r  {label} {next(work):4.0%}", end="", file=sys.stderr, flush=True)
        except StopIteration as stop:
            return stop.value
        finally:
            print("\r\033[K", end="", file=sys.stderr)


def _bake_scene(budget: int | None, output: str, keep_materials: bool = False) -> Report:
    context: Any = bpy.context
    scene, refined = context.scene, Report()
    if budget:
        meshes = [obj for obj in shown_objects() if obj.type == "MESH" and obj.data.polygons]
        refined = _with_progress(refine(context, meshes, budget, scene.phong.refine_tolerance), "refining")
    settings = BakeSettings.of(scene)
    report = _with_progress(bake(context, shown_objects(), settings), "baking")
    if output in {".glb", ".blend"} and not keep_materials and settings.channels == "RGB":
        local = (
            obj for obj in shown_objects() if obj.type == "MESH" and not (obj.library or obj.data.library)
        )
        baked = (obj for obj in local if settings.attribute in obj.data.color_attributes)
        unlit.use_baked_materials(
            scene, dict.fromkeys(baked, settings.attribute), colors_forced=output == ".glb"
        )
    summary = ". ".join(filter(None, (refined.summary, report.summary)))
    return Report(summary, refined.warnings + report.warnings, refined.figures | report.figures)


def _exported() -> list[Any]:
    return [obj for obj in shown_objects() if obj.type in SURFACE_TYPES | {"ARMATURE", "EMPTY"}]


def _outputs(options: Namespace) -> list[Path]:
    output = Path(options.output)
    is_file = output.suffix.lower() in models.WRITERS and not output.is_dir()
    if is_file and len(options.inputs) > 1:
        raise PhongError(f"{output}: several inputs need a folder as the output")
    if is_file:
        return [output]
    if output.is_file() or (
        output.suffix and not output.is_dir() and not options.output.endswith(("/", "\\"))
    ):
        raise PhongError(
            f"{output}: write one of {' '.join(models.WRITERS)}, or a folder (end a new one with /)"
        )
    return [output / f"{path.stem}.{options.format}" for path in options.inputs]


def _check_output(source: Path, output: Path, options: Namespace, taken: dict[Path, Path]) -> None:
    if taken.setdefault(output.resolve(), source) != source:
        raise PhongError(f"{source}: {output} is already the output of {taken[output.resolve()]}")
    if options.overwrite:
        return
    written, inputs = [output], [*options.inputs, *filter(None, [options.lights])]
    if output.suffix.lower() == ".obj" and output.with_suffix(".mtl").exists():
        written.append(output.with_suffix(".mtl"))
        inputs += obj_format.read(source).libraries if source.suffix.lower() == ".obj" else []
    for path in (path for path in written if path.exists()):
        if any(each.exists() and path.samefile(each) for each in inputs):
            raise PhongError(f"{path}: is an input. Choose another output, or pass --overwrite")


def run_bake(options: Namespace, out: TextIO) -> int:
    results: list[dict[str, Any]] = []
    taken: dict[Path, Path] = {}
    for number, (source, output) in enumerate(zip(options.inputs, _outputs(options), strict=True), 1):
        _say(f"[{number}/{len(options.inputs)}] {source}")
        result: dict[str, Any] = {
            "input": str(source),
            "output": None,
            "ok": False,
            "error": None,
            "warnings": [],
        }
        started = time.perf_counter()
        try:
            _check_output(source, output, options, taken)
            result["warnings"] += open_input(source, options)
            report = _bake_scene(options.refine, output.suffix.lower(), options.keep_materials)
            result["warnings"] += dict.fromkeys(report.warnings)
            models.save(output, _exported())
            result |= {"output": str(output), "ok": True, **report.figures}
        except Exception as error:  # noqa: BLE001 - one bad file does not stop the rest
            message = describe(error)
            result["error"] = message if str(source) in message else f"{source}: {message}"
        result["seconds"] = round(time.perf_counter() - started, 3)
        results.append(result)
        for warning in result["warnings"]:
            _say(f"  warning: {warning}")
        if not result["ok"]:
            _say(f"phong: error: {result['error']}")
        elif not options.json:
            print(f"{output}: {report.summary}", file=out, flush=True)
    if options.json:
        print(json.dumps(results, indent=2), file=out)
    return 0 if all(result["ok"] for result in results) else 1


def run_render(options: Namespace, out: TextIO) -> int:
    if options.output.suffix.lower() != ".png":
        raise PhongError(f"{options.output}: the output must be a .png")
    for warning in open_input(options.input, options):
        _say(f"warning: {warning}")
    scene: Any = bpy.context.scene
    if scene.render.engine != "PHONG":  # the file's look was chosen for another engine
        scene.render.engine, scene.view_settings.view_transform = "PHONG", "Standard"
        scene.view_settings.look, scene.render.dither_intensity = "None", 0
    # A file's compositor could write files of its own.
    scene.render.use_compositing = scene.render.use_sequencer = False
    scene.render.film_transparent |= options.transparent
    models.render_png(options.output)
    print(options.output, file=out)
    return 0


def run_demo(options: Namespace, out: TextIO) -> int:
    example, scene = options.scene.upper(), models.empty_scene()
    examples.build(scene, example)
    _say(_bake_scene(_DEMO_BUDGETS.get(example), ".blend").summary)
    blend, glb, png = (options.output / f"{options.scene}{suffix}" for suffix in (".blend", ".glb", ".png"))
    models.save(blend, [])
    models.save(glb, _exported())
    # The picture is of the vertex colours themselves, but for the one that compares ways of shading.
    if example != "SHADING":
        unlit.show_attribute(scene, shown_objects(), scene.phong.bake.attribute)
    models.render_png(png)
    print(blend, glb, png, sep="\n", file=out)
    return 0


COMMANDS: dict[str, Callable[[Namespace, TextIO], int]] = {
    "demo": run_demo,
    "bake": run_bake,
    "render": run_render,
}
