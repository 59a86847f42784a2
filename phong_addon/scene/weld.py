"""Merges face corners that are alike, so that each is lit or uploaded once."""

import numpy as np

from ..lighting.vectors import Array
from .arrays import PIECE, gather

_MIX = np.uint64(0x9E3779B97F4A7C15)
# A vertex with more distinct corners than this keeps a few twins, which costs only time.
_ROUNDS = 8


def fingerprints(columns: list[Array], key: Array | None = None) -> Array:
    """A 64-bit hash of each row of some 32-bit arrays. Given earlier hashes, it adds to them in place."""
    key = np.zeros(len(columns[0]), np.uint64) if key is None else key
    for start in range(0, len(key), PIECE):
        piece = key[start : start + PIECE]
        for values in columns:
            for part in values[start : start + PIECE].reshape(len(piece), -1).T:
                piece += (part + 0).view(np.uint32)  # adding 0 turns -0.0 into 0.0
                piece *= _MIX
                piece ^= piece >> np.uint64(32)
    return key


def weld(site: Array, site_count: int, key: Array) -> tuple[Array, Array]:
    """Groups corners by site and key, with no sort. Returns each corner's group and a corner of each."""
    twin = np.arange(len(site), dtype=np.int32)
    pending = twin.copy()
    chosen = np.empty(site_count, np.int32)
    pending_key = key
    for _ in range(_ROUNDS):
        chosen[site] = pending
        candidate = gather(chosen, site)
        same = pending_key == gather(key, candidate)
        merging = np.flatnonzero(same & (candidate != pending))
        twin[pending[merging]] = candidate[merging]
        # A faceted mesh has next to nothing to merge, and would pay for every round.
        if same.all() or (len(merging) * 100 < len(pending) and len(pending) > 100_000):
            break
        rest = np.flatnonzero(~same)
        pending, site, pending_key = gather(pending, rest), gather(site, rest), gather(pending_key, rest)
    first = twin == np.arange(len(twin), dtype=np.int32)
    return gather(np.cumsum(first, dtype=np.int32) - 1, twin), np.flatnonzero(first).astype(np.int32)
