"""A whole bake: read, light, then write everything or nothing."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..bake.passes import shade_surface
from ..bake.shade import Shader
from ..bake.surface import Surface
from ..edit import attributes, stand_ins
from ..edit.copies import replace_with_copies
from ..edit.modes import object_mode
from ..edit.scratch import Scratch, scratch
from ..errors import PhongError, listing
from ..progress import Report, Work, between
from ..scene.bake_settings import BakeSettings
from ..scene.materials import is_display_space
from ..scene.paint import Bake, bakes
from . import targets
from .setup import centre_of, make_shader
from .surroundings import Library
from .targets import Target
from .values import Encoder
from .venue import Venue


def bake(
    context: Any, objects: list[Any], settings: BakeSettings, venue: Venue | None = None
) -> Work[Report]:
    """Closing the generator early cancels the bake and leaves the scene as it was."""
    targets.check_name(settings)
    objects = targets.candidates(objects)
    report = Report()
    with scratch() as copies:
        with scratch() as tracing:
            chosen, surface, shader = _read(
                context, venue or Venue.of_scene(context), objects, settings, copies, tracing, report
            )
            yield 0.05
            shaded = yield from between(shade_surface(surface, shader), 0.05, 0.95)
            report.figures["rays"] = shader.rays.count if shader.rays else 0
            del surface, shader  # the tree and the geometry make room for the colours
        encoder = Encoder(shaded, settings, is_display_space(context.scene))
        with object_mode(context):
            _write(context, chosen, encoder, settings, copies, report)
    return report


def _read(
    context: Any,
    venue: Venue,
    objects: list[Any],
    settings: BakeSettings,
    copies: Scratch,
    tracing: Scratch,
    report: Report,
) -> tuple[list[Target], Surface, Shader]:
    editing = context.mode == "EDIT_MESH"
    with object_mode(context):
        context.view_layer.update()
        library, users = Library(context.scene, settings.content), targets.mesh_users()
        skipped: list[str] = []
        possible, chosen, surfaces = [], [], []
        helpers = targets.helpers_among(objects)
        for obj in objects:
            try:
                targets.check_lit(obj, helpers)
                possible.append(targets.choose(obj, settings, copies, users, editing))
            except PhongError as error:
                skipped.append(str(error))
        origin = centre_of([venue.evaluated(target.obj) for target in possible]) if possible else np.zeros(3)
        for target in possible:
            try:
                surfaces.append(
                    targets.read_surface(venue, target, settings, library, origin, report.warnings)
                )
                chosen.append(target)
            except PhongError as error:
                skipped.append(str(error))
        report.warnings += targets.skip_warnings(skipped, bool(chosen))
        report.figures["skipped"] = len(skipped)
        report.warnings += _losses(chosen)
        as_shown = {
            each.obj: None if each.obj.modifiers else surface
            for each, surface in zip(chosen, surfaces, strict=True)
        }
        shader = make_shader(context, venue, settings, library, origin, tracing, report.warnings, as_shown)
    return chosen, Surface.join(surfaces), shader


def _losses(chosen: list[Target]) -> Iterator[str]:
    if blurred := list(dict.fromkeys(name for target in chosen for name in target.blurred)):
        yield f"Vertex colours cannot hold the texture detail of {listing(blurred)}. Export Lit keeps it"
    if repeating := [target.obj.name for target in chosen if target.repeats]:
        yield f"The modifiers of {listing(repeating)} repeat one light on every copy. Export Lit lights each"


def _write(
    context: Any,
    chosen: list[Target],
    encoder: Encoder,
    settings: BakeSettings,
    copies: Scratch,
    report: Report,
) -> None:
    users = targets.mesh_users()
    separated, records = [], []
    first_corner = total = clipped = 0
    with ExitStack() as undo:
        for target in chosen:
            values = encoder.values(target, first_corner)
            first_corner += target.corner_count
            if not target.applied and users[target.mesh] > 1:
                users[target.mesh] -= 1
                target.mesh = attributes.make_single_user(target.obj, undo)
                separated.append(target.obj.name)
            baked, name = bakes(target.mesh), settings.attribute
            # One channel of an artist's paint leaves it paint, and one of a bake leaves it that bake.
            if settings.channels == "RGB" or name not in target.mesh.color_attributes:
                baked[name] = Bake(settings.content, settings.scale, encoder.display_space)
            sums = attributes.write_colors(
                target.mesh, values, settings, not target.reads_default_paint, undo
            )
            records.append((target.mesh, baked, {name: sums}))
            total += len(values.rgba) if values.mask is None else int(values.mask.sum())
            clipped += values.clipped
            if values.loose:
                report.warnings.append(
                    f"'{target.obj.name}' has {values.loose} loose vertices, left as they were"
                )
        undo.pop_all()

    for record in records:
        attributes.record(*record)
    applied = {target.obj: (target.mesh, True) for target in chosen if target.applied}
    baked_objects = [target.obj for target in chosen if not target.applied]
    for mesh, _ in applied.values():
        copies.keep(mesh)
    baked_objects += replace_with_copies(context, applied, "Baked") if applied else []
    report.warnings += stand_ins.update(context.scene, baked_objects, settings)
    if separated:
        report.warnings.append(f"Linked duplicates now have meshes of their own: {listing(separated)}")
    share = clipped / total
    report.figures |= {"objects": len(chosen), "values": total, "clipped": share}
    what = f"'{chosen[0].obj.name}'" if len(chosen) == 1 else f"{len(chosen)} objects"
    report.summary = f"Baked {what} to '{settings.attribute}'; {share:.1%} of the values clipped"
    if settings.view == "NONE" and settings.content == "COMBINED":
        report.summary += "; no eye, so no highlights"
