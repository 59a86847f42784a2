"""Temporary data in a scene of its own, so that the artist's scene is never touched."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from .graph import Graph

NAME = ".Phong scratch"


class Scratch:
    def __init__(self) -> None:
        self._data: list[Any] = []
        self._scene: Any = None

    def own(self, data: Any) -> Any:
        self._data.append(data)
        return data

    def keep(self, data: Any) -> None:
        """Lets a data-block outlive the scratch."""
        self._data.remove(data)

    @property
    def scene(self) -> Any:
        if self._scene is None:
            self._scene = self.own(bpy.data.scenes.new(NAME))
            source: Any = bpy.context.scene
            self._scene.frame_current, self._scene.frame_subframe = (
                source.frame_current,
                source.frame_subframe,
            )
        return self._scene

    def link(self, obj: Any) -> Any:
        self.scene.collection.objects.link(obj)
        return obj

    def mesh_object(self) -> Any:
        return self.link(self.own(bpy.data.objects.new(NAME, self.own(bpy.data.meshes.new(NAME)))))

    def holder_of(self, obj: Any) -> Any:
        """An object of another type with the same mesh. Nodes read that mesh in place, with its caches."""
        holder = self.link(self.own(bpy.data.objects.new(NAME, self.own(bpy.data.hair_curves.new(NAME)))))

        def build(graph: Graph, unused: Any) -> Any:
            # Any edit gives the holder a mesh of its own.
            return graph.store(graph.geometry_of(obj), "held", "BOOLEAN", True)

        self.add_nodes(holder, build)
        return holder

    def copy(self, obj: Any) -> Any:
        """A visible twin of an object, to evaluate with other settings."""
        twin = self.link(self.own(obj.copy()))
        twin.hide_viewport = False
        return twin

    def add_nodes(self, obj: Any, build: Callable[[Graph, Any], Any]) -> None:
        """Appends a Geometry Nodes modifier. `build` leads from the input geometry to the output."""
        tree = self.own(bpy.data.node_groups.new(NAME, "GeometryNodeTree"))
        for way in ("INPUT", "OUTPUT"):
            tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
        graph = Graph(tree)
        geometry = build(graph, graph.node("NodeGroupInput").outputs[0])
        graph.node("NodeGroupOutput", {0: geometry})
        obj.modifiers.new(NAME, "NODES").node_group = tree

    def evaluate(self) -> Any:
        layer = self.scene.view_layers[0]
        layer.update()
        return layer.depsgraph

    def close(self) -> None:
        data, self._data, self._scene = self._data, [], None
        if data:
            bpy.data.batch_remove(data)


@contextmanager
def scratch() -> Iterator[Scratch]:
    space = Scratch()
    try:
        yield space
    finally:
        space.close()
