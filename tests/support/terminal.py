"""Runs a command in a terminal of its own, as a user at a keyboard would. Linux only."""

import os
import select
import signal
import subprocess
import time

_ROWS, _COLUMNS = 24, 400  # wide, so that no path is broken over two lines
CTRL_C = b"\x03"


class Terminal:
    def __init__(self, *command, timeout=300, **options):
        import termios  # Windows lacks it, and imports this file when it collects the tests

        self.shown = ""
        self._deadline = time.monotonic() + timeout
        self._keyboard, device = os.openpty()
        termios.tcsetwinsize(device, (_ROWS, _COLUMNS))
        in_session = ["setsid", "--ctty", *map(str, command)]
        self._process = subprocess.Popen(in_session, stdin=device, stdout=device, stderr=device, **options)
        os.close(device)

    def __enter__(self):
        return self

    def __exit__(self, *unused):
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        os.close(self._keyboard)

    def press(self, keys):
        os.write(self._keyboard, keys)

    def wait_for(self, text):
        while text not in self.shown:
            assert self._read(), f"it ended before it showed {text!r}:\n{self.shown}"

    def wait(self):
        """Returns the command's exit status."""
        while self._read():
            pass
        return self._process.wait(max(self._deadline - time.monotonic(), 0))

    def _read(self):
        """Adds to what is shown, and returns whether any program still has the terminal open."""
        remaining = max(self._deadline - time.monotonic(), 0)
        assert select.select([self._keyboard], [], [], remaining)[0], f"it hung:\n{self.shown}"
        try:
            data = os.read(self._keyboard, 65536)
        except OSError:  # how Linux says that the other side has closed
            return False
        self.shown += data.decode(errors="replace")
        return bool(data)
