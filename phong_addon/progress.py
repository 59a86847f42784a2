"""Long work is a generator of the share done, so that it can pause or stop with no thread."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")
Work = Generator[float, None, T]


@dataclass
class Report:
    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)


def between(work: Work[T], start: float, end: float) -> Work[T]:
    """Runs work as a part of something longer."""
    with closing(work):
        while True:
            try:
                yield start + (end - start) * next(work)
            except StopIteration as stop:
                return stop.value


def batches(count: int, size: int, start: float, end: float) -> Iterator[tuple[slice, float, float]]:
    """Slices of some items, each with the shares of the work at which it starts and ends."""
    for first in range(0, count, size):
        last = min(first + size, count)
        yield slice(first, last), start + (end - start) * first / count, start + (end - start) * last / count


def finish(work: Work[T]) -> T:
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value
