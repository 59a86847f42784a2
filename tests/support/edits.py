"""A seeded stream of the edits that an artist makes. It also runs inside the real program."""

import random

import bmesh
import bpy


def random_edits(seed, count):
    """Makes one edit for each name that it yields."""
    rng = random.Random(seed)

    def place():
        return [rng.uniform(-3, 3), rng.uniform(-3, 3), rng.uniform(0.5, 2)]

    def color():
        return [rng.random() for _ in range(3)]

    def some(kind):
        found = sorted(
            (o for o in bpy.context.scene.objects if o.type == kind and o.name != "Floor"),
            key=lambda o: o.name,
        )
        if not found:
            add_mesh() if kind == "MESH" else add_light()
            return bpy.context.object
        return rng.choice(found)

    def some_material():
        obj = some("MESH")
        if obj.active_material is None:
            obj.active_material = bpy.data.materials.new("Material")
        return obj.active_material

    def add_mesh():
        rng.choice([bpy.ops.mesh.primitive_monkey_add, bpy.ops.mesh.primitive_cube_add])(
            size=1, location=place()
        )

    def add_light():
        kind = rng.choice(["POINT", "SUN", "SPOT"])
        bpy.ops.object.light_add(type=kind, location=[*place()[:2], 5])
        bpy.context.object.data.energy = 0.5 if kind == "SUN" else 150

    def duplicate():
        twin = some("MESH").copy()
        bpy.context.scene.collection.objects.link(twin)
        twin.location = place()

    def coefficient():
        phong = some_material().phong
        phong.source, phong.diffuse = "CUSTOM", color()

    def modifier():
        obj = some("MESH")
        if obj.modifiers:
            obj.modifiers.clear()
        else:
            obj.modifiers.new("Modifier", rng.choice(["SUBSURF", "ARRAY", "DISPLACE"]))

    def edit_mode():
        obj = some("MESH")
        obj.hide_set(False)
        bpy.context.view_layer.objects.active = obj
        bpy.ops.object.mode_set(mode="EDIT")
        shape = bmesh.from_edit_mesh(obj.data)
        rng.choice(list(shape.verts)).co.z += 1
        bmesh.update_edit_mesh(obj.data)
        bpy.ops.object.mode_set(mode="OBJECT")

    def texture():
        phong = some_material().phong
        phong.source, phong.texture = "CUSTOM", bpy.data.images.new("Image", 8, 8)
        phong.texture.generated_color = [*color(), 1]

    def vertex_and_coefficient():
        obj = some("MESH")
        obj.data.vertices[0].co.x += 0.7
        if obj.active_material:
            obj.active_material.diffuse_color = [*color(), 1]

    edits = {
        "add a mesh": add_mesh,
        "add a light": add_light,
        "duplicate": duplicate,
        "coefficient": coefficient,
        "modifier": modifier,
        "edit mode": edit_mode,
        "texture": texture,
        "vertex and coefficient": vertex_and_coefficient,
        "move": lambda: setattr(some("MESH"), "location", place()),
        "mirror": lambda: setattr(some("MESH"), "scale", (rng.choice([-1, 1]), 1, rng.uniform(0.5, 2))),
        "move a light": lambda: setattr(some("LIGHT"), "location", [*place()[:2], 5]),
        "light colour": lambda: setattr(some("LIGHT").data, "color", color()),
        "delete a mesh": lambda: bpy.data.objects.remove(some("MESH")),
        "delete a light": lambda: bpy.data.objects.remove(some("LIGHT")),
        "delete a material": lambda: bpy.data.materials.remove(some_material()),
        "rename": lambda: setattr(some("MESH"), "name", f"Thing {rng.randrange(99)}"),
        "hide": lambda: some("MESH").hide_set(rng.random() < 0.5),
        "swap data": lambda: setattr(some("MESH"), "data", some("MESH").data),
        "share a material": lambda: setattr(some("MESH"), "active_material", some_material()),
        "smooth": lambda: some("MESH").data.shade_smooth(),
        "no shadow": lambda: setattr(some("MESH"), "visible_shadow", rng.random() < 0.5),
        "shading": lambda: setattr(bpy.context.scene.phong, "shading", rng.choice(["FLAT", "PHONG"])),
    }
    bpy.ops.mesh.primitive_plane_add(size=8)
    bpy.context.object.name = "Floor"
    bpy.ops.ed.undo_push(message="Start")
    depth = 0
    for _ in range(count):
        if depth > 1 and rng.random() < 0.1:
            bpy.ops.ed.undo()
            if rng.random() < 0.3:
                bpy.ops.ed.redo()
            depth -= 1
            yield "undo"
        else:
            name = rng.choice(sorted(edits))
            edits[name]()
            bpy.ops.ed.undo_push(message=name)
            depth = min(depth + 1, 20)
            yield name
