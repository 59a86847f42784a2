"""Where a job finds its objects evaluated, and the lights and shadow casters around them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ..edit.twins import rendered_instances

if TYPE_CHECKING:
    from ..edit.stage import Stage


@dataclass(frozen=True)
class Venue:
    depsgraph: Callable[[], Any]
    instances: Callable[[], Iterator[tuple[Any, Any]]]  # of meshes and lights, each with its owner

    @classmethod
    def of_scene(cls, context: Any) -> "Venue":
        return cls(context.evaluated_depsgraph_get, partial(rendered_instances, context))

    @classmethod
    def of_stage(cls, context: Any, stage: "Stage") -> "Venue":
        """The copies cast in place of their sources, which lie a rounding error away and would shade them."""

        def instances() -> Iterator[tuple[Any, Any]]:
            for instance, owner in rendered_instances(context):
                if instance.object.type == "LIGHT" or owner not in stage.sources:
                    yield instance, owner
            for instance in stage.space.evaluate().object_instances:
                if instance.object.type == "MESH":
                    yield instance, instance.object.original

        return cls(stage.space.evaluate, instances)

    def evaluated(self, obj: Any) -> Any:
        return obj.evaluated_get(self.depsgraph())
