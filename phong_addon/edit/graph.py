"""Builds node trees."""

from typing import Any

import bpy


class Graph:
    def __init__(self, tree: Any) -> None:
        self.tree = tree

    def node(self, kind: str, inputs: dict[Any, Any] | None = None, **settings: Any) -> Any:
        node = self.tree.nodes.new(kind)
        for name, value in settings.items():
            setattr(node, name, value)
        for key, value in (inputs or {}).items():
            self.feed(node.inputs[key], value)
        return node

    def feed(self, socket: Any, value: Any) -> None:
        if isinstance(value, bpy.types.NodeSocket):
            self.tree.links.new(value, socket)
        else:
            socket.default_value = value

    def geometry_of(self, obj: Any) -> Any:
        return self.node("GeometryNodeObjectInfo", {"Object": obj}).outputs["Geometry"]

    def attribute(self, name: str, data_type: str) -> Any:
        return self.node("GeometryNodeInputNamedAttribute", {"Name": name}, data_type=data_type).outputs[0]

    def store(self, geometry: Any, name: str, data_type: str, value: Any) -> Any:
        inputs = {"Geometry": geometry, "Name": name, "Value": value}
        return self.node("GeometryNodeStoreNamedAttribute", inputs, data_type=data_type).outputs[0]
