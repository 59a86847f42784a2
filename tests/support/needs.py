"""Finds the tests that need a GPU, which Wine lacks, so that they need no marker of their own."""

import inspect
import re

_GPU_FIXTURE = "shaders"
# The calls that render a picture: the two helpers, Blender's operator, and the commands that end in one.
_RENDERS = re.compile(r"""\b(s|scenes|ops\.render)\.render\(|\brender_apart\(|\bphong\(\s*"(render|demo)\"""")


def needs_gpu(item):
    """Whether a test takes the shaders, through any fixture, or renders in its own body."""
    return _GPU_FIXTURE in item.fixturenames or bool(_RENDERS.search(inspect.getsource(item.function)))
