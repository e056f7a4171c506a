"""Many unfinished designs as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from clearwell.toolkit import Array

Rows = NDArray[np.intp]
Number = TypeVar("Number", bound=np.number[Any])
BATCH = 4000  # designs that are grown at once


class Partials(NamedTuple):
    """Designs that are settled down to some layer, one in each row. Their open streams have yet to enter a node.

    Designs share their open streams, so these stand in a pool, whose first entry is no stream at all.
    """

    bound: Array  # no completion has a lower objective
    totals: Array  # so far
    rules: NDArray[np.int16]  # each rule's sum so far
    route: NDArray[np.int16]  # the node that each outlet feeds, or -1
    open: Rows  # positions in the pool
    origins: Rows  # the outlet of each stream in the pool
    streams: Array

    def take(self, rows: Rows) -> Partials:
        """Some of the designs, with only the streams and places that they need."""
        places = self.open[rows]
        used = np.zeros(len(self.origins), dtype=bool)
        used[places] = used[0] = True
        places = -np.sort(1 - np.cumsum(used)[places], axis=1)
        return Partials(
            self.bound[rows],
            self.totals[rows],
            self.rules[rows],
            self.route[rows],
            places[:, : places.any(axis=0).sum()],
            self.origins[used],
            self.streams[used],
        )


def joined(parts: list[Partials]) -> Partials:
    places = np.zeros((sum(len(part.open) for part in parts), max(part.open.shape[1] for part in parts)), dtype=np.intp)
    row = pooled = 0
    for part in parts:
        places[row : row + len(part.open), : part.open.shape[1]] = np.where(part.open, part.open + pooled, 0)
        row, pooled = row + len(part.open), pooled + len(part.origins)
    columns = zip(*(part._replace(open=np.zeros(0, dtype=np.intp)) for part in parts), strict=True)
    return Partials._make(map(np.concatenate, columns))._replace(open=places)


def gathered(parts: Iterable[Partials]) -> Iterator[Partials]:
    """Small batches joined into large ones."""
    waiting: list[Partials] = []
    for part in parts:
        if len(part.bound):
            waiting.append(part)
        if sum(len(part.bound) for part in waiting) > 5 * BATCH:
            yield joined(waiting)
            waiting = []
    if waiting:
        yield joined(waiting)


def distinct(rows: Rows) -> tuple[Rows, Rows]:
    """Where each different row first stands, and which of those each row is. Faster than sorting whole rows."""
    base, key = int(rows.max(initial=0)) + 1, np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        if key.max(initial=0) > 2**62 // base:
            key = np.unique(key, return_inverse=True)[1]
        key = key * base + column
    return np.unique(key, return_index=True, return_inverse=True)[1:]


def least_by_group(values: NDArray[Number], groups: Rows) -> NDArray[Number]:
    """The entrywise minimum of the rows of each group, in the order of the groups' numbers."""
    order = np.argsort(groups, kind="stable")
    return np.minimum.reduceat(values[order], np.flatnonzero(np.diff(groups[order], prepend=-1)), axis=0)
