"""Describes all that scripts and saved files rely on."""

import bpy


def _properties(struct, prefix):
    found = {}
    for name, prop in struct.properties.items():
        if not prop.is_runtime:
            continue
        inner = getattr(prop, "fixed_type", None)
        if inner is not None and inner.identifier.startswith("Phong"):
            found |= _properties(inner, f"{prefix}.{name}")
        elif prop.type == "ENUM":
            found[f"{prefix}.{name}"] = prop.default
            found |= {f"{prefix}.{name}={item.identifier}": item.value for item in prop.enum_items}
        elif inner is not None:
            found[f"{prefix}.{name}"] = inner.identifier
        else:
            default = list(prop.default_array) if getattr(prop, "is_array", False) else prop.default
            found[f"{prefix}.{name}"] = default
    return found


def structs():
    """The RNA of each group of settings and each operator, by its name in a script."""
    owners = ("Material", "Light", "Object", "Mesh", "Scene")
    found = {
        f"{name}.phong": getattr(bpy.types, name).bl_rna.properties["phong"].fixed_type for name in owners
    }
    return found | {
        f"phong.{name}": getattr(bpy.ops.phong, name).get_rna_type() for name in dir(bpy.ops.phong)
    }


def flags(parser):
    commands = next(action.choices for action in parser._actions if action.dest == "command")
    return {name: command._actions for name, command in commands.items()}


def describe(parser):
    """Defaults and enum numbers, by name."""
    found = {}
    for name, struct in structs().items():
        found |= {name: None} | _properties(struct, name)
    for command, actions in flags(parser).items():
        found |= {f"phong {command} {flag}": None for action in actions for flag in action.option_strings}
    return found
