"""Places whose true colour is known, and how far from it each triangle would be."""

from dataclasses import dataclass

import numpy as np

from ..arrays import ranks
from ..lighting import sampling
from ..lighting.color import luminance, srgb_encode
from ..lighting.vectors import TINY, Array, pick
from ..progress import Work, between
from ..sampling.fit import planes
from ..sampling.hiding import DARK
from .mesh import Mesh
from .meter import Meter, Places

_ALL_LAMPS = np.uintc(0xFFFFFFFF)


def local(weights: Array, holder: Array, at: Array) -> Array:
    """From weights in a source to those in one of some triangles, whose corners have `weights`."""
    inverse = np.linalg.inv(weights).reshape(-1, 9).T
    return np.einsum("sn,scn->cn", at, pick(inverse, holder).reshape(3, 3, -1))


@dataclass(frozen=True)
class Fit:
    """Of some triangles to their probes."""

    miss: Array  # for each probe, on screen
    error: Array  # for each triangle: the squared miss over its area
    total: Array  # the same, not squared
    worst: Array

    @classmethod
    def of(
        cls, holder: Array, place: Array, color: Array, weight: Array, count: int, corners: Array | None
    ) -> "Fit":
        """With no `corners`, (3 channels, 3, count), each triangle takes the plane that suits it best."""
        corners = planes(holder, place, color, weight, count) if corners is None else corners
        blended = np.stack([(pick(each, holder) * place).sum(axis=0) for each in corners])
        # Vertex colours blend in linear light; the eye judges the encoded value.
        miss = np.abs(srgb_encode(np.maximum(blended, 0)) - srgb_encode(color)).mean(axis=0) * (weight > 0)
        worst = np.zeros(count, np.float32)
        np.maximum.at(worst, holder, miss)
        return cls(
            miss,
            np.bincount(holder, weight * miss * miss, count),
            np.bincount(holder, weight * miss, count),
            worst,
        )


class Probes:
    """Those that lie evenly stand for their triangle's area. Scouts stand for an area of their own."""

    def __init__(self, mesh: Mesh, meter: Meter) -> None:
        self._mesh, self._meter, self._drawn = mesh, meter, 0
        self.holder, self.at, self.color = (
            np.empty(0, np.intp),
            np.empty((3, 0)),
            np.empty((3, 0), np.float32),
        )
        self._ambient, self._lamps = np.empty((3, 0), np.float32), np.empty((2, 0), np.uintc)
        self._own_area, self._shows = np.empty(0, np.float32), np.empty(0, bool)
        # For each source: the most light that a probe got, and where.
        self._brightest, self._beacon = np.zeros(len(mesh), np.float32), np.full((3, len(mesh)), 1 / 3)
        # For each triangle: the ambient light at its corners, and the bits of the lamps seen and missed.
        self.ambient, self.lamps = (
            np.zeros((len(mesh), 3, 3), np.float32),
            np.full((len(mesh), 2), _ALL_LAMPS),
        )

    def places(self, holder: Array, place: Array) -> Places:
        at, ambient = (
            np.einsum("cn,nck->kn", place, each[holder]) for each in (self._mesh.weights, self.ambient)
        )
        return Places(
            self._mesh.source[holder], at, np.maximum(ambient, 0).astype(np.float32), self.lamps[holder].T
        )

    def start(self, counts: Array, scouts: tuple[Array, Array, Array]) -> Work[None]:
        """`scouts` are triangles, places in them, and areas."""
        holder, place = self._spread(np.arange(len(counts)), counts)
        holder, place, area = (
            np.hstack(each) for each in zip((holder, place, np.zeros(len(holder))), scouts, strict=True)
        )
        order = np.argsort(holder, kind="stable")
        holder, place, area = holder[order], pick(place, order), area[order]
        ambient = yield from between(self._meter.ambient(holder, place), 0, 0.3)
        yield from between(
            self._add(holder, Places(holder, place, ambient, self.lamps[holder].T), area), 0.3, 1
        )

    def top_up(self, which: Array, wanted: int) -> Work[None]:
        even = np.bincount(self.holder[self._own_area == 0], minlength=len(self._mesh))
        holder, place = self._spread(which, np.maximum(wanted - even[which], 0))
        yield from self._add(holder, self.places(holder, place), np.zeros(len(holder)))

    def _spread(self, which: Array, counts: Array) -> tuple[Array, Array]:
        holder = np.repeat(which, counts)
        self._drawn += len(holder)
        return holder, sampling.triangle(self._drawn - len(holder) + np.arange(len(holder))) * 0.985 + 0.005

    def _add(self, holder: Array, places: Places, area: Array) -> Work[None]:
        color, arrived, lamps = yield from between(self._meter.colors(places, holder), 0, 0.8)
        source, shows = places.source, np.ones(len(holder), bool)
        arrived += luminance(places.ambient) * self._meter.tracer.ambient_varies
        np.maximum.at(self._brightest, source, arrived)
        best = np.flatnonzero(arrived == self._brightest[source])
        self._beacon[:, source[best]] = pick(places.at, best)
        dark = np.flatnonzero(arrived < DARK * self._brightest[source])
        shows[dark] = ~(
            yield from between(
                self._meter.buried(source[dark], pick(places.at, dark), pick(self._beacon, source[dark])),
                0.8,
                1,
            )
        )
        added = {
            "holder": holder,
            "at": places.at,
            "color": color,
            "_ambient": places.ambient,
            "_lamps": lamps,
            "_own_area": area.astype(np.float32),
            "_shows": shows,
        }
        for name, values in added.items():
            setattr(self, name, np.concatenate([getattr(self, name), values], axis=-1))

    def within(self, which: Array) -> tuple[Array, Array, Array]:
        """The probes of some triangles, which may repeat: their numbers, holders among those, and weights."""
        chosen = np.zeros(len(self._mesh), bool)
        chosen[which] = True
        index = np.flatnonzero(chosen[self.holder])
        index = index[np.argsort(self.holder[index], kind="stable")]
        counts = np.bincount(self.holder[index], minlength=len(chosen))
        own, turn = ranks(counts[which])
        index = index[(np.cumsum(counts) - counts)[which][own] + turn]
        area = self._own_area[index]
        even = (self._mesh.areas[which] / np.maximum(np.bincount(own, area == 0, len(which)), 1))[own]
        return index, own, np.where(area > 0, np.minimum(area, even), even) * self._shows[index]

    def survey(self, which: Array, corners: Array | None) -> Fit:
        """Also brings those triangles' ambient light and lamps up to date."""
        index, own, weight = self.within(which)
        place = local(self._mesh.weights[which], own, pick(self.at, index))
        ambient = pick(self._ambient, index)
        if self._meter.tracer.ambient_varies:
            self.ambient[which] = planes(own, place, ambient, weight + TINY, len(which)).T
        else:
            self.ambient[which[own]] = ambient.T[:, None]
        self.lamps[which] = np.bitwise_or.reduceat(
            pick(self._lamps, index), np.flatnonzero(np.diff(own, prepend=-1)), axis=1
        ).T
        return Fit.of(own, place, pick(self.color, index), weight, len(which), corners)

    def after_split(self, parents: Array, side: Array, share: Array, twins: Array) -> None:
        second = (side + 1) % 3
        self.ambient, self.lamps = (
            np.concatenate([each, each[parents]]) for each in (self.ambient, self.lamps)
        )
        middle = (
            self.ambient[parents, side] * (1 - share[:, None])
            + self.ambient[parents, second] * share[:, None]
        )
        self.ambient[parents, second] = self.ambient[twins, side] = middle
        index, own, _ = self.within(parents)
        moves = (
            local(self._mesh.weights[parents], own, pick(self.at, index))[side[own], np.arange(len(own))] < 0
        )
        self.holder[index[moves]] = twins[own[moves]]

    def flip(self, pair: Array, side: Array) -> None:
        """Before the mesh does."""
        index, own, _, _ = self.if_flipped(pair, side)
        self.holder[index] = pair.ravel()[own]
        self.ambient[pair], self.lamps[pair] = (
            self._mesh.flipped(self.ambient, pair, side),
            np.bitwise_or(*self.lamps[pair]),
        )

    def if_flipped(self, pair: Array, side: Array) -> tuple[Array, Array, Array, Array]:
        """`within` the pairs as they would be, and the probes' places there."""
        (index, own, weight), count = self.within(pair.ravel()), pair.shape[1]
        weights, at = (
            self._mesh.flipped(self._mesh.weights, pair, side).reshape(-1, 3, 3),
            pick(self.at, index),
        )
        own = own % count + count * (local(weights, own % count, at)[1] < 0)
        return index, own, weight, local(weights, own, at)
