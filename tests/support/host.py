"""Lets a test under Wine run the project's shell scripts on the Linux machine around it."""

import shlex
import subprocess
import tempfile
import time
from pathlib import Path

_POLL_SECONDS = 0.05


def linux_path(path):
    """Returns the name that Linux has for one of Wine's files."""
    command = ["winepath", "--unix", str(path)]
    return subprocess.run(command, capture_output=True, check=True, timeout=60).stdout.decode().strip()


def run_on_linux(command, timeout):
    """Runs a command, in which every file is a `Path`, and returns what `subprocess.run` would.

    Wine can start a Linux program but cannot wait for it, so the results come back in files.
    """
    words = [linux_path(word) if isinstance(word, Path) else str(word) for word in command]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        there = linux_path(folder)
        lines = [
            f"cd {shlex.quote(there)}",
            # Windows' Blender sets this to a path that Linux's could not open.
            "unset OCIO",
            f"timeout {timeout} {shlex.join(words)} </dev/null >stdout 2>stderr",
            "echo $? >unfinished",
            "mv unfinished status",
        ]
        (folder / "run.sh").write_bytes("\n".join(lines).encode())
        subprocess.run(["start", "/unix", "/bin/sh", f"{there}/run.sh"], check=True, timeout=60)
        _wait_for(folder / "status", command, timeout)
        status, stdout, stderr = (
            (folder / part).read_text(encoding="utf-8") for part in ("status", "stdout", "stderr")
        )
    return subprocess.CompletedProcess(command, int(status), stdout, stderr)


def _wait_for(path, command, timeout):
    deadline = time.monotonic() + timeout
    while not path.exists():
        if time.monotonic() > deadline:
            raise subprocess.TimeoutExpired(command, timeout)
        time.sleep(_POLL_SECONDS)
