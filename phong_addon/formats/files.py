"""Text files as people really save them, and paths as other systems write them."""

import codecs
import itertools
import os
import re
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from ..errors import PhongError, describe

MIB = 1 << 20
# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "latin-1", "cp1251", "cp932")
_JAPANESE = re.compile("[\u3040-\u30ff\u4e00-\u9fff]{2}")


def read_text(path: Path, limit: int) -> str:
    if not path.is_file():
        raise PhongError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if path.stat().st_size > limit:
        raise PhongError(f"{path}: larger than the limit of {limit // MIB} MiB")
    return decode(path.read_bytes(), str(path))


def decode(data: bytes, source: str) -> str:
    """The text, with LF line ends."""
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:256]
    if wide is None and head.count(0) > len(head) // 4:
        wide = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise PhongError(f"{source}: not valid {wide.upper()} text at byte {error.start}") from error
        text = _legacy_text(data)
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise PhongError(f"{source}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _legacy_text(data: bytes) -> str:
    """From a code page.

    Western words have a few accents among plain letters; Russian and Japanese ones have none.
    """
    runs = re.findall(rb"[\x80-\xff]+", data)
    japanese = data.decode("cp932", "replace") if any(0x81 <= run[0] <= 0x9F for run in runs) else ""
    if _JAPANESE.search(japanese) and "\ufffd" not in japanese:
        return japanese
    if b"\x98" not in data and 2 * sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)):
        return data.decode("cp1251")
    # Windows-1252 is Latin-1 with more punctuation, and five bytes left undefined.
    return data.decode("latin-1" if set(data) & set(b"\x81\x8d\x8f\x90\x9d") else "cp1252")


def find_file(folder: Path, written: str) -> Path | None:
    """Where a path from another machine is here: in any letter case, or failing that by its last parts.

    A short name does not tell its code page, so the same bytes are tried in the others too.
    """
    spellings = [written]
    for guessed, true in itertools.permutations(() if written.isascii() else _CODE_PAGES, 2):
        spellings.append(written.encode(guessed, "replace").decode(true, "replace"))
    return next(filter(None, (_find(folder, each) for each in dict.fromkeys(spellings))), None)


def _comparable(name: str) -> str:
    """macOS stores an accent apart from its letter."""
    return unicodedata.normalize("NFC", name).casefold()


def _find(folder: Path, written: str) -> Path | None:
    path = PureWindowsPath(written)
    parts = path.parts[1:] if path.anchor else path.parts
    # A network path is never opened, only looked for beside the file.
    starts = [(Path(path.anchor.replace("\\", "/")), parts)] if path.root and len(path.drive) <= 2 else []
    for place, rest in starts + [(folder, parts[skip:]) for skip in range(len(parts))]:
        found = _descend(place, rest)
        if found:
            return found
    return None


def _descend(place: Path, parts: tuple[str, ...]) -> Path | None:
    try:
        for part in parts:
            if not (place / part).exists():
                names = sorted(each.name for each in place.iterdir())
                part = next((name for name in names if _comparable(name) == _comparable(part)), part)
            place = place / part
        return place if place.is_file() else None
    except OSError:  # not a folder, not readable or too long a name: callers report the file as missing
        return None


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Gives a place to write a file and its companions, which move beside `path` only if all goes well."""
    if path.is_dir():
        raise PhongError(f"{path}: is a folder")
    # Not from mkdtemp: on Windows, files made in such a folder stay private to their owner.
    folder = path.parent / f".phong-{os.urandom(4).hex()}"
    try:
        folder.mkdir(parents=True)
        yield folder / path.name
        if not (folder / path.name).is_file():
            raise PhongError(f"{path}: Blender wrote nothing")
        for written in sorted(folder.iterdir(), key=lambda each: each.name == path.name):
            written.replace(path.parent / written.name)
    except OSError as error:
        raise PhongError(f"{error.filename2 or path}: cannot be written: {error.strerror}") from error
    except RuntimeError as error:
        reason = describe(error).replace(str(folder), str(path.parent))
        raise PhongError(f"{path}: Blender could not write it: {reason}") from error
    finally:
        if os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises for a name that is too long
            shutil.rmtree(folder)
