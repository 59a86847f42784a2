"""Traces for the views, in short slices, while the artist does nothing."""

import time
from typing import Any

import bpy

from .guesses import guesses
from .viewports import Viewport, is_at_rest, redraw, viewports

_SLICE = 0.065  # seconds
_REST = 0.15  # seconds with no edit
_NOTICE = 0.5  # seconds between redraws of the header, which shows the progress
# Blender 4 takes a cast for a change, and starts to smooth the Solid pass again. So a run of frames must end
# first, or it never would; unless it is longer than this.
_MOST_FRAMES = 36


class Resting:
    def __init__(self) -> None:
        self.frames = 0  # that views have drawn
        self._frames_seen = self._frames_awaited = 0
        self._next_notice = 0.0

    def ask(self) -> None:
        if not (viewports.is_paused or bpy.app.background or bpy.app.timers.is_registered(_tick)):
            bpy.app.timers.register(_tick, first_interval=_REST)

    def tick(self) -> float | None:
        context: Any = bpy.context
        pending = [
            (window, live)
            for window in context.window_manager.windows
            for live in viewports.lives_of(window.view_layer.depsgraph)
            if live.is_pending and not live.cache.looks.missing
        ]
        if viewports.is_paused or not pending:
            return None
        window, live = pending[0]
        if not (is_at_rest() and live.has_rested(_REST)):
            self._frames_awaited = 0
            return _REST / 2
        is_drawing, self._frames_seen = self.frames != self._frames_seen, self.frames
        self._frames_awaited = self._frames_awaited + 1 if is_drawing else 0
        if 0 < self._frames_awaited < _MOST_FRAMES:
            return 0.0
        with context.temp_override(window=window):
            depsgraph = context.evaluated_depsgraph_get()
            if live not in viewports.lives_of(depsgraph):
                return _REST
            live.cache.sync(depsgraph, patient=True)
            with viewports.own_work(context):
                live.advance(context, depsgraph, _SLICE)
        if not live.is_pending:
            redraw()
        elif time.perf_counter() > self._next_notice:
            self._next_notice = time.perf_counter() + _NOTICE
            redraw("HEADER")
        return 0.0


resting = Resting()


def ask_for_more(view: Viewport) -> None:
    """After a draw: starts whatever its picture still lacks."""
    resting.frames += 1
    if view.live.cache.looks.missing:
        guesses.ask()
    elif view.live.is_pending:
        resting.ask()


def _tick() -> float | None:
    return resting.tick()


def unregister() -> None:
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)
