"""Gathers the lights and the shadow casters around what is being lit."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import gather
from ..lighting.lights import Light
from ..lighting.vectors import Array, vec3
from ..progress import Work
from ..sampling.geometry import Surface
from ..scene import meshes
from ..scene.lights import allowed_lights, light_limits, read_light
from ..scene.rendered import asks_for_the_viewport, is_smoke
from ..scene.requests import varies_by_instance
from ..scene.roles import is_helper
from ..scene.subjects import Subject
from ..trace.coats import Coats
from ..trace.occluders import Occluder, Occluders
from .library import Library
from .occluding import Standing, assembled, by_kind
from .reading import alpha_only
from .venue import Venue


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
    found: list[Standing] = []
    for subject, identity in venue.subjects():
        source, owner = subject.source, subject.owner
        casts = source.visible_shadow and owner.visible_shadow
        if is_smoke(source):
            library.note("smoke casts no shadow", source.name)
            continue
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
    return (yield from assembled(found, origin, replace(library.palette, materials=library.unswitched)))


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


def _sorted(shape: Occluder, library: Library, colored: bool) -> list[Occluder]:
    return by_kind(shape, library.unswitched, library.backdrops, colored)
