"""Runs each file of a batch in a worker process, so that one which crashes Blender ends only itself.

A worker is the same command again, with `PHONG_WORKER` naming a file. It reads one task's number at a time
from standard input, and appends a line of JSON to that file for each event. Files can be polled on every
system; pipes cannot, and the extension platform allows no threads.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

EVENTS = "PHONG_WORKER"
_POLL = 0.02  # seconds
Event = dict[str, Any]


class _Worker:
    def __init__(self, command: list[str], events: Path, verbose: bool) -> None:
        self.task: int | None = None
        self._events, self._read = events, 0
        events.touch()
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=sys.stderr if verbose else subprocess.DEVNULL,
            stderr=None if verbose else subprocess.DEVNULL,
            env=os.environ | {EVENTS: str(events)},
            bufsize=0,
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def start(self, task: int) -> None:
        assert self._process.stdin is not None
        self.task = task
        try:
            self._process.stdin.write(b"%d\n" % task)
        except OSError:  # it has ended, which `events` reports
            self._process.wait()

    def events(self) -> list[Event]:
        status = self._process.poll()  # first, or it could write a result and end in between
        with self._events.open("rb") as file:
            file.seek(self._read)
            lines = file.read().split(b"\n")[:-1]
        self._read += sum(len(line) + 1 for line in lines)
        events = [json.loads(line) for line in lines]
        if status is not None and not any("result" in event for event in events):
            events.append({"crash": signal.strsignal(-status) if -65 < status < 0 else f"exit code {status}"})
        return events

    def close(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            self._process.wait(10 if self.task is None else 2)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def run(command: list[str], tasks: list[int], jobs: int, verbose: bool) -> Iterator[tuple[int, Event]]:
    """Each task's events: `started`, any `progress`, and then `result` or `crash`."""
    waiting, workers = tasks[::-1], list[_Worker]()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as closing:
        while waiting or any(worker.task is not None for worker in workers):
            workers = [worker for worker in workers if worker.task is not None or worker.alive]
            if waiting and len(workers) < jobs and all(worker.task is not None for worker in workers):
                workers.append(_Worker(command, Path(folder, str(waiting[-1])), verbose))
                closing.callback(workers[-1].close)
            for worker in workers:
                if worker.task is None and waiting:
                    worker.start(task := waiting.pop())
                    yield task, {"started": True}
                for event in worker.events() if worker.task is not None else ():
                    assert worker.task is not None
                    yield worker.task, event
                    if "progress" not in event:
                        worker.task = None
            time.sleep(_POLL)


def serve(work: Callable[[int], Iterator[Event]]) -> None:
    """The worker's side."""
    with Path(os.environ[EVENTS]).open("a", encoding="ascii") as events:
        for line in sys.stdin:
            for event in work(int(line)):
                print(json.dumps(event), file=events, flush=True)
