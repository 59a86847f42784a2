"""Decides which edges to split and to turn, round by round, where the error on screen is greatest."""

from dataclasses import dataclass, replace

import numpy as np

from ..lighting.vectors import TINY, Array, pick
from ..progress import Work, between
from ..trace.rays import Rays
from . import outline
from .mesh import Mesh
from .meter import Meter
from .probes import Fit, Probes
from .scouts import scouts

# Probes: spread over the surface at the start, and the fewest in a triangle then.
_PROBES, _FEWEST = 60_000, 4
# And shared among the triangles that may be added, each of which has between these numbers.
_LATER_PROBES, _LATER_EACH = 300_000, (9, 1000)
_GREED = 0.12  # a round splits at most this share of the uneven triangles
_BETTER = 0.95  # an edge is turned if that leaves less than this share of the error
_SCOUTED = 4  # a scout is needed where a probe stands for this many times its area
_MOST_OF = 0.97  # a split that leaves more of a triangle than this has cut off a mere sliver
_MANY = 50_000  # triangles to add, from which each cut is placed more roughly
_MOST_ROUNDS = 400


@dataclass(frozen=True)
class _Effort:
    edge_rays: int
    finest: float  # an outline is looked for down to this share of a typical triangle's side
    spending: float  # the most triangles that a round picks, as a share of those to add


_CAREFUL, _HASTY = _Effort(8, 0.04, 0.035), _Effort(4, 0.24, 0.0525)


@dataclass(frozen=True)
class Plan:
    edits: Array  # as `Mesh.edits`; each split makes the next vertex
    touched: Array  # the source triangles that were cut
    triangles: int
    error_before: float
    error_after: float


def make_plan(meter: Meter, receivers: Rays, budget: int, tolerance: float) -> Work[Plan]:
    """`receivers` has the triangles of the meter's surface."""
    mesh = yield from between(Mesh.of(meter.surface.positions.T, meter.surface.triangle_vertices), 0, 0.01)
    start, whole = len(mesh), mesh.areas.sum() + TINY
    effort = _HASTY if budget - start > _MANY else _CAREFUL
    planner = _Planner(mesh, replace(meter, edge_rays=effort.edge_rays), budget, tolerance, effort.finest)
    yield from between(planner.start(receivers, budget - start), 0.01, 0.2)
    before, done = planner.total.sum() / whole, 0.2
    for _ in range(_MOST_ROUNDS):
        ranked = planner.ranked(int(effort.spending * (budget - start)) + 2)
        if len(ranked) == 0 or len(mesh) == budget:
            break
        yield from between(planner.improve(ranked, budget - len(mesh)), done, done)
        done = 0.2 + 0.8 * (len(mesh) - start) / (budget - start)
        yield done
    return Plan(
        np.vstack(mesh.edits), np.unique(mesh.source[start:]), len(mesh), before, planner.total.sum() / whole
    )


class _Planner:
    def __init__(self, mesh: Mesh, meter: Meter, budget: int, tolerance: float, finest: float) -> None:
        self.mesh, self.meter, self.probes = mesh, meter, Probes(mesh, meter)
        self._probes_each = int(np.clip(_LATER_PROBES / max(budget - len(mesh), 1), *_LATER_EACH))
        self._tolerance = tolerance
        self._finest = finest * float(np.sqrt(np.median(mesh.areas) * len(mesh) / budget))
        self.error, self.total, self.worst, self.share = np.zeros((4, len(mesh)))
        # The side that each triangle wants split, at `share`: -1 until it is known. And how often that
        # failed.
        self.side, self.refusals = np.full(len(mesh), -1), np.zeros(len(mesh), int)
        self.stalls = np.zeros(len(mesh), int)  # how often in a row it has had a mere sliver cut off
        self.corners = np.zeros((len(mesh), 3, 3 * (not meter.fitted)), np.float32)

    def start(self, receivers: Rays, spare: int) -> Work[None]:
        areas, everyone = self.mesh.areas, np.arange(len(self.mesh))
        counts = np.maximum(np.ceil(_PROBES * areas / (areas.sum() + TINY)), _FEWEST).astype(np.intp)
        triangle, at, area = yield from between(scouts(self.meter.tracer, receivers), 0, 0.05)
        needed = np.flatnonzero(_SCOUTED * area < (areas / counts)[triangle])
        yield from between(
            self.probes.start(counts, (triangle[needed], pick(at, needed), area[needed])), 0.05, 0.6
        )
        yield from between(self._survey(everyone, 0), 0.6, 0.8)
        # So few probes can lie on a plane by chance.
        doubtful = np.flatnonzero(
            (np.bitwise_and(*self.probes.lamps.T) != 0) | (self.worst > self._tolerance)
        )
        doubtful = np.sort(doubtful[np.argsort(-areas[doubtful], kind="stable")[: spare // 2 + 2]])
        yield from between(self._survey(doubtful, self._probes_each), 0.8, 1)

    def ranked(self, most: int) -> Array:
        uneven = np.flatnonzero((self.worst > self._tolerance) & (self.refusals < 2))
        return uneven[
            np.argsort(-self.error[uneven], kind="stable")[: min(int(_GREED * len(uneven)) + 1, most)]
        ]

    def improve(self, ranked: Array, spare: int) -> Work[None]:
        turned = self._flip(ranked)
        yield 0
        ranked = ranked[~np.isin(ranked, turned)]
        if len(some := np.sort(ranked[self.side[ranked] < 0])):
            self.side[some], self.share[some] = yield from outline.choose(
                self.mesh, self.meter, self.probes, some, self._known(some), self.stalls[some], self._finest
            )
        halves = self._split(ranked, spare, turned)
        yield 0
        changed = np.unique(np.append(turned, halves))
        self.side[changed], self.refusals[changed] = -1, 0
        yield from self._survey(changed, self._probes_each)

    def _known(self, which: Array) -> Array | None:
        return None if self.meter.fitted else self.corners[which].T

    def _survey(self, which: Array, probes: int) -> Work[None]:
        if len(which) == 0:
            return
        yield from between(self.probes.top_up(which, probes), 0, 0.7)
        if not self.meter.fitted:
            if not probes:
                self.probes.survey(which, None)
            holder, weights = np.repeat(which, 3), self.mesh.weights[which]
            others = (np.roll(weights, turn, axis=1).reshape(-1, 3).T for turn in (-1, 1))
            work = self.meter.corner_colors(
                self.probes.places(holder, np.tile(np.eye(3), len(which))), *others
            )
            self.corners[which] = (yield from between(work, 0.7, 1)).T.reshape(-1, 3, 3)
        for part in np.array_split(which, 1 + len(which) // 50_000):
            fit = self.probes.survey(part, self._known(part))
            self.error[part], self.total[part], self.worst[part] = fit.error, fit.total, fit.worst
            yield 1

    def _flip(self, ranked: Array) -> Array:
        pair, side = self.mesh.flippable(ranked)
        if pair.size == 0:
            return pair.ravel()
        index, own, weight, place = self.probes.if_flipped(pair, side)
        corners = (
            None if self.meter.fitted else self.mesh.flipped(self.corners, pair, side).reshape(-1, 3, 3).T
        )
        after = Fit.of(own, place, pick(self.probes.color, index), weight, pair.size, corners).error
        gain = _BETTER * self.error[pair].sum(axis=0) - after.reshape(2, -1).sum(axis=0)
        order = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]
        first = np.full(len(self.mesh), len(order))
        np.minimum.at(first, pair[:, order].ravel(), np.tile(np.arange(len(order)), 2))
        order = order[(first[pair[:, order]] == np.arange(len(order))).all(axis=0)]
        if len(order):
            self.probes.flip(pair[:, order], side[:, order])
            self.mesh.flip(pair[:, order], side[:, order])
        return pair[:, order].ravel()

    def _split(self, ranked: Array, spare: int, busy: Array) -> Array:
        """Splits every triangle on the edges that these want, so that no crack opens. Returns the halves."""
        mesh, side_keys = self.mesh, self.mesh.side_keys()
        keys, rank = np.unique(side_keys[ranked, self.side[ranked]], return_index=True)
        shares = mesh.from_lower_joint(ranked, self.side[ranked], self.share[ranked])
        parents, side = np.nonzero(np.isin(side_keys, keys))
        wish = rank[np.searchsorted(keys, side_keys[parents, side])]
        share, cost = (
            mesh.from_lower_joint(parents, side, shares[wish]),
            np.bincount(wish, minlength=len(ranked)),
        )

        refused = (np.bincount(wish, ~mesh.can_split(parents, side, share), len(ranked)) > 0) | (cost > spare)
        again = ranked[refused]
        self.side[again], self.share[again] = mesh.lengths(again).argmax(axis=1), 0.5
        self.refusals[again] += 1
        # A triangle can take one split in a round: the most useful.
        first = np.full(len(mesh), len(ranked))
        np.minimum.at(first, parents[~refused[wish]], wish[~refused[wish]])
        first[busy] = -1
        granted = ~refused & (np.bincount(wish, first[parents] != wish, len(ranked)) == 0)
        granted &= np.cumsum(cost * granted) <= spare
        parents, side, share = (each[granted[wish]] for each in (parents, side, share))
        if len(parents) == 0:
            return parents
        self.probes.lamps[parents] |= self.probes.lamps[
            ranked[wish[granted[wish]]]
        ]  # its shadow may reach in
        twins = mesh.split(parents, side, share)
        self.probes.after_split(parents, side, share, twins)
        for name in ("error", "total", "worst", "share", "side", "refusals", "stalls", "corners"):
            setattr(self, name, np.concatenate([getattr(self, name), getattr(self, name)[parents]]))
        halves, asked = np.append(parents, twins), np.tile(np.isin(parents, ranked[granted]), 2)
        self.stalls[halves] = np.where(np.append(share, 1 - share) > _MOST_OF, self.stalls[halves] + asked, 0)
        return halves
