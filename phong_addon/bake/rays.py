"""Casts rays in bulk with the Geometry Nodes Raycast node, which uses every core."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import compat
from ..edit.arrays import fill_mesh, write_attribute
from ..edit.graph import Graph
from ..edit.scratch import Scratch
from ..lighting.texture import Pixels, Texture, sample
from ..lighting.vectors import Array, dot, length, normalize, pick, transposed
from ..scene.arrays import gather, read_attribute

# Rays in one cast: enough to hide its fixed cost, few enough to keep memory small and Esc quick.
BATCH = 1 << 17
# The length of a ray with no end. Its square still fits a float.
FAR = 1e18
_MOST_HOLES = 16
_INPUTS = ("x", "y", "z", "dx", "dy", "dz", "length")


Mask = tuple[Texture, Pixels, float]  # and the alpha under which it has a hole


@dataclass(frozen=True)
class Occluders:
    positions: Array  # (3, vertices)
    triangles: Array  # vertices, wound so that normals point outwards
    # For each corner of each triangle: u, v and a 1-based index into `masks`, or 0 on a solid surface.
    cutouts: Array | None = None
    masks: tuple[Mask, ...] = ()

    def take(self, index: Array) -> "Occluders":
        cutouts = None if self.cutouts is None else gather(self.cutouts, index)
        return replace(self, triangles=gather(self.triangles, index), cutouts=cutouts)


class Rays:
    """Origins and unit directions are (3, n). Blender builds its tree once, and keeps it."""

    def __init__(self, space: Scratch, occluders: Occluders, idle: Array | None = None) -> None:
        """`idle` flags the triangles that no ray to a light can meet. They get a tree only on demand."""
        self._space, self._masks = space, occluders.masks
        self._idle = None if idle is None else (occluders, idle)
        self._woken: Rays | None = None
        if idle is not None:
            occluders = occluders.take(np.flatnonzero(~idle))
        self._target = space.mesh_object()
        fill_mesh(self._target.data, transposed(occluders.positions), occluders.triangles)
        if occluders.cutouts is not None and len(occluders.triangles):
            write_attribute(
                self._target.data, "cutout", "FLOAT_VECTOR", "CORNER", occluders.cutouts.reshape(-1, 3)
            )
        if compat.COPIES_LOSE_RAY_TREE:
            self._target = space.holder_of(self._target)
        self._probe = space.mesh_object()
        space.add_nodes(self._probe, self._nodes)
        self._empty = len(occluders.triangles) == 0
        self.count = 0
        # One ray builds the tree on every core. Among many, one worker would build it while the rest wait.
        self._cast(np.zeros((3, 1), np.float32), np.ones((3, 1), np.float32), 1)

    def distances(self, origins: Array, directions: Array, lengths: Array | float) -> Array:
        """How far each ray gets; infinite where nothing stops it."""
        return self.hits(origins, directions, lengths)[0]

    def hits(self, origins: Array, directions: Array, lengths: Array | float) -> tuple[Array, Array]:
        """The distances, and the normals of the faces hit."""
        distance, normal, cutout = self._cast(origins, directions, lengths)
        if not self._masks:
            return distance, normal
        directions, lengths = (
            np.broadcast_to(directions, origins.shape),
            np.broadcast_to(lengths, len(distance)),
        )
        rays = np.arange(len(distance))
        for _ in range(_MOST_HOLES):
            rays = rays[np.isfinite(distance[rays]) & self._is_hole(cutout)]
            if len(rays) == 0:
                break
            start, way = pick(origins, rays), directions[:, rays]
            passed = distance[rays] + step_past(start, distance[rays])
            further, normal[:, rays], cutout = self._cast(
                start + way * passed, way, np.maximum(lengths[rays] - passed, 0)
            )
            distance[rays] = passed + further
        return distance, normal

    def wake_idle(self) -> None:
        if self._idle is not None:
            (occluders, idle), self._idle = self._idle, None
            self._woken = Rays(self._space, occluders.take(np.flatnonzero(idle)))

    def all_hits(self, origins: Array, directions: Array, lengths: Array) -> tuple[Array, Array]:
        """`hits`, on the idle triangles too if they have been woken."""
        distance, normal = self.hits(origins, directions, lengths)
        if self._woken is None:
            return distance, normal
        nearer, its_normal = self._woken.hits(origins, directions, np.minimum(lengths, distance))
        return np.minimum(distance, nearer), np.where(nearer < distance, its_normal, normal)

    def in_sight(self, places: Array, others: Array) -> Array:
        clear: Array = (places == others).all(axis=0)
        apart = np.flatnonzero(~clear)
        way = pick(others - places, apart)
        clear[apart] = np.isinf(self.distances(pick(places, apart), normalize(way), length(way)))
        return clear

    def _is_hole(self, cutout: Array) -> Array:
        hole = np.zeros(cutout.shape[1], bool)
        for number, (texture, pixels, cutoff) in enumerate(self._masks, 1):
            hit = np.flatnonzero(np.rint(cutout[2]) == number)
            hole[hit] = sample(texture, pixels, cutout[:2, hit])[3] < cutoff
        return hole

    def _cast(self, origins: Array, directions: Array, lengths: Array | float) -> tuple[Array, Array, Array]:
        count, mesh = origins.shape[1], self._probe.data
        distance = np.full(count, np.inf, np.float32)
        normal = np.zeros((count, 3), np.float32)
        cutout = np.zeros((count if self._masks else 0, 3), np.float32)
        lengths = np.broadcast_to(np.asarray(lengths, np.float32), count)
        # One attribute for each component, since interleaving them would cost more than the copy.
        rows = [*origins, *np.broadcast_to(directions, origins.shape), lengths]
        for start in range(0, 0 if self._empty else count, BATCH):
            part = slice(start, start + BATCH)
            if len(mesh.vertices) != len(distance[part]):
                mesh.clear_geometry()
                mesh.vertices.add(len(distance[part]))
            for name, values in zip(_INPUTS, rows, strict=True):
                write_attribute(mesh, name, "FLOAT", "POINT", values[part])
            mesh.update_tag()
            found = self._probe.evaluated_get(self._space.evaluate()).data.attributes
            travelled = read_attribute(found["distance"])  # a ray that hits nothing gives its length
            np.copyto(distance[part], travelled, where=travelled < lengths[part])
            normal[part] = read_attribute(found["facing"])
            if self._masks:
                cutout[part] = read_attribute(found["cutout"])
        self.count += count
        return distance, normal.T, cutout.T

    def _nodes(self, graph: Graph, points: Any) -> Any:
        *parts, reach = (graph.attribute(name, "FLOAT") for name in _INPUTS)
        origin, direction = (
            graph.node("ShaderNodeCombineXYZ", dict(enumerate(each))).outputs[0]
            for each in (parts[:3], parts[3:])
        )
        inputs = {
            "Target Geometry": graph.geometry_of(self._target),
            "Source Position": origin,
            "Ray Direction": direction,
            "Ray Length": reach,
        }
        wanted = [("distance", "FLOAT", "Hit Distance"), ("facing", "FLOAT_VECTOR", "Hit Normal")]
        if self._masks:
            inputs["Attribute"] = graph.attribute("cutout", "FLOAT_VECTOR")
            wanted.append(("cutout", "FLOAT_VECTOR", "Attribute"))
        cast = graph.node("GeometryNodeRaycast", inputs, data_type="FLOAT_VECTOR")
        # Captured together, or each stored output would cast the rays again.
        capture = graph.node("GeometryNodeCaptureAttribute", {"Geometry": points})
        points = capture.outputs["Geometry"]
        for name, data_type, output in wanted:
            capture.capture_items.new(data_type.removeprefix("FLOAT_"), name)
            graph.tree.links.new(cast.outputs[output], capture.inputs[name])
            points = graph.store(points, name, data_type, capture.outputs[name])
        return points


def step_past(origins: Array, distance: Array) -> Array:
    """How far beyond a hit a ray must restart so as not to hit the same face again."""
    return 4e-6 * (np.sqrt(dot(origins, origins)) + distance) + 1e-4 * distance
