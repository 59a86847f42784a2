"""Changes the names in a binary FBX file."""

import struct
from collections.abc import Callable

_MAGIC = 23  # bytes before the version
_SCALARS = dict(zip(b"BCZYIFDL", (1, 1, 1, 2, 4, 4, 8, 8), strict=True))
# The footer is an id, padding to a multiple of 16, and this many bytes that stay as they are.
_FOOTER_ID, _FOOTER_END = 20, 140


def renamed(data: bytes, rename: Callable[[str], str]) -> bytes:
    """Passes every string through `rename`. A record says where it ends, so all are laid out afresh."""
    (version,) = struct.unpack_from("<I", data, _MAGIC)
    head = struct.Struct("<QQQB" if version >= 7500 else "<IIIB")
    out = bytearray(data[: _MAGIC + 4])

    def copy_records(at: int) -> int:
        """Up to and with the empty record that ends a list."""
        while True:
            end, count, _, name_size = head.unpack_from(data, at)
            place, start = len(out), at + head.size + name_size
            out.extend(data[at:start])
            if end == 0:
                return start
            values, at = _properties(data, start, count, rename)
            out.extend(values)
            if at < end:
                at = copy_records(at)
            head.pack_into(out, place, len(out), count, len(values), name_size)

    footer = copy_records(len(out))
    out += data[footer : footer + _FOOTER_ID]
    return bytes(out + bytes(16 - len(out) % 16) + data[-_FOOTER_END:])


def _properties(data: bytes, at: int, count: int, rename: Callable[[str], str]) -> tuple[bytes, int]:
    values = []
    for _ in range(count):
        kind = data[at]
        if kind in _SCALARS:
            end = at + 1 + _SCALARS[kind]
        elif kind in b"SR":
            end = at + 5 + struct.unpack_from("<I", data, at + 1)[0]
        else:  # an array: its length, its encoding and its size in bytes
            end = at + 13 + struct.unpack_from("<I", data, at + 9)[0]
        value, at = data[at:end], end
        if kind == ord("S"):
            text = rename(value[5:].decode(errors="surrogateescape")).encode(errors="surrogateescape")
            value = b"S" + struct.pack("<I", len(text)) + text
        values.append(value)
    return b"".join(values), at
