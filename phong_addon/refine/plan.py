"""Decides which edges to halve, by comparing the light inside each triangle with what its corners give."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import joints
from ..lighting import sampling
from ..lighting.color import srgb_encode
from ..lighting.vectors import Array
from ..progress import Work, between, finish

# Probes spread over the whole surface at the start. They find what lies wholly inside one face.
PROBES = 60_000
_FEWEST_PROBES = 5
# Each round splits this share of the triangles: small enough to stay greedy, large enough to batch.
_ROUND_SHARE = 0.1
# Area over longest side squared, below which a triangle may be cut only across that side.
# Slivers do no harm where the light is even, and sparing those faces saves triangles.
_THINNEST, _THINNEST_IF_EVEN = 0.1, 0.002

# Gives linear colours, (n, 3), for source triangles and barycentric places in them: either
# (n, 3) for points, or (n, 3, 3) for corners, each followed by the other two of its triangle.
Measure = Callable[[Array, Array], Work[Array]]


@dataclass(frozen=True)
class Plan:
    splits: Array  # (n, 2) vertices; each edge's midpoint becomes the next vertex
    touched: Array  # the source triangles that were cut
    triangles: int
    error_before: float
    error_after: float


class Planner:
    def __init__(self, positions: Array, triangles: Array, measure: Measure) -> None:
        count = len(triangles)
        self.positions = positions.astype(np.float64)
        self.triangles = triangles.astype(np.int64)
        # Vertices that lie together, in one mesh or two, share a joint. Their edges are split together.
        self.joint = finish(joints(self.positions))
        self.source = np.arange(count)
        self.weights = np.tile(np.eye(3), (count, 1, 1))  # of each corner, in the source triangle
        self.colors = np.zeros((count, 3, 3), np.float32)
        self.error, self.worst = np.zeros((2, count))
        self.areas, self.sides = self._shapes(self.triangles)
        # Probes: the triangle that holds each, its weights there, and its true colour as seen.
        self.holder = np.empty(0, np.int64)
        self.place, self.truth = np.empty((0, 3)), np.empty((0, 3), np.float32)
        self._measure, self._drawn = measure, 0
        # Shorter than this, float32 could not tell a midpoint from the ends.
        self._shortest = 2e-4 * float(np.abs(positions).max())

    def plan(self, budget: int, tolerance: float) -> Work[Plan]:
        start, total = len(self.triangles), max(self.areas.sum(), 1e-30)
        yield from between(self._survey(np.arange(start), np.ceil(PROBES * self.areas / total)), 0, 0.2)
        before = self.error.sum() / total
        splits = [np.empty((0, 2), np.int64)]
        while len(keys := self._choose(budget, tolerance)):
            edges, changed = self._split(keys)
            splits.append(edges)
            done = 0.2 + 0.8 * (len(self.triangles) - start) / (budget - start)
            yield from between(self._survey(changed, 0), done, done)
        touched = np.unique(self.source[start:])
        return Plan(np.concatenate(splits), touched, len(self.triangles), before, self.error.sum() / total)

    def _shapes(self, triangles: Array) -> tuple[Array, Array]:
        """Areas, and the length of the side from each corner to the next."""
        corners = self.positions[triangles]
        sides = np.roll(corners, -1, axis=1) - corners
        return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2, np.linalg.norm(sides, axis=2)

    def _survey(self, which: Array, wanted: Array | int) -> Work[None]:
        """Lights some triangles' corners, tops up their probes, and works out their error."""
        count = len(self.triangles)
        turned = np.stack([np.roll(self.weights[which], -turn, axis=1) for turn in range(3)], axis=1)
        corners = yield from between(
            self._measure(np.repeat(self.source[which], 3), turned.reshape(-1, 3, 3)), 0, 0.3
        )
        self.colors[which] = corners.reshape(-1, 3, 3)

        lacking = np.maximum(wanted, _FEWEST_PROBES) - np.bincount(self.holder, minlength=count)[which]
        holder = np.repeat(which, np.maximum(lacking, 0).astype(int))
        place = sampling.triangle(self._drawn + np.arange(len(holder))).T * 0.997 + 0.001
        self._drawn += len(holder)
        in_source = np.einsum("nc,ncw->nw", place, self.weights[holder])
        truth = yield from between(self._measure(self.source[holder], in_source), 0.3, 1)
        self.holder, self.place = np.concatenate([self.holder, holder]), np.vstack([self.place, place])
        self.truth = np.vstack([self.truth, srgb_encode(truth)])

        chosen = np.zeros(count, bool)
        chosen[which] = True
        probes = np.flatnonzero(chosen[self.holder])
        holder = self.holder[probes]
        # Vertex colours blend in linear light; the eye judges the encoded value.
        blended = srgb_encode(np.einsum("nc,nck->nk", self.place[probes], self.colors[holder]))
        miss = np.abs(blended - self.truth[probes]).mean(axis=1)
        mean = np.bincount(holder, miss, count)[which] / np.bincount(holder, minlength=count)[which]
        self.error[which], self.worst[which] = mean * self.areas[which], 0
        np.maximum.at(self.worst, holder, miss)

    def _keys(self, ends: Array, other_ends: Array) -> Array:
        return np.minimum(ends, other_ends) << 32 | np.maximum(ends, other_ends)

    def _side_keys(self) -> Array:
        ends = self.joint[self.triangles]
        return self._keys(ends, np.roll(ends, -1, axis=1))

    def _choose(self, budget: int, tolerance: float) -> Array:
        """The keys of edges to halve: no two in one triangle, the most useful first, within the budget."""
        keys, edge, sharing = np.unique(self._side_keys(), return_inverse=True, return_counts=True)
        edge, longest = edge.reshape(-1, 3), self.sides.max(axis=1)
        long_edge = edge[np.arange(len(edge)), self.sides.argmax(axis=1)]
        plumpness = self.areas / np.maximum(longest**2, 1e-300)
        uneven = self.worst > tolerance

        # An edge that would make a sliver of a neighbour passes the turn to that neighbour's longest.
        instead = np.arange(len(keys))
        thin = plumpness < np.where(uneven, _THINNEST, _THINNEST_IF_EVEN)
        holders, sides = np.nonzero(thin[:, None] & (self.sides < 0.9999 * longest[:, None]))
        instead[edge[holders, sides]] = long_edge[holders]
        for _ in range(6):
            instead = instead[instead]
        possible = sharing <= budget - len(edge)
        collapsed = (edge == np.roll(edge, 1, axis=1)).any(axis=1)
        possible[edge[((plumpness < 1e-5) | collapsed)[:, None] | (self.sides < self._shortest)]] = False

        targets = instead[long_edge]
        ranked = np.flatnonzero(uneven & possible[targets])
        ranked = ranked[np.argsort(-self.error[ranked], kind="stable")[: int(_ROUND_SHARE * len(ranked)) + 2]]
        rank = np.full(len(keys), len(ranked))
        rank[targets[ranked[::-1]]] = np.arange(len(ranked))[::-1]
        ranks = rank[edge]
        rank[edge[ranks > ranks.min(axis=1, keepdims=True)]] = len(ranked)
        picked = np.flatnonzero(rank < len(ranked))
        picked = picked[np.argsort(rank[picked])]
        return keys[picked[np.cumsum(sharing[picked]) <= budget - len(edge)]]

    def _split(self, keys: Array) -> tuple[Array, Array]:
        """Halves every triangle on these edges, so that no crack opens. Returns the edges and the halves."""
        side_keys = self._side_keys()
        parents, first = np.nonzero(np.isin(side_keys, keys))
        second = (first + 1) % 3
        own_keys = self._keys(self.triangles[parents, first], self.triangles[parents, second])
        own_keys, one, middle = np.unique(own_keys, return_index=True, return_inverse=True)
        edges, middle = np.column_stack([own_keys >> 32, own_keys & 0xFFFFFFFF]), middle + len(self.positions)
        middles = len(self.positions) + np.searchsorted(np.sort(keys), side_keys[parents, first][one])
        self.joint = np.concatenate([self.joint, middles])
        self.positions = np.vstack([self.positions, self.positions[edges].mean(axis=1)])

        # The parent keeps the edge's first end and its twin takes the second.
        twins = len(self.triangles) + np.arange(len(parents))
        for name in ("triangles", "source", "weights", "colors", "error", "worst", "areas", "sides"):
            setattr(self, name, np.concatenate([getattr(self, name), getattr(self, name)[parents]]))
        halfway = (self.weights[parents, first] + self.weights[parents, second]) / 2
        self.triangles[parents, second] = self.triangles[twins, first] = middle
        self.weights[parents, second] = self.weights[twins, first] = halfway
        halves = np.concatenate([parents, twins])
        self.areas[halves], self.sides[halves] = self._shapes(self.triangles[halves])

        split_of = np.full(len(self.triangles), -1)
        split_of[parents] = np.arange(len(parents))
        probes = np.flatnonzero(split_of[self.holder] >= 0)
        split = split_of[self.holder[probes]]
        a, b = self.place[probes, first[split]], self.place[probes, second[split]]
        moves = b > a
        self.holder[probes[moves]] = twins[split[moves]]
        self.place[probes, first[split]] = np.where(moves, 2 * a, a - b)
        self.place[probes, second[split]] = np.where(moves, b - a, 2 * b)
        return edges, halves
