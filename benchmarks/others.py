"""Refinement, and enabling the add-on."""

import os
import sys
import tempfile
from argparse import Namespace
from statistics import median

import bpy
from support import refinement
from support.window import ROOT, run

from .measure import measure, say

_ENABLE = """
import gc, time, bpy, numpy
gc.collect()  # or sweeping up after those two imports would be timed
start = time.perf_counter()
import phong_addon
phong_addon.register()
print("took", time.perf_counter() - start)
phong_addon.unregister()
"""


def refining(options: Namespace) -> None:
    data = ROOT.parent / "shared" / "data"
    if not data.is_dir():
        say("skipped: the Cornell box is not in ../shared/data")
        return
    times = []
    for _ in range(options.runs):
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        bpy.context.view_layer.objects.active = refinement.cornell(data)
        times.append(measure(lambda: bpy.ops.phong.refine(max_triangles=20_000))[0])
    say(f"Cornell box to {len(bpy.context.object.data.loop_triangles)} triangles: {median(times):.1f} s")


def enabling(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as cache:
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        environment["PYTHONPYCACHEPREFIX"] = cache
        runs = [run(sys.executable, "-c", _ENABLE, env=environment, cwd=ROOT) for _ in range(6)]
    first, *later = (1000 * float(done.stdout.split("took")[1].split()[0]) for done in runs)
    say(f"Import and register: {median(later):.0f} ms; with nothing compiled yet, {first:.0f} ms")
