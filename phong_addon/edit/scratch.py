"""Temporary data in a scene of its own, so that the artist's scene is never touched."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from .. import compat
from .graph import Graph

NAME = ".Phong scratch"
_in_file: set["Scratch"] = set()


class Scratch:
    def __init__(self, blend_data: Any = None) -> None:
        """`blend_data` stands in for the open file's."""
        self._apart = blend_data
        self._data: list[Any] = []
        self._scene: Any = None
        self._is_in_step = True

    @property
    def _blend_data(self) -> Any:
        return bpy.data if self._apart is None else self._apart

    def own(self, data: Any) -> Any:
        if self._apart is None:
            self._data.append(data)
            _in_file.add(self)
        return data

    def keep(self, data: Any) -> None:
        """Lets a data-block outlive the scratch."""
        self._data.remove(data)

    @property
    def scene(self) -> Any:
        if self._scene is None:
            self._scene = self.own(self._blend_data.scenes.new(NAME))
            _start_passive(self._scene, bpy.context.scene)
        return self._scene

    def link(self, obj: Any) -> Any:
        self.scene.collection.objects.link(obj)
        self._is_in_step = self._apart is None
        return obj

    def mesh_object(self) -> Any:
        return self.link(
            self.own(self._blend_data.objects.new(NAME, self.own(self._blend_data.meshes.new(NAME))))
        )

    def holder_of(self, obj: Any) -> Any:
        """An object of another type with the same mesh. Nodes read that mesh in place, with its caches."""
        holder = self.link(
            self.own(self._blend_data.objects.new(NAME, self.own(self._blend_data.hair_curves.new(NAME))))
        )

        def build(graph: Graph, unused: Any) -> Any:
            # Any edit gives the holder a mesh of its own.
            return graph.store(graph.geometry_of(obj), "held", "BOOLEAN", True)

        self.add_nodes(holder, build)
        return holder

    def add_nodes(self, obj: Any, build: Callable[[Graph, Any], Any]) -> None:
        """Appends a Geometry Nodes modifier. `build` leads from the input geometry to the output."""
        tree = self.own(self._blend_data.node_groups.new(NAME, "GeometryNodeTree"))
        for way in ("INPUT", "OUTPUT"):
            tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
        graph = Graph(tree)
        geometry = build(graph, graph.node("NodeGroupInput").outputs[0])
        graph.node("NodeGroupOutput", {0: geometry})
        obj.modifiers.new(NAME, "NODES").node_group = tree

    def evaluate(self) -> Any:
        layers = self.scene.view_layers
        if not self._is_in_step:  # Blender tells only the open file's view layers of new objects
            layers.new(NAME)
            layers.remove(layers[0])
            _start_passive(self.scene, bpy.context.scene)
            self._is_in_step = True
        depsgraph = layers[0].depsgraph
        with _unheard("depsgraph_update_pre", "depsgraph_update_post"):
            depsgraph.update()
        return depsgraph

    def close(self) -> None:
        data, self._data, self._scene = self._data, [], None
        _in_file.discard(self)
        if data:
            bpy.data.batch_remove(data)


def _start_passive(scene: Any, source: Any) -> None:
    """Gives a scene a dependency graph that writes nothing back, which only `frame_set` does.

    The one from `view_layer.update` would overwrite an artist's unkeyed poses with the keyed ones.
    """
    with _unheard("frame_change_pre", "frame_change_post"):
        scene.frame_set(source.frame_current, subframe=source.frame_subframe)


@contextmanager
def _unheard(*events: str) -> Iterator[None]:
    """Holds back the handlers of some events for one call into Blender, and puts them back in their order.

    Nothing else works. Python can evaluate a scene only through `Depsgraph.update`, `ViewLayer.update`,
    `evaluated_depsgraph_get` or `frame_set`, and each calls every handler, with no way to opt out. Other
    add-ons would take each batch of rays for an edit or a new frame. They could then change the artist's
    data in the middle of a bake, or keep scratch data that is about to be freed. They miss no event of the
    artist's, since only the scratch scene is evaluated meanwhile.
    """
    lists = [getattr(bpy.app.handlers, event) for event in events]
    handlers = [list(each) for each in lists]
    try:
        for each in lists:
            each.clear()
        yield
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


@contextmanager
def outside_the_file() -> Iterator[Scratch]:
    """For new data that refers to none of the artist's. No undo step and no saved file can hold it.

    It must end before an undo or a load, since its dependency graph is registered with the open file.
    """
    data: Any = bpy.data
    with data.temp_data() as blend_data:
        compat.own_temp_data(blend_data)
        yield Scratch(blend_data)


def is_in_file() -> bool:
    """Whether the open file holds any scratch data."""
    return bool(_in_file)
