"""Time and peak memory of one call. Linux only."""

import ctypes
import gc
import os
import re
import time
from collections.abc import Callable
from pathlib import Path

_out = os.fdopen(os.dup(1), "w")


def quiet() -> None:
    """Drops what Blender prints; `say` still reaches the terminal."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def say(text: str) -> None:
    print(text, file=_out, flush=True)


def _status(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def measure(call: Callable[[], object]) -> tuple[float, int]:
    """Seconds, and the most bytes that the process held beyond what it began with."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    held, start = _status("VmRSS"), time.perf_counter()
    call()
    return time.perf_counter() - start, _status("VmHWM") - held
