"""Adds vertices where the lighting needs them, on copies of objects."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..arrays import ranks
from ..edit import modifiers
from ..edit.copies import replace_with_copies
from ..edit.modes import object_mode
from ..edit.raycast import rays_through
from ..edit.scratch import Scratch, scratch
from ..edit.splits import apply_edits
from ..errors import PhongError, listing
from ..lighting.vectors import Array
from ..progress import Report, Work, batches, between
from ..refine.meter import Meter
from ..refine.plan import Plan, make_plan
from ..sampling import colors
from ..sampling.geometry import Surface
from ..scene import meshes
from ..scene.bake_settings import BakeSettings
from ..scene.export_settings import automatic_budget
from ..trace.occluders import Occluders
from . import targets
from .library import Library
from .reading import Reader, centre_of, check_finite
from .setup import make_tracer
from .venue import Venue

_BRIGHTEST = 16  # of floats; brighter spots are not worth more triangles
_PLANNING = 0.85  # its share of the time


@dataclass(frozen=True)
class Piece:
    obj: Any
    mesh: Any  # what is cut
    applied: bool = False  # it has the object's modifiers applied


def refine(
    context: Any, objects: list[Any], max_triangles: int | None, tolerance: float, scripted: bool = False
) -> Work[Report]:
    """Refines copies of meshes within one budget. Closing the generator early leaves the scene as it was."""
    if not objects:
        raise PhongError("There is no mesh to refine")
    what = f"'{objects[0].name}'" if len(objects) == 1 else f"the set of {len(objects)} objects"
    report = Report()
    with scratch() as space, scratch() as twins:
        with object_mode(context):
            context.view_layer.update()
            venue = Venue(context, twins)
            pieces = _pieces(venue, objects, space, report.warnings)
        count = sum(len(each.mesh.loop_triangles) for each in pieces)
        budget = automatic_budget(count) if max_triangles is None else max_triangles
        check_budget(budget, count, what)
        settings = BakeSettings.of(context.scene, scripted=scripted)
        library = Library(context.scene, context.view_layer, space)
        plan = yield from cut(venue, library, pieces, settings, budget, tolerance, report.warnings)
        report.warnings += library.warnings()
        with object_mode(context):
            for each in pieces:
                space.keep(each.mesh)
            replace_with_copies(context, {each.obj: (each.mesh, each.applied) for each in pieces}, "Refined")
    if applied := [each.obj.name for each in pieces if each.applied]:
        report.warnings.append(
            f"The modifiers of {listing(applied)} change the faces, so the copy has them applied"
        )
    report.figures = figures(plan, count, plan.triangles)
    report.summary = (
        f"Refined {what} from {count} to {plan.triangles} triangles; "
        f"the mean error went from {255 * plan.error_before:.2f} to {255 * plan.error_after:.2f} of 255"
    )
    return report


def _pieces(venue: Venue, objects: list[Any], space: Scratch, warnings: list[str]) -> list[Piece]:
    pieces, skipped, helpers = [], [], targets.helpers_among(objects)
    for obj in sorted(objects, key=lambda obj: obj.name_full):
        try:
            targets.check_lit(obj, helpers)
            targets.check_object(obj)
            posed = venue.subject(obj).obj.data
            check_finite(obj.name, meshes.read_positions(posed))
            applied = not modifiers.same_topology(obj.data, posed)
            mesh = modifiers.applied_mesh(space, obj) if applied else space.own(obj.data.copy())
            if not mesh.polygons:
                raise PhongError(f"'{obj.name}' has no faces")
            pieces.append(Piece(obj, mesh, applied))
        except PhongError as error:
            skipped.append(str(error))
    warnings += targets.skip_warnings(skipped, bool(pieces))
    return pieces


def check_budget(budget: int, count: int, what: str) -> None:
    if budget < count:
        raise PhongError(f"The budget of {budget} is under the {count} triangles that {what} already has")


def figures(plan: Plan, before: int, after: int) -> dict[str, float]:
    errors = {"error_before": 255 * plan.error_before, "error_after": 255 * plan.error_after}
    return {"triangles_before": before, "triangles": after, **errors}


def cut(
    venue: Venue,
    library: Library,
    pieces: list[Piece],
    settings: BakeSettings,
    budget: int,
    tolerance: float,
    warnings: list[str],
    keep_textures: bool = False,
) -> Work[Plan]:
    """Adds vertices to the pieces' meshes. With `keep_textures`, none is spent on a texture's detail."""
    with scratch() as tracing:
        with object_mode(venue.context):
            reader = Reader(library, centre_of([venue.subject(each.obj) for each in pieces]))
            parts = yield from between(library.complete(lambda: _read(venue, reader, pieces)), 0, 0.02)
            work = make_tracer(venue, settings, reader, partial(rays_through, tracing), warnings, {})
            tracer = yield from between(work, 0.02, 0.04)
        surface, means = Surface.join(parts), None
        if keep_textures:
            means = (
                yield from between(colors.over_faces(surface, library.palette, fitted=False), 0.04, 0.05)
            )[0].mean
        ceiling, fitted = (
            1 if settings.data_type == "BYTE_COLOR" else _BRIGHTEST,
            settings.sampling == "SURFACE",
        )
        meter = Meter(surface, tracer, library.palette, means, ceiling, fitted, settings.domain == "POINT")
        with scratch() as own:
            shape = Occluders(library.palette, surface.positions, surface.triangle_vertices)
            receivers = yield from between(rays_through(own, shape), 0.05, 0.05)
            plan = yield from between(make_plan(meter, receivers, budget, tolerance), 0.05, _PLANNING)
    steps = batches(len(pieces), 1, _PLANNING, 1)
    for each, (edits, touched), (_, start, end) in zip(pieces, _by_part(plan, parts), steps, strict=True):
        if len(edits):
            yield from between(apply_edits(each.mesh, edits, touched), start, end)
    return plan


def _read(venue: Venue, reader: Reader, pieces: list[Piece]) -> Work[list[Surface]]:
    parts = []
    for each, (_, _, end) in zip(pieces, batches(len(pieces), 1, 0, 1), strict=True):
        subject = venue.subject(each.obj)
        posed, slots = (
            (each.mesh, each.mesh.materials[:] or [None]) if each.applied else (subject.obj.data, None)
        )
        dress = reader.library.dress(subject, posed, slots)
        needs = reader.needs(subject, posed, dress, "CORNER")
        parts.append(reader.surface(subject, posed, dress, needs, meshes.read_geometry(each.mesh).triangles))
        yield end
    return parts


def _by_part(plan: Plan, parts: list[Surface]) -> Iterator[tuple[Array, Array]]:
    """Each mesh's edits and cut triangles, in its own numbering."""
    ends, shares = plan.edits[:, :2].astype(np.intp), plan.edits[:, 2]
    owner = np.repeat(np.arange(len(parts)), [part.positions.shape[1] for part in parts]).tolist()
    for end in ends[~np.isnan(shares), 0].tolist():
        owner.append(owner[end])
    owners, first = np.array(owner), 0
    local = np.empty_like(owners)
    local[np.argsort(owners, kind="stable")] = ranks(np.bincount(owners))[1]
    for number, part in enumerate(parts):
        own = np.flatnonzero(owners[ends[:, 0]] == number)
        touched = plan.touched[(plan.touched >= first) & (plan.touched < first + len(part.triangles))] - first
        yield np.column_stack([local[ends[own]], shares[own]]), touched
        first += len(part.triangles)
