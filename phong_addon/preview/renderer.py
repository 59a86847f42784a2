"""Draws a cached scene from a view."""

from dataclasses import dataclass, replace
from typing import Any

import gpu
import numpy as np
from mathutils import Matrix

from ..errors import listing
from ..lighting.lights import KINDS, Light
from ..lighting.model import Eye, Lighting
from ..lighting.vectors import Array, vec3
from ..scene import images
from ..scene.lights import camera_eye, eye_at, read_lighting
from .cache import SceneCache
from .canvas import CLEAR, Canvas
from .plan import Call, Plan, State
from .shaders import Defines, Shaders, defines
from .shadow_maps import ShadowMap, aim_all
from .shadows import ShadowAtlas, draw_calls
from .uniforms import MAX_LIGHTS, scene_rows

# Up to this many lights get a shader of their own; more share one that loops.
_WRITTEN_OUT = 8


@dataclass(frozen=True)
class View:
    matrix: Any  # world to view
    projection: Any
    owners: frozenset[int] | None = None  # the objects to show; None for all
    background: tuple[float, ...] = CLEAR
    # Where the Solid pass has drawn, Blender leaves out its backdrop, so holes need this colour behind them.
    backdrop: tuple[float, ...] | None = None

    @property
    def eye(self) -> Eye:
        return eye_at(self.matrix.inverted_safe(), self.projection[3][3] != 0)


class Renderer:
    def __init__(self, cache: SceneCache, shaders: Shaders) -> None:
        self.cache, self.shaders = cache, shaders
        self.atlas = ShadowAtlas()
        self.notices: list[str] = []
        self._plan: tuple[Any, Plan] | None = None
        self._maps: tuple[Any, list[ShadowMap | None]] | None = None
        self._scene_buffer: Any = None

    def draw(self, depsgraph: Any, view: View, canvas: Canvas, passes: int, hurried: bool = False) -> None:
        """Adds a pass to the canvas unless it has that many of this very picture.

        If `hurried`, a new picture may begin with a draft, which its next pass replaces.
        """
        cache = self.cache
        cache.sync(depsgraph)
        loaded = cache.loaded_images()
        key = (cache.revision, view, frozenset(loaded))
        hurried = hurried and key != canvas.key
        if key != canvas.key or canvas.is_draft:
            canvas.key, canvas.passes = key, 0
        if canvas.passes >= passes:
            return
        textures = {uid: gpu.texture.from_image(image) for uid, image in loaded.items()}
        textures |= {number: each for look in cache.looks.values() for number, each in look.textures.items()}
        plan_key = (cache.layout_revision, view.owners, frozenset(loaded))
        if self._plan is None or self._plan[0] != plan_key:
            self._plan = plan_key, Plan(cache, view.owners, frozenset(textures))
        plan = self._plan[1]
        lighting = self._lighting(depsgraph.scene_eval, view, loaded)
        maps = self._shadow_maps(lighting, plan)
        self.atlas.update(
            maps,
            plan,
            cache.looks,
            textures,
            self.shaders,
            cache.image_revision,
            (canvas.passes + 0.5) / passes,
        )

        rows = scene_rows(lighting, maps, self.atlas.layout, cache.baked)
        with canvas.next_pass(view.background) as shift:
            matrix = shift @ np.array(view.projection, np.float64) @ np.array(view.matrix, np.float64)
            rows[:4] = matrix.T
            data: Any = rows.tobytes()
            self._scene_buffer = self._scene_buffer or gpu.types.GPUUniformBuf(data)
            self._scene_buffer.update(data)
            drafted = plan.drafted(matrix, canvas.size) if hurried else {}
            canvas.is_draft = bool(drafted)
            self._draw_scene(
                plan, drafted or plan.opaque, view, matrix, _scene_defines(lighting, maps, cache), textures
            )

    def _lighting(self, scene: Any, view: View, loaded: dict[int, Any]) -> Lighting:
        lights, baked, eye = self.cache.lights, self.cache.baked, view.eye
        self.notices = []
        if len(lights) > MAX_LIGHTS:
            self.notices.append(f"Showing {MAX_LIGHTS} of {len(lights)} lights; a bake uses them all")
        elif not lights and baked:
            self.notices.append("No lights: a bake gives only ambient light and emission")
        elif not lights:
            self.notices.append("No lights: using a headlight, which does not bake")
            lights = [
                Light("SUN", (0.8, 0.8, 0.8), direction=vec3(-view.matrix[2].xyz.normalized()), shadows=False)
            ]
        self.notices += [
            f"{note}: {listing(list(names), 3)}" for note, names in self.cache.looks.notes.items()
        ]
        if missing := self.cache.wanted_images() - loaded.keys():
            names = sorted(image.name for uid, image in images.by_uid().items() if uid in missing)
            self.notices.append(f"Missing images: {listing(names, 3)}")
        lighting = read_lighting(scene, lights[:MAX_LIGHTS], eye)
        if lighting.traced:
            self.notices.append("Traced ambient light shows only in the bake")
        if baked is None:
            return lighting
        if baked.content == "AO" or (lighting.ao_samples and baked.content != "SHADOW"):
            self.notices.append("Ambient occlusion shows only in the bake")
        return replace(
            lighting,
            eye={"CAMERA": camera_eye(scene), "VIEWPORT": eye}.get(baked.view),
            shadows=baked.content == "SHADOW" or (lighting.shadows and baked.content != "AO"),
            display_space=lighting.display_space and baked.content in {"COMBINED", "LIGHT"},
        )

    def _shadow_maps(self, lighting: Lighting, plan: Plan) -> list[ShadowMap | None]:
        if not lighting.shadows or not any(light.shadows for light in lighting.lights):
            return [None] * len(lighting.lights)
        key = (lighting.lights, plan)
        if self._maps is None or self._maps[0] != key:
            self._maps = key, aim_all(lighting.lights, plan.caster_box)
        return self._maps[1]

    def _draw_scene(
        self,
        plan: Plan,
        opaque: dict[State, list[Call]],
        view: View,
        matrix: Array,
        common: Defines,
        textures: dict[int, Any],
    ) -> None:
        outside = plan.sees_solids_from_outside(matrix)

        def bind(state: State) -> Any:
            shader = self.shaders.get("surface", state.defines | common)
            look = self.cache.looks[state.look]
            shader.bind()
            shader.uniform_block("scene", self._scene_buffer)
            shader.uniform_block("material", look.buffer)
            shader.uniform_sampler("instances", plan.instances)
            shader.uniform_sampler("shadow_atlas", self.atlas.texture)
            if state.image is not None:
                shader.uniform_sampler("surface_image", textures[state.image])
            if state.glow_image is not None:
                shader.uniform_sampler("glow_image", textures[state.glow_image])
            gpu.state.front_facing_set(state.mirrored)
            gpu.state.face_culling_set(
                "BACK" if look.values.cull_backfaces or (state.solid and outside) else "NONE"
            )
            return shader

        if view.backdrop is not None:
            self._footprint(plan, matrix, view.backdrop, write_depth=False)
        gpu.state.blend_set("NONE")
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.depth_mask_set(True)
        for state, calls in opaque.items():
            draw_calls(bind(state), calls)

        gpu.state.blend_set("ALPHA_PREMULT")
        gpu.state.depth_mask_set(False)
        for item, batch in _back_to_front(plan, view):
            shader = bind(item.state)
            # The far side of a closed shape comes first, whatever the order of its triangles.
            for culled in (
                ("BACK",) if self.cache.looks[item.state.look].values.cull_backfaces else ("FRONT", "BACK")
            ):
                gpu.state.face_culling_set(culled)  # type: ignore[arg-type]
                draw_calls(shader, [(batch, item.instance, 1)])
        if view.backdrop is not None and self.cache.has_foreign:
            self._footprint(plan, matrix, CLEAR, write_depth=True)
        gpu.state.front_facing_set(False)
        gpu.state.face_culling_set("NONE")

    def _footprint(self, plan: Plan, matrix: Array, color: tuple[float, ...], write_depth: bool) -> None:
        """Covers all that the Solid pass drew of see-through surfaces."""
        if not plan.see_through:
            return
        gpu.state.blend_set("ALPHA_PREMULT")
        gpu.state.face_culling_set("NONE")
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.depth_mask_set(write_depth)
        shader = self.shaders.get("depth", defines(FOOTPRINT=True))
        shader.bind()
        shader.uniform_float("projection", Matrix(matrix.tolist()))
        shader.uniform_float("fill", color)
        shader.uniform_sampler("instances", plan.instances)
        draw_calls(shader, plan.see_through)


def _scene_defines(lighting: Lighting, maps: list[ShadowMap | None], cache: SceneCache) -> Defines:
    calls = (
        f"LIGHT({number}, {KINDS.index(light.kind)}.0, {shadow.projection if shadow else 0}.0)"
        for number, (light, shadow) in enumerate(zip(lighting.lights, maps, strict=True))
    )
    return defines(
        EACH_LIGHT=len(maps) <= _WRITTEN_OUT and " ".join(calls),
        LINKED=any(light.receivers for light in lighting.lights),
        DISPLAY_SPACE=lighting.display_space,
        AS_BAKED=cache.baked is not None,
    )


def _back_to_front(plan: Plan, view: View) -> list[tuple[Any, Any]]:
    if not plan.blended:
        return []
    eye = view.eye
    towards = np.array(eye.vector) - (0 if eye.orthographic else plan.blended_centers)
    towards = np.broadcast_to(towards, plan.blended_centers.shape)
    axes = plan.matrices[[item.instance for item in plan.blended], :3, :3]
    along = np.einsum("ni,nij->nj", towards, axes) / np.maximum(np.linalg.norm(axes, axis=1), 1e-20)
    axis = np.abs(along).argmax(axis=1)
    choice = 2 * axis + (along[np.arange(len(axis)), axis] < 0)
    order = np.argsort(plan.blended_centers @ np.array(view.matrix[2].xyz), kind="stable")
    return [(plan.blended[index], plan.blended[index].batches[choice[index]]) for index in order.tolist()]
