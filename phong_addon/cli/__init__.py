"""The `phong` command, also offered as `blender --command phong`."""

import os
import signal
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import NoReturn, TextIO

from ..errors import describe


def main() -> None:
    """The console script, which has Blender as a module."""
    from .. import register, unregister

    _let_workers_find_package()
    with _own_stdout(sys.argv[1:]) as out:  # first, since importing Blender may print
        register()
        status = _run(
            sys.argv[1:], "phong", [sys.executable, "-P", "-c", f"from {__name__} import main; main()"], out
        )
        unregister()
    exit_now(status)


def _let_workers_find_package() -> None:
    """Hands on the folder in which Python found this package, which a script may have chosen for itself.

    The rest of the search path stays behind, since Blender adds folders to it that would hide `bpy` itself.
    """
    package = __name__.partition(".")[0]
    homes = [str(Path(folder).absolute()) for folder in sys.path if Path(folder, package).is_dir()]
    inherited = os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [*homes[:1], inherited]))


def exit_now(status: int) -> NoReturn:
    """Skips Blender's own shutdown: after a glTF export, it crashes the 4.2 module."""
    import shutil

    import bpy

    session = Path(bpy.app.tempdir)
    if session.name.startswith("blender_"):
        shutil.rmtree(session, ignore_errors=True)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def blender_command(arguments: list[str]) -> int:
    """Runs `blender --command phong`, and returns its exit status."""
    import bpy

    # Blender's own handler only sets a flag at the first Ctrl-C, and ends with no clean-up at the second.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    launcher = [bpy.app.binary_path, *sys.argv[1 : len(sys.argv) - len(arguments)]]
    with _own_stdout(arguments) as out:
        return _run(arguments, "blender --command phong", launcher, out)


def _run(arguments: list[str], program: str, launcher: list[str], out: TextIO) -> int:
    """Returns 0 if all went well, 1 if an input failed, and 2 for bad usage. `launcher` starts it again."""
    from . import commands, options

    try:
        with redirect_stdout(out):
            parsed = options.parser(program).parse_args(arguments)
        parsed.again = [*launcher, *arguments]
        return commands.COMMANDS[parsed.command](parsed, out)
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception as error:  # noqa: BLE001 - reported in place of a traceback
        print(f"phong: error: {describe(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("phong: interrupted", file=sys.stderr)
        return 130


def _own_stdout(arguments: list[str]) -> TextIO:
    """Takes standard output for our results. Blender prints there from C, until the process ends."""
    sys.stdout.flush()
    out = os.fdopen(os.dup(1), "w", encoding="utf-8", errors="backslashreplace")
    os.dup2(2 if "--verbose" in arguments else os.open(os.devnull, os.O_WRONLY), 1)
    # In a Windows console the old stream writes with console calls, which fail on anything else.
    sys.stdout = os.fdopen(1, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False)
    return out
