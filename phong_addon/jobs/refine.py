"""Adds vertices where the lighting needs them, on copies of objects."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bake.refine_plan import Plan, Planner
from ..edit import modifiers
from ..edit.copies import replace_with_copies
from ..edit.modes import object_mode
from ..edit.scratch import Scratch, scratch
from ..edit.splits import apply_splits
from ..errors import PhongError, listing
from ..lighting.vectors import Array
from ..progress import Report, Work, batches, between
from ..scene import meshes
from ..scene.bake_settings import BakeSettings
from ..scene.export_settings import automatic_budget
from . import targets
from .meter import Meter, Triangles
from .setup import centre_of, make_shader
from .surroundings import Library
from .venue import Venue

_PLANNING = 0.85  # its share of the time


@dataclass(frozen=True)
class Subject:
    obj: Any
    mesh: Any  # what is cut
    applied: bool = False  # it has the object's modifiers applied


def refine(context: Any, objects: list[Any], max_triangles: int | None, tolerance: float) -> Work[Report]:
    """Refines copies of meshes within one budget. Closing the generator early leaves the scene as it was."""
    if not objects:
        raise PhongError("There is no mesh to refine")
    what = f"'{objects[0].name}'" if len(objects) == 1 else f"the set of {len(objects)} objects"
    report, venue = Report(), Venue.of_scene(context)
    with scratch() as space:
        with object_mode(context):
            context.view_layer.update()
            subjects = _subjects(venue, objects, space, report.warnings)
        count = sum(len(each.mesh.loop_triangles) for each in subjects)
        budget = automatic_budget(count) if max_triangles is None else max_triangles
        check_budget(budget, count, what)
        settings = BakeSettings.of(context.scene)
        plan = yield from cut(context, venue, subjects, settings, budget, tolerance, report.warnings)
        with object_mode(context):
            for each in subjects:
                space.keep(each.mesh)
            replace_with_copies(
                context, {each.obj: (each.mesh, each.applied) for each in subjects}, "Refined"
            )
    if applied := [each.obj.name for each in subjects if each.applied]:
        report.warnings.append(
            f"The modifiers of {listing(applied)} change the faces, so the copy has them applied"
        )
    report.figures = figures(plan, count, plan.triangles)
    report.summary = (
        f"Refined {what} from {count} to {plan.triangles} triangles; "
        f"the mean error went from {255 * plan.error_before:.2f} to {255 * plan.error_after:.2f} of 255"
    )
    return report


def _subjects(venue: Venue, objects: list[Any], space: Scratch, warnings: list[str]) -> list[Subject]:
    subjects, skipped, helpers = [], [], targets.helpers_among(objects)
    for obj in sorted(objects, key=lambda obj: obj.name_full):
        try:
            targets.check_lit(obj, helpers)
            targets.check_object(obj)
            posed = venue.evaluated(obj).data
            targets.check_finite(obj, meshes.read_positions(posed))
            applied = not modifiers.same_topology(obj.data, posed)
            mesh = modifiers.applied_mesh(space, obj) if applied else space.own(obj.data.copy())
            if not mesh.polygons:
                raise PhongError(f"'{obj.name}' has no faces")
            subjects.append(Subject(obj, mesh, applied))
        except PhongError as error:
            skipped.append(str(error))
    warnings += targets.skip_warnings(skipped, bool(subjects))
    return subjects


def check_budget(budget: int, count: int, what: str) -> None:
    if budget < count:
        raise PhongError(f"The budget of {budget} is under the {count} triangles that {what} already has")


def figures(plan: Plan, before: int, after: int) -> dict[str, float]:
    errors = {"error_before": 255 * plan.error_before, "error_after": 255 * plan.error_after}
    return {"triangles_before": before, "triangles": after, **errors}


def cut(
    context: Any,
    venue: Venue,
    subjects: list[Subject],
    settings: BakeSettings,
    budget: int,
    tolerance: float,
    warnings: list[str],
    keep_textures: bool = False,
) -> Work[Plan]:
    """Adds vertices to the subjects' meshes. With `keep_textures`, none is spent on a texture's detail."""
    library = Library(context.scene, settings.content)
    with scratch() as tracing:
        with object_mode(context):
            origin, parts = centre_of([venue.evaluated(each.obj) for each in subjects]), []
            for each in subjects:
                obj = venue.evaluated(each.obj)
                parts.append(
                    Triangles.read(obj, each.mesh, each.mesh if each.applied else obj.data, library, origin)
                )
            shader = make_shader(context, venue, settings, library, origin, tracing, warnings, {})
        triangles = Triangles.join(parts)
        triangles = triangles.with_flat_textures(library) if keep_textures else triangles
        meter = Meter(triangles, shader, library, settings, float(np.abs(origin).max()))
        planner = Planner(triangles.positions, triangles.vertices, meter.measure)
        plan = yield from between(planner.plan(budget, tolerance), 0, _PLANNING)
    steps = batches(len(subjects), 1, _PLANNING, 1)
    for each, (splits, touched), (_, start, end) in zip(subjects, _by_part(plan, parts), steps, strict=True):
        if len(splits):
            yield from between(apply_splits(each.mesh, splits, touched), start, end)
    return plan


def _by_part(plan: Plan, parts: list[Triangles]) -> Iterator[tuple[Array, Array]]:
    """Each mesh's splits and cut triangles, in its own numbering."""
    owner = np.repeat(np.arange(len(parts)), [len(part.positions) for part in parts]).tolist()
    for end in plan.splits[:, 0].tolist():
        owner.append(owner[end])
    owners, first = np.array(owner), 0
    for number, part in enumerate(parts):
        local = np.cumsum(owners == number) - 1
        touched = plan.touched[(plan.touched >= first) & (plan.touched < first + len(part.vertices))] - first
        yield local[plan.splits[owners[plan.splits[:, 0]] == number]], touched
        first += len(part.vertices)
