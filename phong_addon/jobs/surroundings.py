"""Gathers the lights and the shadow casters around what is being lit."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import gather
from ..lighting.lights import Light
from ..lighting.vectors import Array, vec3
from ..progress import Work, batches
from ..sampling.geometry import Surface, to_world
from ..scene import meshes
from ..scene.lights import allowed_lights, light_limits, read_light
from ..scene.rendered import asks_for_the_viewport
from ..scene.requests import varies_by_instance
from ..scene.roles import is_helper
from ..scene.subjects import Subject
from ..trace.coats import Coats
from ..trace.occluders import Occluder, Occluders
from .library import Library
from .reading import alpha_only
from .venue import Venue

_PLACED_AT_ONCE = 256  # objects, between chances to cancel


def read_lights(venue: Venue, library: Library, origin: Array) -> list[Light]:
    lights, allowed = [], allowed_lights(library.scene)
    for subject, _ in venue.subjects():
        source, owner = subject.source, subject.owner
        if subject.obj.type == "LIGHT" and (
            allowed is None or {owner.session_uid, source.session_uid} & allowed
        ):
            light = read_light(
                subject.obj, subject.matrix, name=source.name, **library.links.of_lamp(source, owner)
            )
            lights.append(replace(light, position=vec3(light.position - origin)))
            for limit in light_limits(source.data) if source.type == "LIGHT" else ():
                library.note(limit, source.name)
    for name in library.links.ignored:
        library.note("too many collections link lights, so this one is ignored", name)
    return lights


def read_occluders(
    venue: Venue, library: Library, origin: Array, receivers: dict[Any, Surface], colored: bool
) -> Work[tuple[Occluders, Occluders]]:
    """What casts shadows, and the backdrops, relative to `origin`.

    `receivers` are objects that have been read already, in the shape that they cast with. With `colored`,
    surfaces keep their colours, and what glows is there even if it casts no shadow.
    """
    shapes: dict[Any, list[Occluder]] = {}
    found: list[tuple[list[Occluder], Any, dict[str, Any]]] = []
    for subject, identity in venue.subjects():
        source, owner = subject.source, subject.owner
        casts = source.visible_shadow and owner.visible_shadow
        if subject.obj.type == "LIGHT" or is_helper(source) or is_helper(owner) or not (casts or colored):
            continue
        own = {"name": owner.name, "links": library.links.of_object(source, owner)}
        if not colored and (surface := receivers.get(identity)):
            found.append((_sorted(_as_occluder(surface, library), library, False), None, own))
            continue
        key = (subject.obj.data.as_pointer(), subject.obj.original, owner)
        if key not in shapes or any(
            varies_by_instance(library.values(each)) for each in meshes.slot_materials(subject.obj)
        ):
            shapes[key] = _sorted(_read(subject, library, colored, casts), library, colored)
            if any(
                each.type == "NODES" and each.node_group and asks_for_the_viewport(each.node_group)
                for each in owner.modifiers
            ):
                library.note(
                    "its Geometry Nodes are taken as in the viewport, not as in a render", owner.name
                )
        found.append((shapes[key], subject.matrix, own))
    kinds: tuple[list[Occluder], ...] = ([], [])
    for part, _, end in batches(len(found), _PLACED_AT_ONCE, 0, 1):
        for pair, matrix, own in found[part]:
            for kind, shape in zip(kinds, pair, strict=False):
                kind += [replace(_placed(shape, matrix, origin), **own)] if len(shape.triangles) else []
        yield end
    palette = replace(library.palette, materials=library.unswitched)
    casters, backdrops = (
        Occluders.join([each for each in kind if len(each.triangles)], palette) for kind in kinds
    )
    return casters, backdrops


def _as_occluder(surface: Surface, library: Library) -> Occluder:
    used = [library.materials[number] for number in np.flatnonzero(np.bincount(surface.material))]
    coats = surface.coats if any(each.varies_in_alpha for each in used) else Coats(surface.triangle_materials)
    return Occluder("", surface.positions, surface.triangle_vertices, coats)


def _read(subject: Subject, library: Library, colored: bool, casts: bool) -> Occluder:
    with meshes.evaluated_mesh(subject.obj) as mesh:
        geometry = meshes.read_geometry(mesh)
        triangles, coats = gather(geometry.corner_vertex, geometry.triangles), Coats(np.empty(0, np.intc))
        if len(triangles):
            dress = library.dress(subject, mesh, wanted="ALL" if colored else "ALPHA")
            needs = meshes.needs_for(
                mesh, subject.obj.original.data, library.of(dress), "CORNER", dress.extra
            )
            slots, *values = meshes.read_coats(
                mesh, needs if colored else alpha_only(needs, library, dress), dress.extra
            )
            slots = (
                np.zeros(len(triangles), np.intp)
                if slots is None
                else gather(slots, geometry.triangles[:, 0])
            )
            shines = not colored or (subject.source.visible_diffuse and subject.owner.visible_diffuse)
            used = [library.for_rays(number, casts, shines) for number in dress.numbers]
            numbers = np.array(used, np.min_scalar_type(max(used)))[slots]
            coats = Coats(
                numbers, *(each if each is None else gather(each, geometry.triangles) for each in values)
            )
    return Occluder("", geometry.positions.T, triangles, coats)


def _only(shape: Occluder, kept: Array) -> Occluder:
    return (
        shape if kept.all() else replace(shape, triangles=shape.triangles[kept], coats=shape.coats.take(kept))
    )


def _sorted(shape: Occluder, library: Library, colored: bool) -> list[Occluder]:
    """Its triangles that rays need to meet; and if `colored`, those that are a backdrop."""
    kinds = np.zeros((2, len(library.unswitched)), bool)
    for number in np.flatnonzero(np.bincount(shape.coats.material)).tolist():
        material, behind = library.unswitched[number], number in library.backdrops
        casts = (material.opacity if material.shadow_opacity is None else material.shadow_opacity) > 0
        kinds[:, number] = casts or (colored and any(material.emission) and not behind), behind
    return [_only(shape, kind[shape.coats.material]) for kind in kinds[: 1 + colored]]


def _placed(shape: Occluder, matrix: Any, origin: Array) -> Occluder:
    if matrix is None:
        return shape
    matrix = np.array(matrix)
    if not np.isfinite(matrix).all():
        return _only(shape, np.zeros(len(shape.triangles), bool))
    if np.linalg.det(matrix[:3, :3]) < 0:
        shape = replace(shape, triangles=shape.triangles[:, ::-1], coats=shape.coats.turned())
    positions = to_world(shape.positions.T, matrix, origin)
    if not np.isfinite(positions).all():  # one NaN would spoil the whole tree
        shape = _only(shape, np.isfinite(positions[:, shape.triangles]).min(axis=(0, 2)))
        positions = np.nan_to_num(positions, posinf=0, neginf=0)
    return replace(shape, positions=positions)
