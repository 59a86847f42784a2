"""Tells an artist's painted colour attributes from baked ones."""

from typing import Any


def baked_names(mesh: Any) -> frozenset[str]:
    """The attributes that hold a bake. `mesh` may be other object data, which has none."""
    record = getattr(getattr(mesh, "phong", None), "baked", ())
    return frozenset(entry.name for entry in record)


def default_paint(mesh: Any, baked: frozenset[str]) -> str | None:
    """The mesh's default colour attribute, or its first painted one if the default is a bake."""
    colors = mesh.color_attributes
    names = [colors.default_color_name, *colors.keys()]
    return next((name for name in names if name in colors and name not in baked), None)


def paint_name(wanted: str | None, mesh: Any, baked: frozenset[str], target: str) -> str | None:
    """The attribute that a material's `paint` means on this mesh, if any.

    A material that is wired to show the bake does not feed it back, or each bake would be darker.
    """
    if wanted == "":
        return default_paint(mesh, baked)
    if wanted is None or wanted not in mesh.color_attributes or (wanted == target and wanted in baked):
        return None
    return wanted
