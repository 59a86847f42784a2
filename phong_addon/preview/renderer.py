"""Draws a cached scene from a view."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import gpu
import numpy as np
from mathutils import Matrix

from ..errors import listing
from ..lighting.lights import KINDS, Light
from ..lighting.model import Eye, Lighting
from ..lighting.vectors import WHITE, Array, vec3
from ..scene import images
from ..scene.lights import camera_eye, eye_at, read_lighting
from ..trace.lamps import size_of
from .cache import SceneCache
from .canvas import CLEAR, Canvas
from .cascades import near_view
from .drawing import Drawing
from .plan import Plan, State, draw_calls
from .shaders import Defines, Shaders, defines
from .shadow_maps import ShadowMap, aim, in_atlas, rounded_out, shifted
from .shadows import ShadowAtlas
from .uniforms import MAX_LIGHTS, instance_texture, scene_rows

if TYPE_CHECKING:
    from .ambience import Ambience

# Up to this many lights get a shader of their own. More share one that loops over those that reach an object.
_WRITTEN_OUT = 8
# Moves depths back by a few roundings, which is as much as two shaders may disagree by.
_BEHIND = np.eye(4) + 1e-6 * np.eye(4, k=1) * np.array([[0], [0], [1], [0]])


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

    @property
    def to_clip(self) -> Array:
        return np.array(self.projection, np.float64) @ np.array(self.matrix, np.float64)


@dataclass(frozen=True)
class Extras:
    """What a view at rest has beyond the shaders' own light."""

    soft: bool = False  # whether the passes after the first soften the shadows
    ambience: "Ambience | None" = None
    baked: Drawing | None = None  # in the bake's colours, to be drawn in place of the scene


_PLAIN = Extras()


@dataclass(frozen=True)
class _Frame:
    plan: Plan
    view: View
    matrix: Array
    defines: Defines
    textures: dict[int, Any]  # the materials' images
    samplers: dict[str, Any]
    shown: Array  # the plan's instances that are in view


class Renderer:
    def __init__(self, cache: SceneCache, shaders: Shaders) -> None:
        self.cache, self.shaders = cache, shaders
        # The second is for the passes that soften shadows, so that the first stands when the view moves on.
        self.atlas, self._soft_atlas = ShadowAtlas(shaders), ShadowAtlas(shaders)
        self.notices: list[str] = []
        self.plan: Plan | None = None
        self._plan_key: Any = None
        self._scene_buffer: Any = None

    def draw(self, depsgraph: Any, view: View, canvas: Canvas, passes: int, extras: Extras = _PLAIN) -> None:
        """Adds a pass to the canvas unless it has that many of this very picture."""
        cache = self.cache
        cache.sync(depsgraph)
        drawing, ambience = extras.baked or cache, extras.ambience
        loaded = drawing.loaded_images()
        key = (cache.revision, view, frozenset(loaded), extras)
        if key != canvas.key:
            canvas.key, canvas.passes = key, 0
        if canvas.passes >= passes:
            return
        textures = {uid: gpu.texture.from_image(image) for uid, image in loaded.items()}
        textures |= {
            number: each for look in drawing.looks.values() for number, each in look.textures.items()
        }
        plan_key = (extras.baked or cache.layout_revision, view.owners, frozenset(loaded), ambience)
        if self.plan is None or self._plan_key != plan_key:
            self._plan_key = plan_key
            self.plan = Plan(
                drawing, view.owners, frozenset(textures), ambience.places_of(cache) if ambience else None
            )
        plan, lighting = self.plan, self._lighting(depsgraph.scene_eval, view, extras)
        self.notices += _notices(drawing, loaded)
        soft = extras.soft and canvas.passes > 0 and _has_soft_shadows(lighting)
        lights = [
            shifted(each, canvas.passes - 1, passes - 1) if soft and size_of(each) else each
            for each in lighting.lights
        ]
        maps, many = _shadow_maps(lights, lighting, plan, view), len(lights) > _WRITTEN_OUT
        atlas, phase = self._soft_atlas if soft else self.atlas, (canvas.passes + 0.5) / passes
        if extras.baked is None or atlas.texture is None:
            atlas.update(list(filter(None, maps)), plan, textures, cache.image_revision, phase, many)

        baked = None if extras.baked else cache.baked
        rows = scene_rows(lighting, maps, atlas.layout, baked, ambience.mean if ambience else 1)
        reaches = atlas.reaches(maps, plan.boxes) if many else None
        with canvas.next_pass(view.background) as shift:
            matrix = shift @ view.to_clip
            rows[:4] = matrix.T
            data: Any = rows.tobytes()
            self._scene_buffer = self._scene_buffer or gpu.types.GPUUniformBuf(data)
            self._scene_buffer.update(data)
            shown = np.flatnonzero(plan.boxes.in_view(matrix))
            samplers = {
                "instances": instance_texture(
                    plan.instances[shown], None if reaches is None else reaches[:, shown]
                ),
                "shadow_atlas": atlas.texture,
            } | ({"traced": ambience.texture} if ambience else {})
            common = _scene_defines(lighting, maps, baked is not None)
            self._draw_scene(_Frame(plan, view, matrix, common, textures, samplers, shown))

    def can_soften(self, depsgraph: Any) -> bool:
        return _has_soft_shadows(read_lighting(depsgraph.scene_eval, self.cache.lights, None))

    def _lighting(self, scene: Any, view: View, extras: Extras) -> Lighting:
        lights, baked, eye = self.cache.lights, self.cache.baked, view.eye
        lighting, self.notices = read_lighting(scene, lights[:MAX_LIGHTS], eye), []
        if len(lights) > MAX_LIGHTS and not extras.baked:
            self.notices.append(f"Showing {MAX_LIGHTS} of {len(lights)} lights; As Baked and a bake use all")
        elif not lights and baked and not lighting.traced:
            self.notices.append("No lights: a bake gives only ambient light and emission")
        elif not lights and not baked and not (lighting.traced and extras.ambience):
            self.notices.append("No lights: using a headlight, which does not bake")
            way = vec3(-view.matrix[2].xyz.normalized())
            lighting = replace(
                lighting, lights=(Light("SUN", (0.8, 0.8, 0.8), direction=way, shadows=False),)
            )
        if extras.baked:
            return Lighting()
        if baked is None:
            return replace(lighting, ambient=WHITE) if extras.ambience and lighting.traced else lighting
        return replace(
            lighting,
            eye={"CAMERA": camera_eye(scene), "VIEWPORT": eye}.get(baked.view),
            shadows=baked.content == "SHADOW" or (lighting.shadows and baked.content != "AO"),
            display_space=lighting.display_space and baked.content in {"COMBINED", "LIGHT"},
        )

    def _draw_scene(self, frame: _Frame) -> None:
        plan, view = frame.plan, frame.view
        outside = plan.sees_solids_from_outside(frame.matrix)
        starts = np.searchsorted(frame.shown, plan.starts).tolist()

        def cull(state: State) -> None:
            culled = plan.looks[state.look].values.cull_backfaces or (state.solid and outside)
            gpu.state.front_facing_set(state.mirrored)
            gpu.state.face_culling_set("BACK" if culled else "NONE")

        def bind(state: State) -> Any:
            shader, look = self.shaders.get("surface", state.defines | frame.defines), plan.looks[state.look]
            shader.bind()
            shader.uniform_block("scene", self._scene_buffer)
            shader.uniform_block("material", look.buffer)
            for name, texture in frame.samplers.items():
                shader.uniform_sampler(name, texture)
            if state.image is not None:
                shader.uniform_sampler("surface_image", frame.textures[state.image])
            if state.glow_image is not None:
                shader.uniform_sampler("glow_image", frame.textures[state.glow_image])
            cull(state)
            return shader

        if view.backdrop is not None and plan.see_through:
            draw_calls(self._plain(frame, view.backdrop, write_depth=False), plan.see_through, starts)
        if ("MANY_LIGHTS", "1") in frame.defines:  # depth first, so that only what is seen is lit
            shader = self._plain(replace(frame, matrix=_BEHIND @ frame.matrix), CLEAR, write_depth=True)
            for state, calls in plan.opaque.items():
                if ("CUTS_OUT", "1") not in state.defines:
                    cull(state)
                    draw_calls(shader, calls, starts)
        gpu.state.blend_set("NONE")
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.depth_mask_set(True)
        for state, calls in plan.opaque.items():
            draw_calls(bind(state), calls, starts)

        gpu.state.blend_set("ALPHA_PREMULT")
        gpu.state.depth_mask_set(False)
        places = {row: place for place, row in enumerate(frame.shown.tolist())} if plan.blended else {}
        for item, batch in _back_to_front(plan, view):
            if (place := places.get(item.instance)) is None:
                continue
            shader = bind(item.state)
            # The far side of a closed shape comes first, whatever the order of its triangles.
            for culled in (
                ("BACK",) if plan.looks[item.state.look].values.cull_backfaces else ("FRONT", "BACK")
            ):
                gpu.state.face_culling_set(culled)  # type: ignore[arg-type]
                draw_calls(shader, [(batch, 0)], [place, place + 1])
        if view.backdrop is not None and plan.see_through and self.cache.has_foreign:
            # To tell all that the Solid pass drew of them from what else it drew.
            draw_calls(self._plain(frame, CLEAR, write_depth=True), plan.see_through, starts)
        gpu.state.front_facing_set(False)
        gpu.state.face_culling_set("NONE")

    def _plain(self, frame: _Frame, color: tuple[float, ...], write_depth: bool) -> Any:
        """Binds the shader that draws shapes in one colour."""
        gpu.state.blend_set("ALPHA_PREMULT")
        gpu.state.face_culling_set("NONE")
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.depth_mask_set(write_depth)
        shader = self.shaders.get("depth", defines(FOOTPRINT=True))
        shader.bind()
        shader.uniform_float("projection", Matrix(frame.matrix.tolist()))
        shader.uniform_float("fill", color)
        shader.uniform_sampler("instances", frame.samplers["instances"])
        return shader


def _has_soft_shadows(lighting: Lighting) -> bool:
    sized = any(each.shadows and size_of(each) for each in lighting.lights)
    return sized and lighting.shadows and lighting.shadow_samples > 1


def _notices(drawing: Drawing, loaded: dict[int, Any]) -> list[str]:
    notices = [f"{note}: {listing(list(names), 3)}" for note, names in drawing.looks.notes.items()]
    if missing := drawing.wanted_images() - loaded.keys():
        names = sorted(image.name for uid, image in images.by_uid().items() if uid in missing)
        notices.append(f"Missing images: {listing(names, 3)}")
    return notices


def _shadow_maps(lights: list[Light], lighting: Lighting, plan: Plan, view: View) -> list[ShadowMap | None]:
    if not (lighting.shadows and plan.casts.any()):
        return [None] * len(lights)
    box, to_clip = rounded_out(plan.boxes.take(plan.casts).bounds()), view.to_clip
    return in_atlas(
        [
            near_view(aim(each, box), box, to_clip) if each.shadows and any(each.direction) else None
            for each in lights
        ]
    )


def _scene_defines(lighting: Lighting, maps: list[ShadowMap | None], as_baked: bool) -> Defines:
    calls = (
        f"LIGHT({number}, {KINDS.index(light.kind)}.0, {shadow.projection if shadow else 0}.0)"
        for number, (light, shadow) in enumerate(zip(lighting.lights, maps, strict=True))
    )
    many = len(maps) > _WRITTEN_OUT
    return defines(
        EACH_LIGHT=not many and " ".join(calls),
        MANY_LIGHTS=many,
        HAS_AREA=any(light.kind == "AREA" for light in lighting.lights),
        HAS_SPOT=any(light.kind == "SPOT" for light in lighting.lights),
        CASCADED=any(shadow and shadow.cascades for shadow in maps),
        LINKED=any(light.receivers for light in lighting.lights),
        DISPLAY_SPACE=lighting.display_space,
        AS_BAKED=as_baked,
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
