"""Renders in another process, so that a crash of Blender's fails one test and does not end the run."""

import sys

import bpy
import numpy as np

from .window import ROOT, run

_RENDER = """
import os, sys
from pathlib import Path
import bpy, numpy
from support import scenes
folder = Path(sys.argv[1])
bpy.ops.wm.open_mainfile(filepath=str(folder / "apart.blend"))
numpy.save(folder / "apart.npy", scenes.render(folder, int(sys.argv[2]), engine=sys.argv[3]))
os._exit(0)
"""


def render_apart(folder, size, engine):
    """EEVEE now and then aborts on a software rasteriser, so a signal gets a second try."""
    for image in bpy.data.images:
        if image.is_dirty:
            image.pack()
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "apart.blend"), copy=True)
    for _ in range(2):
        done = run(sys.executable, "-c", _RENDER, folder, size, engine, cwd=ROOT / "tests", timeout=300)
        if done.returncode >= 0:
            break
    assert done.returncode == 0, done.stdout + done.stderr
    return np.load(folder / "apart.npy")
