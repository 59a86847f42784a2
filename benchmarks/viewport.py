"""Frame times in the real window."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any

import numpy as np
from support.window import ROOT, Window, build_zip

from .measure import say

_TOOLS = f"""
import runpy, statistics, time, types
from unittest import mock
stages = types.SimpleNamespace(**runpy.run_path({str(ROOT / "benchmarks" / "stages.py")!r}))
viewports, handler = module("preview.viewports").viewports, module("preview.handler")

def frame_times(changes, frames=7):
    times = [[] for _ in changes]
    for number in range(frames + 2):
        for change, own in zip(changes, times):
            start = time.perf_counter()
            change(number)
            C.view_layer.update()
            bpy.ops.wm.redraw_timer(type="DRAW_SWAP", iterations=1)
            own.append(time.perf_counter() - start)
    assert not handler.preview.failure, handler.preview.failure
    return [1000 * statistics.median(own[2:]) for own in times]

def frame_time(change, frames=9):
    return frame_times([change], frames)[0]

def orbit(number):
    space.region_3d.view_rotation = Euler((0.9, 0, 0.05 * number)).to_quaternion()

def drag(number):
    phong = D.materials[0].phong
    phong.source, phong.shininess = "CUSTOM", 20 + number

def python_time():
    # With nothing drawn, what remains of the handler is Python.
    renderer = module("preview.renderer")
    batch = types.SimpleNamespace(draw_instanced=lambda *arguments, **options: None)
    real, times, render = renderer.draw_calls, [], viewports.render
    def timed(*arguments, **options):
        start = time.thread_time()  # not the wait for the rasteriser's threads
        result = render(*arguments, **options)
        times.append(time.thread_time() - start)
        return result
    renderer.draw_calls = lambda shader, calls: real(shader, [(batch, *call[1:]) for call in calls])
    viewports.render = timed
    frame_time(orbit, 3)
    renderer.draw_calls = real
    del viewports.render
    return 1000 * statistics.median(times)

def without_drafts():
    with mock.patch.object(module("preview.plan"), "CELL_PIXELS", 0):
        return frame_time(orbit, 5)

def one_round():
    solid = frame_times([orbit, drag])
    bpy.ops.phong.toggle_preview()
    times = *solid, *frame_times([orbit, drag]), without_drafts(), python_time()
    bpy.ops.phong.toggle_preview()
    return times

def resident():
    return int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6
"""

SCENES = {
    "250,000 triangles": "stages.terrain(250_000)",
    "2,000 objects": "stages.props(2000, monkeys=False)",
    "10,000 instances": "stages.instances(10_000)",
}


@contextmanager
def _window(size: tuple[int, int]) -> Iterator[Window]:
    with tempfile.TemporaryDirectory() as folder:
        window = Window(folder, build_zip(folder), size)
        try:
            window.do(_TOOLS)
            yield window
        finally:
            window.close()


def frames(options: Namespace) -> None:
    with _window((1400, 900)) as window:
        say(f"In the program, {window.get('bpy.app.version_string')}; milliseconds a frame")
        say(
            "| Scene | Solid | Preview | Ratio | With no drafts | Python "
            "| Dragging | Ratio | Solid's own | Material Preview |"
        )
        for name, build in SCENES.items():
            if options.only in name:
                _scene(window, name, build, options.runs)


def _run(window: Window, code: str) -> Any:
    return window.do(code, quiet=0, timeout=900)


def _scene(window: Window, name: str, build: str, runs: int) -> None:
    _run(window, f"stages.clear()\n{build}\nstages.lights(stages.THREE)\nspace.region_3d.view_distance = 14")
    # In turn, so that a change in the machine's speed meets both sides.
    rounds = [_run(window, "result = one_round()") for _ in range(runs)]
    solid, solid_dragging, ours, dragging, whole, python = np.array(rounds).T
    if "objects" in name:
        moved = """
            bpy.ops.phong.toggle_preview()
            frame_time(orbit, 1)
            (cache,) = viewports.caches.values()
            before = cache.meshes_read
            frame_time(lambda number: setattr(D.objects["Prop"].data.vertices[0].co, "z", number), 1)
            result = (cache.meshes_read - before) / 3
            bpy.ops.phong.toggle_preview()"""
        name += f" (moving a vertex reads {_run(window, moved):g} mesh)"
    material = "-"
    if "triangles" in name:
        window.do("space.shading.type = 'MATERIAL'", timeout=900)
        timing = "result = frame_time(orbit)\nspace.shading.type = 'SOLID'"
        material = f"{_run(window, timing):.0f}"
    say(
        f"| {name} | {median(solid):.0f} | {median(ours):.0f} | {median(ours / solid):.2f} "
        f"| {median(whole / solid):.2f} | {median(python):.1f} | {median(dragging):.0f} "
        f"| {median(dragging / ours):.2f} | {median(solid_dragging / solid):.2f} | {material} |"
    )


def edits(options: Namespace) -> None:
    edit = """
        def edit(number):
            obj.data.vertices[0].co.z = obj.location.z = number / 1000
            drag(number)
        frame_time(edit, 250)
        result = resident()"""
    with _window((640, 480)) as window:
        _run(window, "stages.clear()\nobj = stages.terrain(5000)\nstages.lights('SUN')")
        _run(window, "bpy.ops.phong.toggle_preview()")
        held = ", ".join(f"{_run(window, edit):.0f}" for _ in range(5))
    say(f"MB held after each 250 edits of a mesh, its place and its material: {held}")
