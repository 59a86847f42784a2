"""Adds vertices where the lighting needs them, on copies of objects."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..bake.refine_plan import Plan, Planner
from ..edit import modifiers
from ..edit.copies import replace_with_copy
from ..edit.modes import object_mode
from ..edit.scratch import scratch
from ..edit.splits import apply_splits
from ..errors import PhongError
from ..lighting.vectors import Array
from ..progress import Report, Work, between
from ..scene.bake_settings import BakeSettings
from . import targets
from .meter import Meter, Triangles
from .setup import centre_of, make_shader
from .surroundings import Library


def refine(context: Any, objects: list[Any], max_triangles: int, tolerance: float) -> Work[Report]:
    """Refines meshes within one budget. Closing the generator early leaves the scene as it was."""
    if not objects:
        raise PhongError("There is no mesh to refine")
    what = f"'{objects[0].name}'" if len(objects) == 1 else f"the set of {len(objects)} objects"
    report, settings = Report(), BakeSettings.of(context.scene)
    library = Library(context.scene, settings.content)
    with scratch() as space:
        with object_mode(context):
            context.view_layer.update()
            for obj in objects:
                targets.check_object(obj)
            origin, copies, parts = centre_of(objects), [], []
            for obj in objects:
                posed = obj.evaluated_get(context.evaluated_depsgraph_get()).data
                applied = not modifiers.same_topology(obj.data, posed)
                mesh = modifiers.applied_mesh(space, obj) if applied else space.own(obj.data.copy())
                if not mesh.polygons:
                    raise PhongError(f"'{obj.name}' has no faces")
                parts.append(Triangles.read(obj, mesh, mesh if applied else posed, settings, library, origin))
                copies.append((obj, mesh, applied))
            triangles = Triangles.join(parts)
            count = len(triangles.vertices)
            if max_triangles < count:
                raise PhongError(
                    f"The budget of {max_triangles} is under the {count} triangles that {what} already has"
                )
            shader = make_shader(context, settings, library, origin, space, report.warnings, {})

        meter = Meter(triangles, shader, library, settings, float(np.abs(origin).max()))
        planner = Planner(triangles.positions, triangles.vertices, meter.measure)
        plan = yield from between(planner.plan(max_triangles, tolerance), 0, 0.85)
        for (_, mesh, _), (splits, touched) in zip(copies, _by_part(plan, parts), strict=True):
            if len(splits):
                yield from between(apply_splits(mesh, splits, touched), 0.85, 1)

        with object_mode(context):
            for obj, mesh, applied in copies:
                space.keep(mesh)
                replace_with_copy(context, obj, mesh, "Refined", keep_modifiers=not applied)
                if applied:
                    report.warnings.append(
                        f"The modifiers of '{obj.name}' change its faces, so its copy has them applied"
                    )
    before, after = 255 * plan.error_before, 255 * plan.error_after
    report.figures = {
        "triangles_before": count,
        "triangles": plan.triangles,
        "error_before": before,
        "error_after": after,
    }
    report.summary = (
        f"Refined {what} from {count} to {plan.triangles} triangles; "
        f"the mean error went from {before:.2f} to {after:.2f} of 255"
    )
    return report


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
