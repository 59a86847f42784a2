"""Traces for the views, in short slices, while the artist does nothing."""

import time
from typing import Any

import bpy

from .guesses import guesses
from .viewports import Viewport, is_at_rest, redraw, viewports

SLICE = 0.03  # seconds, after which no new step is begun
_REST = 0.15  # seconds with no edit
# Seconds between redraws for the progress notice, and how many times a redraw's own time that is at least.
_NOTICE, _NOTICE_FRAMES = 0.4, 12


class Resting:
    def __init__(self) -> None:
        self._next_notice = 0.0
        self._redrawn_at: float | None = None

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
            return _REST / 2
        with context.temp_override(window=window):
            depsgraph = context.evaluated_depsgraph_get()
            if live not in viewports.lives_of(depsgraph):
                return _REST
            live.cache.sync(depsgraph, patient=True)
            with viewports.own_work(context):
                live.advance(context, depsgraph, SLICE)
        self._show_progress(finished=not live.is_pending)
        return 0.0

    def _show_progress(self, finished: bool) -> None:
        now = time.perf_counter()
        if self._redrawn_at is not None:
            self._next_notice = now + max(_NOTICE, _NOTICE_FRAMES * min(now - self._redrawn_at - SLICE, 0.25))
            self._redrawn_at = None
        if finished or now > self._next_notice:
            self._redrawn_at = None if finished else now
            redraw()


resting = Resting()


def ask_for_more(view: Viewport) -> None:
    """After a draw: starts whatever its picture still lacks."""
    if view.live.cache.looks.missing:
        guesses.ask()
    elif view.live.is_pending:
        resting.ask()


def _tick() -> float | None:
    return resting.tick()


def unregister() -> None:
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)
