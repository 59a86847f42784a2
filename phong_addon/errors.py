"""The one kind of error that is written for users."""


class PhongError(Exception):
    """Bad input. The message names the cause and the object, file or line."""


def describe(error: BaseException) -> str:
    """One line for a user, whether the error was foreseen or not."""
    text = str(error).strip()
    if isinstance(error, PhongError):
        return text
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, RuntimeError) and text.startswith("Error: "):  # an operator's report
        lines = text.removeprefix("Error: ").splitlines()
        if "Traceback" in lines[0]:
            return next(line for line in reversed(lines) if not line.startswith("Location:"))
        return " ".join(lines)
    return f"Unexpected {type(error).__name__}: {text}"


def listing(names: list[str], most: int = 5) -> str:
    """Quoted names for a message, cut short when there are many."""
    shown = ", ".join(f"'{name}'" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
