"""An offscreen picture that averages jittered passes into an anti-aliased one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gpu
import numpy as np

from ..lighting import sampling
from ..lighting.vectors import Array
from .shaders import Shaders, defines

CLEAR = (0.0, 0.0, 0.0, 0.0)


@contextmanager
def restored_state() -> Iterator[None]:
    state: Any = gpu.state
    blend, test, mask = state.blend_get(), state.depth_test_get(), state.depth_mask_get()
    try:
        yield
    finally:
        state.blend_set(blend)
        state.depth_test_set(test)
        state.depth_mask_set(mask)
        # These two cannot be read; Blender hands them over as set here.
        state.face_culling_set("NONE")
        state.front_facing_set(False)


class Canvas:
    def __init__(self, size: tuple[int, int], shaders: Shaders, precise: bool = False) -> None:
        self.size, self.passes = size, 0
        self.key: Any = None  # what the passes so far show
        self.is_draft = False
        self._shaders = shaders
        kind: Any = "RGBA32F" if precise else "RGBA16F"
        self._pass = gpu.types.GPUTexture(size, format=kind)
        self._depth = gpu.types.GPUTexture(size, format="DEPTH_COMPONENT32F")
        self._pass_target: Any = gpu.types.GPUFrameBuffer(depth_slot=self._depth, color_slots=self._pass)
        self._sum = gpu.types.GPUTexture(size, format=kind)
        self._sum_target: Any = gpu.types.GPUFrameBuffer(color_slots=self._sum)

    @contextmanager
    def next_pass(self, background: tuple[float, ...]) -> Iterator[Array]:
        """Binds the picture, and gives the shift to apply after the projection. The first pass has none."""
        if self.passes == 1:  # put off until now, since a moving view never gets a second pass
            self._accumulate("NONE")
        shift = np.eye(4)
        shift[:2, 3] = (sampling.sequence(np.array([self.passes]))[:, 0] * 2 - 1) / self.size
        with self._pass_target.bind():
            gpu.state.depth_mask_set(True)
            self._pass_target.clear(color=background, depth=1.0)
            yield shift
        if self.passes:
            self._accumulate("ADDITIVE_PREMULT")
        self.passes += 1

    def _accumulate(self, blend: Any) -> None:
        with self._sum_target.bind():
            self._copy(self._pass, 1, blend, behind_solid=False)

    def show(self, behind_solid: bool = False) -> None:
        """Draws the picture into the bound framebuffer: in place of what is there, or among it."""
        picture = self._sum if self.passes > 1 else self._pass
        self._copy(picture, 1 / self.passes, "ALPHA_PREMULT" if behind_solid else "NONE", behind_solid)

    def _copy(self, picture: Any, weight: float, blend: Any, behind_solid: bool) -> None:
        gpu.state.blend_set(blend)
        gpu.state.depth_test_set("LESS_EQUAL" if behind_solid else "NONE")
        gpu.state.depth_mask_set(False)
        gpu.state.face_culling_set("NONE")
        shader = self._shaders.get("screen", defines(BEHIND_SOLID=behind_solid))
        shader.bind()
        shader.uniform_float("weight", weight)
        shader.uniform_sampler("picture", picture)
        if behind_solid:
            shader.uniform_sampler("picture_depth", self._depth)
        self._shaders.fill_viewport(shader)

    def read(self) -> Array:
        """Premultiplied linear RGBA, (height, width, 4), bottom row first."""
        width, height = self.size
        target = self._sum_target if self.passes > 1 else self._pass_target
        # A flat buffer: before 5.0 the shaped ones give numpy their strides reversed.
        buffer: Any = gpu.types.Buffer("FLOAT", width * height * 4)
        with target.bind():
            target.read_color(0, 0, width, height, 4, 0, "FLOAT", data=buffer)
        return np.frombuffer(buffer, np.float32).reshape(height, width, 4) / self.passes
