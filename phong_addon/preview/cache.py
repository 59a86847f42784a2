"""What one dependency graph shows, as plain values and GPU buffers. It holds no Blender data."""

import itertools
import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import bpy
import numpy as np

from ..lighting.lights import Light
from ..lighting.vectors import Array
from ..scene import images, meshes
from ..scene.arrays import read
from ..scene.backdrops import Backdrops
from ..scene.bake_settings import BakeSettings
from ..scene.lights import allowed_lights, read_light
from ..scene.links import Links
from ..scene.rendered import owner_of, render_settings, rendered_objects, renders
from ..scene.requests import varies_by_instance
from ..scene.roles import is_helper
from ..scene.subjects import Subject
from .batches import GpuMesh
from .changes import Changes
from .looks import Looks

_PAINT_MODES = {"SCULPT", "VERTEX_PAINT", "WEIGHT_PAINT", "TEXTURE_PAINT"}
# Objects that the Solid pass draws and we do not.
_FOREIGN = {"CURVES", "POINTCLOUD", "VOLUME", "GPENCIL", "GREASEPENCIL"}
_serials = itertools.count()


@dataclass
class Shape:
    mesh: GpuMesh | None  # None without faces
    checksum: int
    serial: int = field(default_factory=lambda: next(_serials))


@dataclass(frozen=True)
class Group:
    """Instances that can be drawn in one call."""

    shape: Any  # a key of SceneCache.shapes
    looks: tuple[Any, ...]
    shading: str
    casts: bool
    seen: bool
    links: int


@dataclass(frozen=True)
class _Walk:
    depsgraph: Any
    changes: Changes
    old_shapes: dict[Any, Shape]
    old_memos: dict[Any, dict[Any, Any]]
    backdrops: Backdrops
    links: Links
    one_by_one: set[Any] = field(default_factory=set)  # instances that look different in each place


def _style(obj: Any) -> Any:
    slots = [(material := slot.material) and material.session_uid for slot in obj.material_slots[:]]
    return (
        slots,
        obj.visible_shadow,
        obj.visible_camera,
        obj.hide_render,
        obj.display_type,
        obj.phong.shading,
        obj.phong.role,
        is_helper(obj),
    )


class SceneCache:
    def __init__(self, over_solid: bool) -> None:
        self.changes = Changes()
        self.revision = 0  # counts every change
        self.layout_revision = 0  # counts those that alter what is drawn with which shader
        self.image_revision = 0
        self.meshes_read = 0
        self.baked: BakeSettings | None = None
        self.shapes: dict[Any, Shape] = {}
        self.looks = Looks()
        self.lights: list[Light] = []
        self.has_foreign = False
        self.groups: list[Group] = []
        # A row for each instance.
        self.group = self.owner = np.empty(0, np.int64)
        self.matrices: Array = np.empty((0, 4, 4), np.float32)
        self._over_solid = over_solid
        self._styles: dict[int, Any] = {}
        self._suspects: set[int] = set()
        self._memos: dict[Any, dict[Any, Any]] = {}  # for `request_for`, by mesh
        self._settings: Any = None

    def sync(self, depsgraph: Any, patient: bool = False) -> None:
        """Editing a material marks all its objects. If `patient`, they are checked after the last edit."""
        changes = self.changes
        if patient:
            self._suspects |= changes.restyled
            changes.restyled = set()
            if not changes.materials:
                changes.restyled, self._suspects = self._suspects, set()
        if not changes:
            return
        self.changes = Changes(layout=False)
        scene = depsgraph.scene_eval
        phong = scene.phong
        self.baked = BakeSettings.of(scene) if phong.as_baked and depsgraph.mode == "VIEWPORT" else None
        terms = (phong.use_ambient, phong.use_diffuse, phong.use_specular, phong.use_emission)
        settings = (terms, phong.color_space, self.baked and self.baked.content)
        if settings != self._settings:
            self._settings, changes.layout = settings, True
            self.looks.clear()
            self.looks.light_only = self.baked is not None and self.baked.content != "COMBINED"
        if changes.materials or changes.images:
            materials = {material.session_uid: material for material in bpy.data.materials}
            # What Cycles made of an image is stale with it.
            made = {
                uid
                for look in self.looks.values()
                if changes.images and look.own.unread
                for uid in look.sources
            }
            changes.layout |= (
                self.looks.refresh(depsgraph, materials, changes.materials | made) or changes.images
            )
        if changes.layout or self._restyled(changes.restyled):
            self._walk(depsgraph, changes)
            self.layout_revision += 1
        self.revision += 1
        self.image_revision += changes.images

    def _restyled(self, uids: set[int]) -> bool:
        uids = uids & self._styles.keys()
        return bool(uids) and any(
            _style(obj) != self._styles[uid] for obj in bpy.data.objects if (uid := obj.session_uid) in uids
        )

    def _walk(self, depsgraph: Any, changes: Changes) -> None:
        scene, final = depsgraph.scene_eval, depsgraph.mode == "RENDER"
        rendered, allowed = rendered_objects(depsgraph.view_layer), allowed_lights(scene)
        walk = _Walk(depsgraph, changes, self.shapes, self._memos, Backdrops(depsgraph.view_layer), Links())
        self.shapes, self._memos, self.looks.missing, self.looks.notes = {}, {}, set(), {}
        self.lights, self.has_foreign, self._styles = [], False, {}
        numbers: dict[Group, int] = {}
        known: dict[tuple[int, int, int], int] = {}
        rows, lit_by = [], set()
        for instance in depsgraph.object_instances:
            obj, owner = instance.object, owner_of(instance)
            kind, owner_uid, number = obj.type, owner.session_uid, -1
            if kind == "MESH" and instance.show_self:
                key = (obj.data.as_pointer(), obj.original.session_uid, owner_uid)
                if key not in known or key in walk.one_by_one:
                    casts = owner_uid in rendered and owner.visible_shadow and renders(instance)
                    group = self._group(walk, instance, casts, key)
                    known[key] = -1 if group is None else numbers.setdefault(group, len(numbers))
                number = known[key]
            elif kind == "LIGHT" and (final or (owner_uid in rendered and renders(instance))):
                lit_by.add(owner_uid)
                if allowed is None or {owner_uid, obj.original.session_uid} & allowed:
                    self.lights.append(
                        read_light(obj, instance.matrix_world, **walk.links.of_lamp(obj.original, owner))
                    )
            elif kind in _FOREIGN:
                self.has_foreign = True
            rows.append((number, owner_uid))
        if self.baked:  # the bake also uses lights that are hidden only in the viewport
            hidden = (obj for uid, obj in rendered.items() if obj.type == "LIGHT" and uid not in lit_by)
            self.lights += [
                read_light(o, o.matrix_world, **walk.links.of_lamp(o, o))
                for o in hidden
                if allowed is None or o.session_uid in allowed
            ]

        table = np.array(rows, np.int64).reshape(-1, 2)
        matrices = read(depsgraph.object_instances, "matrix_world", 16).reshape(-1, 4, 4).transpose(0, 2, 1)
        drawn = (table[:, 0] >= 0) & np.isfinite(matrices).all(axis=(1, 2))
        (self.group, self.owner), self.matrices = table[drawn].T, matrices[drawn]
        self.groups = list(numbers)
        self.looks.keep({key for group in self.groups for key in group.looks})

    def _group(self, walk: _Walk, instance: Any, casts: bool, identity: Any) -> Group | None:
        depsgraph, changes, old_shapes = walk.depsgraph, walk.changes, walk.old_shapes
        obj, scene, owner = instance.object, depsgraph.scene_eval, owner_of(instance)
        original, final = obj.original, depsgraph.mode == "RENDER"
        evaluated = original.evaluated_get(depsgraph)
        for each in {original, owner}:
            self._styles[each.session_uid] = _style(each)
        outlined = not final and {original.display_type, owner.display_type} & {"WIRE", "BOUNDS"}
        if outlined or is_helper(original) or is_helper(owner):
            return None
        if self._over_solid and original.mode in _PAINT_MODES:  # Blender shows the strokes
            self.has_foreign = True
            return None

        sources = {original.session_uid}
        if evaluated.data != obj.data:  # made by nodes, or from a curve
            source: Any = (original.session_uid, obj.data.as_pointer())
            sources |= {owner.session_uid, obj.data.original.session_uid}
        else:
            sources.add(original.data.session_uid)
            own = (
                original.modifiers
                or original.data.shape_keys
                or original.parent_type in {"ARMATURE", "LATTICE"}
            )
            source = original.session_uid if own else original.data.session_uid
        if not final and original.modifiers and render_settings(original):
            self.looks.notes.setdefault("Bakes and exports take other modifier settings", {})[
                original.name
            ] = None

        unchanged = not sources & (changes.geometry | changes.doubtful)
        memo = self._memos.setdefault(source, walk.old_memos.get(source, {}) if unchanged else {})
        subject = Subject(
            obj, instance.matrix_world, original, owner, instance.random_id if instance.is_instance else None
        )
        editing = original.type == "MESH" and obj.data.is_editmode
        looks, extra = self._dressed(subject, scene, walk, memo)
        if any(
            varies_by_instance(self.looks[key[0] if isinstance(key, tuple) else key].own) for key in looks
        ):
            walk.one_by_one.add(identity)
        baked = self.baked
        normals = meshes.normals_for(evaluated, scene, baked.domain if baked else "CORNER")
        shading = "FLAT" if normals == "FACE" else "GOURAUD" if baked else meshes.shading_of(evaluated, scene)
        # With the diffuse term off, nothing would be lit twice by showing a bake.
        options = (baked.multiply if baked else "", not (baked or scene.phong.use_diffuse))
        materials = [self.looks[key].values for key in looks]
        needs = meshes.needs_for(
            original.data if editing else obj.data, original.data, materials, normals, extra, *options
        )
        key = (source, needs)
        if key not in self.shapes:
            stale = bool(sources & changes.geometry)
            self.shapes[key] = self._shape(
                obj, needs, extra, None if stale else old_shapes.get(key), sources & changes.doubtful
            )
        elif sources & changes.geometry and self.shapes[key] is old_shapes.get(key):
            self.shapes[key] = self._shape(obj, needs, extra, None, set())
        if self.shapes[key].mesh is None:
            return None
        seen = not final or (evaluated.visible_camera and owner.visible_camera)
        return Group(
            key,
            tuple(looks),
            shading,
            casts and evaluated.visible_shadow,
            seen,
            walk.links.of_object(original, owner),
        )

    def _dressed(
        self, subject: Subject, scene: Any, walk: _Walk, memo: dict[Any, Any]
    ) -> tuple[list[Any], dict[str, Array]]:
        with meshes.evaluated_mesh(subject.obj) as mesh:
            return self.looks.dress(subject, mesh, scene, walk.backdrops, memo)

    def _shape(
        self, obj: Any, needs: meshes.Needs, extra: dict[str, Array], old: Shape | None, doubts: set[int]
    ) -> Shape:
        if old is not None and not doubts:
            return old
        editing = obj.original.type == "MESH" and obj.original.data.is_editmode
        with meshes.evaluated_mesh(obj) as mesh:
            checksum = zlib.crc32(meshes.read_positions(mesh).tobytes(), len(mesh.loops))
            if old is not None and old.checksum == checksum:
                return old
            self.meshes_read += 1
            shown: Any = meshes.unhidden_triangles(mesh) if editing else slice(None)
            if not mesh.polygons or (editing and not np.any(shown)):
                return Shape(None, checksum)
            arrays = meshes.read_mesh(mesh, needs, extra)
            arrays = replace(arrays, triangles=arrays.triangles[shown])
            return Shape(GpuMesh(arrays, needs.normals == "FACE"), checksum)

    def wanted_images(self) -> set[int]:
        """Those of Blender's own that are in use."""
        values = (look.values for look in self.looks.values())
        return {
            uid
            for each in values
            if each.texture
            for uid in (each.texture.image, each.glow_image)
            if uid and uid > 0
        }

    def loaded_images(self) -> dict[int, Any]:
        """Looked up afresh: Blender may free one at any time."""
        wanted = self.wanted_images()
        found = images.by_uid() if wanted else {}
        return {uid: found[uid] for uid in wanted if images.is_loaded(found.get(uid))}
