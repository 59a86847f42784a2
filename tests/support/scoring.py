"""Scores a level's baked light against a path-traced picture of it. Figures are on screen, of 255."""

import tempfile
from pathlib import Path

import bpy
import numpy as np

from . import scenes as s

SIZE = (480, 320)
_FINE, _COARSE = 1, 5  # pixels: detail is what a blur of the first radius keeps and one of the second loses
_BUSY = 2  # the truth has detail of its own where it has more than this


def baked_picture():
    """Linear RGBA of the Phong attribute, drawn unlit from each camera in turn. It leaves an override."""
    scene, shown = bpy.context.scene, s.principled()
    s.plug(shown, "Surface", s.node(shown, "VertexColor", layer_name="Phong").outputs[0])
    shown.cycles.emission_sampling, bpy.context.view_layer.material_override = "NONE", shown
    scene.render.film_transparent, scene.cycles.filter_width, scene.cycles.samples = True, 0.01, 1
    scene.cycles.use_denoising, pictures = False, []
    with tempfile.TemporaryDirectory() as folder:
        for camera in sorted(bpy.data.cameras.keys()):
            scene.camera = scene.objects[camera]
            pictures.append(s.render(Path(folder), SIZE, engine="CYCLES"))
    return np.vstack(pictures)


def _blurred(image, radius):
    for axis in (0, 1):
        padded = np.pad(image, [(radius, radius) if each == axis else (0, 0) for each in (0, 1)], mode="edge")
        image = np.lib.stride_tricks.sliding_window_view(padded, 2 * radius + 1, axis).mean(axis=-1)
    return image


def score(data, name, kind, has_ambient=True):
    """Returns the error and the streaks of the scene's bake. `kind` is direct or traced.

    Both are root mean squares. Streaks are the fine detail that the bake has where the truth has none.
    """
    ours, truth = baked_picture(), np.load(data / "levels" / "truth" / f"{name}.npz")[kind].astype(np.float32)
    ambient = np.array(bpy.context.scene.phong.ambient) * (kind == "direct")
    covered = np.minimum(ours, truth)[..., 3] > 0.999
    ours, truth = (
        255 * s.encode(each)
        for each in (ours[..., :3] + ambient * (not has_ambient), truth[..., :3] + ambient)
    )
    our_detail, true_detail = (
        _blurred(each.mean(axis=2), _FINE) - _blurred(each.mean(axis=2), _COARSE) for each in (ours, truth)
    )
    is_calm = _blurred(1.0 * (~covered | (np.abs(true_detail) > _BUSY)), _COARSE - 1) == 0
    misses = (ours - truth)[covered], (our_detail - true_detail)[is_calm]
    return tuple(float(np.sqrt(np.mean(each**2))) for each in misses)
