"""Finds colours, images and paint in a material's nodes."""

from dataclasses import dataclass
from typing import Any

from .. import compat
from ..lighting.texture import Texture
from ..lighting.vectors import WHITE, Vec3, vec3

# Chains longer than this are cycles or not worth following.
_DEEPEST = 16


@dataclass(frozen=True)
class Product:
    """A colour input, as a constant times an image times a colour attribute."""

    color: Vec3 = WHITE
    texture: Texture | None = None
    paint: str | None = None

    def __mul__(self, other: "Product") -> "Product":
        color = vec3([a * b for a, b in zip(self.color, other.color, strict=True)])
        return Product(
            color, self.texture or other.texture, other.paint if self.paint is None else self.paint
        )


def source(socket: Any) -> Any:
    """The node that feeds an input, past any reroutes; None if it has none."""
    for _ in range(_DEEPEST):
        link = socket.links[0] if socket.is_linked else None
        if link is None or link.is_muted or not link.is_valid:
            return None
        if link.from_node.type != "REROUTE":
            return link.from_node
        socket = link.from_node.inputs[0]
    return None


def upstream(socket: Any, kind: str) -> Any:
    """The nearest node of a kind that feeds an input, directly or not."""
    layer = [socket]
    for _ in range(_DEEPEST):
        nodes = list(dict.fromkeys(node for node in map(source, layer) if node is not None))
        for node in nodes:
            if node.type == kind:
                return node
        layer = [each for node in nodes for each in node.inputs if each.is_linked]
    return None


def principled(material: Any) -> Any:
    tree = compat.node_tree(material)
    output = tree and (tree.get_output_node("EEVEE") or tree.get_output_node("CYCLES"))
    return upstream(output.inputs["Surface"], "BSDF_PRINCIPLED") if output else None


def number(socket: Any) -> float:
    node = source(socket)
    return float((node.outputs[0] if node and node.type == "VALUE" else socket).default_value)


def product(socket: Any, depth: int = 0) -> Product:
    node = source(socket)
    if node is None or depth > _DEEPEST:
        return Product(vec3(socket.default_value))
    if node.type == "RGB":
        return Product(vec3(node.outputs[0].default_value))
    if node.type == "VERTEX_COLOR":
        return Product(paint=node.layer_name)
    if node.type == "ATTRIBUTE":
        return Product(paint=node.attribute_name or None)
    if node.type in {"MIX", "MIX_RGB"} and node.blend_type == "MULTIPLY" and not node.mute:
        factor, *colors = (each for each in node.inputs if each.enabled)
        if all(each.type == "RGBA" for each in colors):
            first, second = (product(each, depth + 1) for each in colors)
            return first * second if factor.is_linked or factor.default_value >= 0.5 else first
    # Whatever else the nodes do, the nearest image is the best guess at the surface's look.
    image = upstream(socket, "TEX_IMAGE")
    if image and image.image:
        return Product(texture=_texture(image))
    return Product(vec3(socket.default_value))


def _texture(node: Any) -> Texture:
    vector = node.inputs["Vector"]
    uv_map, mapping = upstream(vector, "UVMAP"), upstream(vector, "MAPPING")
    transform: dict[str, Any] = {}
    if mapping and mapping.vector_type == "POINT":
        transform = {
            "scale": tuple(mapping.inputs["Scale"].default_value[:2]),
            "rotation": mapping.inputs["Rotation"].default_value[2],
            "offset": tuple(mapping.inputs["Location"].default_value[:2]),
        }
    return Texture(
        image=node.image.original.session_uid,
        uv_map=uv_map.uv_map if uv_map else "",
        nearest=node.interpolation == "Closest",
        extension=node.extension,
        **transform,
    )


def alpha_test(socket: Any) -> tuple[float | None, float]:
    """The cut-off that Math nodes put on an image's alpha, if any, and the constant that multiplies it."""
    cutoff, factor = None, 1.0
    for _ in range(_DEEPEST):
        node = source(socket)
        if node is None or node.type != "MATH":
            break
        image_first = upstream(node.inputs[0], "TEX_IMAGE") is not None
        socket, other = node.inputs[:2][:: 1 if image_first else -1]
        if node.operation == "ROUND":
            cutoff = 0.5
        elif node.operation in {"LESS_THAN", "GREATER_THAN"}:
            cutoff = number(other)
        elif node.operation == "MULTIPLY" and cutoff is not None:
            cutoff /= max(number(other), 1e-6)
        elif node.operation == "MULTIPLY" and not other.is_linked:
            factor *= number(other)
    return cutoff, factor
