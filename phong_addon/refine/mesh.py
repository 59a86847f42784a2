"""The triangles while they are being cut. Each lies within one of the surface's, its source."""

import numpy as np

from ..arrays import joints
from ..lighting.vectors import Array
from ..progress import Work

# Under this height, as a share of its longest side, a triangle would be degenerate.
_THINNEST = 3e-4
# And under this one, as a share of the largest coordinate, 32-bit floats could not keep it.
_LOWEST = 2e-5


def _keys(ends: Array, others: Array) -> Array:
    return np.minimum(ends, others).astype(np.int64) << 32 | np.maximum(ends, others)


class Mesh:
    """A side runs from the corner with its number to the next."""

    def __init__(self, positions: Array, triangles: Array, joint: Array) -> None:
        self.positions, self.triangles = positions.astype(np.float64), triangles.astype(np.int64)
        self.joint = joint  # vertices that lie together, in one mesh or two, have their edges split together
        self.source = np.arange(len(triangles))
        self.weights = np.tile(np.eye(3), (len(triangles), 1, 1))  # of each corner, in the source
        self.areas = self._shapes(self.positions[self.triangles])[0]
        # Rows of two vertices, and the share of the way at which a vertex is added; NaN turns the edge.
        self.edits = [np.empty((0, 3))]
        self._lowest = _LOWEST * float(np.abs(positions).max())

    @classmethod
    def of(cls, positions: Array, triangles: Array) -> Work["Mesh"]:
        return cls(positions, triangles, (yield from joints(positions)))

    def __len__(self) -> int:
        return len(self.source)

    @staticmethod
    def _shapes(corners: Array) -> tuple[Array, Array]:
        sides = np.roll(corners, -1, axis=1) - corners
        return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2, np.linalg.norm(sides, axis=2)

    def lengths(self, which: Array) -> Array:
        return self._shapes(self.positions[self.triangles[which]])[1]

    def _are_sound(self, corners: Array) -> Array:
        areas, sides = self._shapes(corners)
        longest = sides.max(axis=1)
        return 2 * areas > longest * np.maximum(_THINNEST * longest, self._lowest)

    def side_keys(self) -> Array:
        ends = self.joint[self.triangles]
        return _keys(ends, np.roll(ends, -1, axis=1))

    def turned(self, values: Array, which: Array, side: Array) -> Array:
        """Some triangles' values for each corner, starting with that of a side."""
        return values[which[:, None], (side[:, None] + np.arange(3)) % 3]

    def from_lower_joint(self, which: Array, side: Array, share: Array) -> Array:
        """Turns a share along a side into one that all triangles on that edge agree on, and back."""
        ends = self.joint[self.turned(self.triangles, which, side)]
        return np.where(ends[:, 0] < ends[:, 1], share, 1 - share)

    def can_split(self, which: Array, side: Array, share: Array) -> Array:
        a, b, c = self.positions[self.turned(self.triangles, which, side)].swapaxes(0, 1)
        middle = a + (b - a) * share[:, None]
        return self._are_sound(np.stack([a, middle, c], axis=1)) & self._are_sound(
            np.stack([middle, b, c], axis=1)
        )

    def split(self, parents: Array, side: Array, share: Array) -> Array:
        """Each parent keeps its side's first end. Returns the new triangles, which have the second."""
        ends, second = self.turned(self.triangles, parents, side), (side + 1) % 3
        _, one, middle = np.unique(_keys(ends[:, 0], ends[:, 1]), return_index=True, return_inverse=True)
        a, b, middle = ends[one, 0], ends[one, 1], middle + len(self.positions)
        _, first, same = np.unique(
            _keys(self.joint[a], self.joint[b]), return_index=True, return_inverse=True
        )
        self.joint = np.append(self.joint, len(self.positions) + first[same])
        self.positions = np.vstack(
            [self.positions, self.positions[a] + (self.positions[b] - self.positions[a]) * share[one, None]]
        )
        self.edits.append(np.column_stack([a, b, share[one]]))

        twins = len(self) + np.arange(len(parents))
        for name in ("triangles", "source", "weights", "areas"):
            setattr(self, name, np.concatenate([getattr(self, name), getattr(self, name)[parents]]))
        between = (
            self.weights[parents, side] * (1 - share[:, None])
            + self.weights[parents, second] * share[:, None]
        )
        self.triangles[parents, second] = self.triangles[twins, side] = middle
        self.weights[parents, second] = self.weights[twins, side] = between
        self.areas[parents] *= share
        self.areas[twins] *= 1 - share
        return twins

    def flippable(self, which: Array) -> tuple[Array, Array]:
        """The inner edges of some triangles whose other diagonal would do: (2, n) triangles, and
        their sides.
        """
        near = np.flatnonzero(np.isin(self.source, self.source[which]))
        ends = self.triangles[near]
        keys = _keys(ends, np.roll(ends, -1, axis=1)).ravel()
        order = np.argsort(keys)
        same = np.flatnonzero(np.diff(keys[order]) == 0)
        pair, side = np.divmod(order[np.stack([same, same + 1])], 3)
        pair = near[pair]
        kept = (self.source[pair[0]] == self.source[pair[1]]) & np.isin(pair, which).any(axis=0)
        pair, side = pair[:, kept], side[:, kept]
        convex = [np.linalg.det(each) > 0 for each in self.flipped(self.weights, pair, side)]
        sound = [self._are_sound(self.positions[each]) for each in self.flipped(self.triangles, pair, side)]
        kept = np.all([*convex, *sound], axis=0)
        return pair[:, kept], side[:, kept]

    def flipped(self, values: Array, pair: Array, side: Array) -> Array:
        """Values for each corner, as the two triangles would have them on the other diagonal."""
        one, other = (self.turned(values, *each) for each in zip(pair, side, strict=True))
        return np.stack(
            [np.stack([own[:, 2], own[:, 0], far[:, 2]], axis=1) for own, far in ((one, other), (other, one))]
        )

    def flip(self, pair: Array, side: Array) -> None:
        ends = self.turned(self.triangles, pair[0], side[0])
        self.edits.append(np.column_stack([ends[:, :2], np.full(len(ends), np.nan)]))
        for values in (self.triangles, self.weights):
            values[pair] = self.flipped(values, pair, side)
        self.areas[pair.ravel()] = self._shapes(self.positions[self.triangles[pair.ravel()]])[0]
