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
            _start_passive(self._scene, bpy.context.scene)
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
        depsgraph = self.scene.view_layers[0].depsgraph
        depsgraph.update()
        return depsgraph

    def close(self) -> None:
        data, self._data, self._scene = self._data, [], None
        if data:
            bpy.data.batch_remove(data)


def _start_passive(scene: Any, source: Any) -> None:
    """Gives a scene a dependency graph that writes nothing back, which only `frame_set` does.

    The one from `view_layer.update` would overwrite an artist's unkeyed poses with the keyed ones.
    """
    lists: Any = (bpy.app.handlers.frame_change_pre, bpy.app.handlers.frame_change_post)
    handlers = [list(each) for each in lists]
    try:
        for each in lists:
            each.clear()  # no frame of the artist's is changing
        scene.frame_set(source.frame_current, subframe=source.frame_subframe)
    finally:
        for each, saved in zip(lists, handlers, strict=True):
            each.extend(saved)


@contextmanager
def scratch() -> Iterator[Scratch]:
    space = Scratch()
    try:
        yield space
    finally:
        space.close()
