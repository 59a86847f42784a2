"""Enabling the add-on."""

import os
import sys
import tempfile
from argparse import Namespace
from statistics import median

from support.window import ROOT, run

from .measure import say

_ENABLE = """
import gc, time, bpy, numpy
gc.collect()  # or sweeping up after those two imports would be timed
start = time.perf_counter()
import phong_addon
phong_addon.register()
print("took", time.perf_counter() - start)
phong_addon.unregister()
"""


def enabling(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as cache:
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        environment["PYTHONPYCACHEPREFIX"] = cache
        runs = [run(sys.executable, "-c", _ENABLE, env=environment, cwd=ROOT) for _ in range(6)]
    first, *later = (1000 * float(done.stdout.split("took")[1].split()[0]) for done in runs)
    say(f"Import and register: {median(later):.0f} ms; with nothing compiled yet, {first:.0f} ms")
