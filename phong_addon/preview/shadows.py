"""The shadow atlas: a square of equal tiles, one or six for each light, that hold linear depth."""

import math
from typing import Any

import gpu
from mathutils import Matrix

from .looks import Look
from .plan import Call, Plan
from .shaders import Shaders, defines
from .shadow_maps import ShadowMap

ATLAS_SIZE = 4096
LARGEST_TILE = 2048


def draw_calls(shader: Any, calls: list[Call]) -> None:
    set_integer = shader.uniform_int
    for batch, first, count in calls:
        set_integer("first_instance", first)
        batch.draw_instanced(shader, instance_count=count)


class ShadowAtlas:
    def __init__(self) -> None:
        self.texture: Any = None
        self.layout = (0, 0)  # a tile's size, and the tiles in a row
        self.maps_drawn = 0
        self._target: Any = None
        self._drawn: set[ShadowMap] = set()
        self._casters: Any = None

    def update(
        self,
        maps: list[ShadowMap | None],
        plan: Plan,
        looks: dict[Any, Look],
        textures: dict[int, Any],
        shaders: Shaders,
        image_revision: int,
        phase: float,
    ) -> None:
        """Redraws the maps whose light or casters have changed.

        What is half clear casts in some texels only, which change with the `phase`, from 0 to 1.
        """
        wanted = {each for each in maps if each}
        across = max(math.ceil(math.sqrt(sum(each.tiles for each in wanted))), 1)
        layout = (min(ATLAS_SIZE // across, LARGEST_TILE) if wanted else 1, across)
        if layout != self.layout:
            self.layout, self._drawn = layout, set()
            side = layout[0] * across
            self.texture = gpu.types.GPUTexture((side, side), format="DEPTH_COMPONENT32F")
            self._target = gpu.types.GPUFrameBuffer(depth_slot=self.texture)
        masked = any(state.image is not None for state in plan.casters)
        casters = (plan.caster_key, masked and image_revision, plan.dithers and phase)
        stale = wanted - self._drawn if casters == self._casters else wanted
        self._drawn, self._casters = wanted, casters
        if not stale:
            return
        with self._target.bind():
            gpu.state.blend_set("NONE")
            gpu.state.depth_mask_set(True)
            for shadow in stale:
                self.maps_drawn += 1
                for tile, (projection, depth_row) in enumerate(shadow.views(), shadow.first_tile):
                    self._clear(tile, shaders)
                    for state, calls in plan.casters.items():
                        shader = shaders.get("depth", state.defines)
                        shader.bind()
                        shader.uniform_float("projection", Matrix(projection.tolist()))
                        shader.uniform_float("depth_row", depth_row.tolist())
                        shader.uniform_sampler("instances", plan.instances)
                        shader.uniform_float("sieve", (shadow.blockers, phase, 0, 0))
                        if ("SEE_THROUGH", "1") in state.defines:
                            shader.uniform_block("material", looks[state.look].buffer)
                        if state.image is not None:
                            shader.uniform_sampler("surface_image", textures[state.image])
                        draw_calls(shader, calls)

    def _clear(self, tile: int, shaders: Shaders) -> None:
        size, across = self.layout
        gpu.state.viewport_set(tile % across * size, tile // across * size, size, size)
        # A framebuffer's own clear would take the other tiles too.
        gpu.state.depth_test_set("ALWAYS")
        shaders.fill_viewport(shaders.get("screen", defines(CLEAR_DEPTH=True)))
        gpu.state.depth_test_set("LESS_EQUAL")
