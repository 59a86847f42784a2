"""Reads the light of the world and of backdrops."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..edit import cycles, rewire
from ..edit.raycast import rays_through
from ..edit.scratch import scratch
from ..lighting.color import srgb_decode, srgb_encode
from ..lighting.vectors import Array, pick
from ..scene.world import world_light
from ..trace.ambient.sky import CUBE, Sky, texels
from ..trace.occluders import Occluders
from ..trace.rays import FAR, Rays, step_past
from .library import Library

_SIDE = 160  # texels across a face of the cube
_SAMPLES = 12  # for each; enough that several meet a sun's disk
_MOST_LAYERS = 4  # of backdrops, one through another


def read_sky(library: Library, backdrops: Occluders) -> Sky:
    """Backdrops are seen from the origin, which lies amid what is lit."""
    world, display_space = library.scene.world, library.palette.display_space
    color, exact = world_light(world)
    if not exact and not cycles.is_available():
        library.note("its nodes were guessed at, since Blender's Cycles add-on is turned off", world.name)
        exact = True
    sky = Sky.plain(np.array(color))
    if not exact or len(backdrops.triangles):
        with scratch() as tracing:
            rays = rays_through(tracing, backdrops) if len(backdrops.triangles) else None

            def look(squares: Array) -> Array:
                seen = (
                    np.tile(np.array(color, np.float32)[:, None], len(squares) * _SIDE**2)
                    if exact
                    else _by_cycles(world, squares)
                )
                if rays:
                    seen = _behind_backdrops(rays, texels(squares, _SIDE)[0], seen)
                return np.clip(np.nan_to_num(seen), 0, 1e12).reshape(3, -1, _SIDE, _SIDE)

            sky = Sky.seen(look(CUBE), look)
    return replace(sky, radiance=srgb_encode(sky.radiance)) if display_space else sky


def _by_cycles(world: Any, squares: Array) -> Array:
    with scratch() as space:
        space.scene.world = rewire.as_surfaces_see(space, world)
        return cycles.world_through(space, squares, _SIDE, _SAMPLES).reshape(-1, 3).T


def _behind_backdrops(rays: Rays, directions: Array, world: Array) -> Array:
    occluders, count = rays.occluders, directions.shape[1]
    seen, through, live = np.zeros_like(world), np.ones(count, np.float32), np.arange(count)
    start, linear = np.zeros_like(directions), srgb_decode if occluders.palette.display_space else np.asarray
    for _ in range(_MOST_LAYERS):
        distance, triangle = rays.first(start, pick(directions, live), FAR)
        hit = np.flatnonzero(np.isfinite(distance))
        live, distance, triangle, start = live[hit], distance[hit], triangle[hit], pick(start, hit)
        weights = occluders.weights(triangle, start + pick(directions, live) * distance)
        alpha = occluders.alpha(triangle, weights)
        seen[:, live] += linear(occluders.glow(triangle, weights)) * (alpha * through[live])
        through[live] *= 1 - alpha
        on = np.flatnonzero(through[live] > 0)
        start, live = (
            pick(start + pick(directions, live) * (distance + 8 * step_past(start, distance)), on),
            live[on],
        )
    return seen + world * through
