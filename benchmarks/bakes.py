"""Dense meshes and many objects: the whole bake operator with Vertex sampling, beside Cycles' own bake."""

import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from statistics import median
from typing import Any
from unittest.mock import patch

import bpy
import numpy as np

from phong_addon.edit.scratch import Scratch

from . import stages
from .measure import measure, say

MILLION = 1_000_000
_HILLS = partial(stages.terrain, MILLION)
# Name: the scene, its lights, our shadows, Cycles' samples, and the occlusion rays.
ROWS: dict[str, tuple[Any, str, bool, int, int]] = {
    "three lights with shadows": (_HILLS, stages.THREE, True, 16, 0),
    "occlusion, 16 rays": (_HILLS, "", True, 16, 16),
    "a point light with shadows": (_HILLS, "POINT", True, 1, 0),
    "a hundred small objects": (partial(stages.props, 100), "POINT", True, 1, 0),
}
REFERENCE_SAMPLES = 64


def _stage(build: Any, lights: str, shadows: bool = True, rays: int = 0) -> list[Any]:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene, built = bpy.context.scene, build()
    objects = built if isinstance(built, list) else [built]
    stages.lights(lights)
    scene.render.engine, scene.cycles.use_adaptive_sampling, scene.cycles.use_denoising = (
        "CYCLES",
        False,
        False,
    )
    scene.phong.ambient, scene.phong.shadows, scene.phong.ao_samples = (0, 0, 0), shadows, rays
    if rays:
        scene.world = bpy.data.worlds.new("World")
        scene.world.light_settings.distance = scene.phong.ao_distance
    for obj in objects:
        obj.select_set(True)
    bpy.context.view_layer.objects.active = objects[0]
    bpy.context.view_layer.update()
    return objects


def _ours(rays: int) -> None:
    bpy.ops.phong.bake(data_type="FLOAT_COLOR", content="AO" if rays else "LIGHT")


def _cycles(samples: int, rays: int, seed: int = 0) -> None:
    bpy.context.scene.cycles.samples, bpy.context.scene.cycles.seed = samples, seed
    kind: dict[str, Any] = {"type": "AO"} if rays else {"type": "DIFFUSE", "pass_filter": {"DIRECT"}}
    bpy.ops.object.bake(target="VERTEX_COLORS", **kind)


def _result(objects: list[Any]) -> Any:
    parts = [np.empty(4 * len(obj.data.loops), np.float32) for obj in objects]
    for obj, part in zip(objects, parts, strict=True):
        obj.data.color_attributes["Phong"].data.foreach_get("color", part)
    return np.concatenate(parts)[::4].copy()


@contextmanager
def _time_in_nodes() -> Iterator[list[float]]:
    """Lists the seconds that Blender takes to build its tree and cast our rays."""
    seconds, evaluate = [], Scratch.evaluate

    def timed(space: Scratch) -> Any:
        start = time.perf_counter()
        depsgraph = evaluate(space)
        seconds.append(time.perf_counter() - start)
        return depsgraph

    with patch.object(Scratch, "evaluate", timed):
        yield seconds


def beside_cycles(options: Namespace) -> None:
    say(
        "| Bake | Phong s | In Raycast s | Cycles s | Times faster "
        "| Phong MB | Cycles MB | Phong error | Cycles error |"
    )
    for name, (build, lights, shadows, samples, rays) in ROWS.items():
        if options.only not in name:
            continue
        objects = _stage(build, lights, shadows, rays)
        sides = (partial(_ours, rays), partial(_cycles, samples, rays))
        runs: tuple[list[Any], ...] = ([], [])
        casting = []
        for _ in range(options.runs):
            results = []
            with _time_in_nodes() as seconds:
                for side, figures in zip(sides, runs, strict=True):
                    bpy.context.view_layer.update()
                    figures.append(measure(side))
                    results.append(_result(objects))
            casting.append(sum(seconds))
        errors = ["-", "-"]
        if not options.no_reference:
            # One sharp light converges at once; the rest need many samples.
            _cycles(REFERENCE_SAMPLES if samples > 1 else 4, rays, seed=1)
            errors = [f"{np.abs(result - _result(objects)).mean():.4f}" for result in results]
        ours, theirs = (median(seconds for seconds, _ in figures) for figures in runs)
        memory = [f"{max(peak for _, peak in figures) / 1e6:.0f}" for figures in runs]
        times = [f"{ours:.2f}", f"{median(casting):.2f}", f"{theirs:.1f}", f"{theirs / ours:.1f}"]
        say(f"| {' | '.join([name, *times, *memory, *errors])} |")
