"""The `phong` command, also offered as `blender --command phong`."""

import os
import sys
from typing import TextIO

from ..errors import describe


def main() -> None:
    """The console script, which has Blender as a module."""
    from .. import register, unregister

    register()
    try:
        status = run(sys.argv[1:], program="phong")
    finally:
        unregister()  # with a render engine left registered, Blender crashes or hangs at exit
    sys.exit(status)


def run(arguments: list[str], program: str) -> int:
    """Returns 0 if all went well, 1 if an input failed, and 2 for bad usage. The process should end next."""
    from . import commands, options

    try:
        parsed = options.parser(program).parse_args(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    with _own_stdout(parsed.verbose) as out:
        try:
            return commands.COMMANDS[parsed.command](parsed, out)
        except Exception as error:  # noqa: BLE001 - reported in place of a traceback
            print(f"phong: error: {describe(error)}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("phong: interrupted", file=sys.stderr)
            return 130


def _own_stdout(verbose: bool) -> TextIO:
    """Takes standard output for our results. Blender prints there from C, until the process ends."""
    sys.stdout.flush()
    out = os.fdopen(os.dup(1), "w", encoding="utf-8", errors="backslashreplace")
    os.dup2(2 if verbose else os.open(os.devnull, os.O_WRONLY), 1)
    return out
