"""What an object is to the lighting, and the names that game engines give a meaning."""

import re
from typing import Any

# Godot reads these after a name, with or without Blender's ".001". The first kind is never drawn.
_GODOT_UNSEEN = "colonly|convcolonly|navmesh|occonly"
_GODOT_SEEN = "col|convcol|occ|rigid|vehicle|wheel|noimp"
_UNREAL = r"^(UCX|UBX|USP|UCP)_"
_NUMBER = r"[\d. _]*$"
_HELPER = re.compile(
    rf"{_UNREAL}|[-_$]({_GODOT_UNSEEN}){_NUMBER}|(^|[-_. ])(collider|collision){_NUMBER}", re.I
)
_COLLIDER = re.compile(rf"[-_$](col|convcol|occ){_NUMBER}|colli(der|sion)", re.I)
_SUFFIX = re.compile(rf"[-_$]({_GODOT_UNSEEN}|{_GODOT_SEEN}){_NUMBER}", re.I)


def is_helper(obj: Any) -> bool:
    if obj.phong.role != "AUTO":
        return bool(obj.phong.role == "HELPER")
    return obj.display_type in {"WIRE", "BOUNDS"} or _HELPER.search(obj.name) is not None


def may_collide(obj: Any) -> bool:
    """Whether a game may want an object even though it is disabled for rendering."""
    return is_helper(obj) or (obj.phong.role == "AUTO" and _COLLIDER.search(obj.name) is not None)


def labelled(name: str, label: str) -> str:
    """The name with a word added, ahead of any suffix that an engine reads."""
    suffix = _SUFFIX.search(name)
    at = suffix.start() if suffix else len(name)
    return f"{name[:at]} {label}{name[at:]}"
