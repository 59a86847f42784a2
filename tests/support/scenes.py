"""Small scenes, and reading their colours back, with none of the add-on's own code."""

import ctypes
import math
import sys

import bmesh
import bpy
import numpy as np
from mathutils import Matrix, Vector


def link(name, data, location=(0, 0, 0)):
    obj = bpy.data.objects.new(name, data)
    obj.location = location
    bpy.context.scene.collection.objects.link(obj)
    return obj


def mesh(vertices, faces, name="Mesh", location=(0, 0, 0)):
    data = bpy.data.meshes.new(name)
    data.from_pydata(vertices, [], faces)
    return link(name, data, location)


def built(name, operator, location=(0, 0, 0), smooth=False, **options):
    shape, data = bmesh.new(), bpy.data.meshes.new(name)
    shape.loops.layers.uv.new("UVMap")
    operator(shape, calc_uvs=True, **options)
    for face in shape.faces:
        face.smooth = smooth
    shape.to_mesh(data)
    shape.free()
    return link(name, data, location)


def grid(size=2, cuts=1, location=(0, 0, 0), name="Floor"):
    return built(name, bmesh.ops.create_grid, location, x_segments=cuts, y_segments=cuts, size=size / 2)


def box(size=(1, 1, 1), location=(0, 0, 0), name="Box"):
    return built(name, bmesh.ops.create_cube, location, size=1, matrix=Matrix.Diagonal((*size, 1)))


def ball(radius=1, segments=16, location=(0, 0, 0), smooth=True, name="Ball"):
    options = {"u_segments": segments, "v_segments": segments // 2, "radius": radius}
    return built(name, bmesh.ops.create_uvsphere, location, smooth, **options)


def monkey(location=(0, 0, 0), smooth=True):
    return built("Suzanne", bmesh.ops.create_monkey, location, smooth)


def hills(side):
    """Vertices and triangles, 4 m across."""
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(-2, 2, side + 1)] * 2))
    first = (np.arange(side)[:, None] * (side + 1) + np.arange(side)).ravel()
    triangles = first[:, None] + (0, 1, side + 2, 0, side + 2, side + 1)
    return np.column_stack([x, y, 0.3 * np.sin(2.5 * x) * np.cos(2 * y)]), triangles.reshape(-1, 3)


def aim(obj, direction):
    obj.rotation_euler = Vector(direction).to_track_quat("-Z", "Y").to_euler()
    return obj


def light(kind, location=(0, 0, 0), direction=(0, 0, -1), **values):
    data = bpy.data.lights.new(kind.title(), kind)
    for name, value in values.items():
        setattr(data, name, value)
    return aim(link(kind.title(), data, location), direction)


def sun(direction=(0, 0, -1), **values):
    """Makes a white surface that faces it exactly 1."""
    return light("SUN", (0, 0, 9), direction, **{"energy": math.pi, "angle": 0, **values})


def camera(location=(0, 0, 5), direction=(0, 0, -1), width=None):
    data = bpy.data.cameras.new("Camera")
    if width:
        data.type, data.ortho_scale = "ORTHO", width
    bpy.context.scene.camera = aim(link("Camera", data, location), direction)
    return bpy.context.scene.camera


def material(*objects, **values):
    """White and matte, unless the values say otherwise."""
    made = bpy.data.materials.new("Custom")
    for name, value in {"source": "CUSTOM", "diffuse": (1, 1, 1), "shininess": 0, **values}.items():
        setattr(made.phong, name, value)
    for obj in objects:
        obj.data.materials.append(made)
    return made


def principled(*objects, **inputs):
    made = bpy.data.materials.new("Principled")
    if bpy.app.version < (5, 0, 0):
        made.use_nodes = True
    for name, value in inputs.items():
        made.node_tree.nodes["Principled BSDF"].inputs[name.replace("_", " ")].default_value = value
    for obj in objects:
        obj.data.materials.append(made)
    return made


def image(rows, **options):
    """From RGBA rows, the bottom one first."""
    values = np.array(rows, np.float32)
    made = bpy.data.images.new("Image", values.shape[1], values.shape[0], alpha=True, **options)
    made.pixels.foreach_set(values.ravel())
    return made


def paint(obj, name, rgba, data_type="FLOAT_COLOR", domain="CORNER"):
    attribute = obj.data.color_attributes.new(name, data_type, domain)
    attribute.data.foreach_set("color", np.broadcast_to(rgba, (len(attribute.data), 4)).ravel())


def select(*objects):
    bpy.context.view_layer.update()
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0] if objects else None


def values(collection, name, width=3, dtype=np.float32):
    found = np.empty(len(collection) * width, dtype)
    collection.foreach_get(name, found)
    return found.reshape(-1, width) if width > 1 else found


def colors(obj, name="Phong", key="color"):
    return values(obj.data.color_attributes[name].data, key, 4)


def bake(*objects, **settings):
    """Bakes to floats, and returns the first object's RGB."""
    select(*objects)
    assert bpy.ops.phong.bake(**{"data_type": "FLOAT_COLOR", **settings}) == {"FINISHED"}
    return colors(objects[0], settings.get("attribute", "Phong"))[:, :3]


def corner_vertices(obj):
    return values(obj.data.loops, "vertex_index", 1, np.uint32).astype(int)


def corner_positions(obj):
    bpy.context.view_layer.update()
    matrix = np.array(obj.matrix_world)
    return values(obj.data.vertices, "co")[corner_vertices(obj)] @ matrix[:3, :3].T + matrix[:3, 3]


def corner_normals(obj):
    bpy.context.view_layer.update()
    normals = values(obj.data.corner_normals, "vector") @ np.linalg.inv(np.array(obj.matrix_world)[:3, :3])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def subdivide(obj, cuts):
    shape = bmesh.new()
    shape.from_mesh(obj.data)
    bmesh.ops.subdivide_edges(shape, edges=shape.edges[:], cuts=cuts, use_grid_fill=True)
    shape.to_mesh(obj.data)
    shape.free()


def cycles_bake(objects, kind="DIFFUSE", samples=1, passes=("DIRECT",)):
    """Cycles' light, colour or occlusion at the first object's corners."""
    scene = bpy.context.scene
    scene.render.engine, scene.cycles.samples = "CYCLES", samples
    scene.cycles.use_adaptive_sampling = scene.cycles.use_denoising = False
    for obj in objects:
        layers = obj.data.color_attributes
        if "Cycles" not in layers:
            layers.new("Cycles", "FLOAT_COLOR", "CORNER")
        layers.active_color_name = "Cycles"
    select(*objects)
    passes = {"pass_filter": set(passes)} if kind == "DIFFUSE" else {}
    assert bpy.ops.object.bake(type=kind, target="VERTEX_COLORS", **passes) == {"FINISHED"}
    return colors(objects[0], "Cycles")[:, :3]


def render(folder, size=64, samples=1, engine="PHONG"):
    """Linear RGBA, the bottom row first."""
    scene = bpy.context.scene
    scene.render.engine = engine
    if engine == "PHONG":
        scene.phong.render_samples = samples
    scene.render.resolution_x, scene.render.resolution_y = np.broadcast_to(size, 2).tolist()
    scene.render.image_settings.file_format, scene.render.image_settings.color_mode = "OPEN_EXR", "RGBA"
    scene.render.filepath = str(folder / "render.exr")
    assert bpy.ops.render.render(write_still=True) == {"FINISHED"}
    picture = bpy.data.images.load(scene.render.filepath)
    pixels = np.array(picture.pixels[:]).reshape(picture.size[1], picture.size[0], 4)
    bpy.data.images.remove(picture)
    return pixels


def pixel_centers(size, width):
    """x and y of each pixel of an orthographic camera that looks straight down."""
    steps = (np.arange(size) + 0.5) / size * width - width / 2
    return np.meshgrid(steps, steps)


def encode(linear):
    linear = np.clip(linear, 0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def decode(encoded):
    encoded = np.asarray(encoded, float)
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)


def census():
    """Everything that a bake must leave alone."""
    context = bpy.context
    kinds = (
        "objects",
        "meshes",
        "hair_curves",
        "scenes",
        "node_groups",
        "materials",
        "collections",
        "images",
    )
    active = context.view_layer.objects.active
    return (
        {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds},
        sorted(obj.name for obj in context.selected_objects),
        (active and active.name, context.mode, context.scene.frame_current),
    )


def attribute_state():
    return {
        obj.name: (
            obj.data.name,
            obj.data.color_attributes.active_color_name,
            obj.data.color_attributes.default_color_name,
            obj.data.phong.baked.keys(),
            {
                a.name: (a.domain, a.data_type, colors(obj, a.name).tobytes())
                for a in obj.data.color_attributes
            },
        )
        for obj in bpy.data.objects
        if obj.type == "MESH"
    }


def scatter(source, places):
    """An object whose Geometry Nodes put an instance of `source` at each place."""
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    kinds = ("NodeGroupInput", "GeometryNodeObjectInfo", "GeometryNodeInstanceOnPoints", "NodeGroupOutput")
    start, info, instances, end = map(tree.nodes.new, kinds)
    info.inputs["Object"].default_value = source
    tree.links.new(start.outputs[0], instances.inputs["Points"])
    tree.links.new(info.outputs["Geometry"], instances.inputs["Instance"])
    tree.links.new(instances.outputs[0], end.inputs[0])
    obj = mesh(places, [], "Scatter")
    obj.modifiers.new("Scatter", "NODES").node_group = tree
    return obj


def remove_repeated_faces(obj):
    shape = bmesh.new()
    shape.from_mesh(obj.data)
    kept = {frozenset(vertex.co.to_tuple(4) for vertex in face.verts): face for face in shape.faces}
    bmesh.ops.delete(shape, geom=list(set(shape.faces) - set(kept.values())), context="FACES")
    shape.to_mesh(obj.data)
    shape.free()


def reports(capfd):
    """What operators have reported. Blender prints it, in part through C's buffers."""
    c_library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    c_library.fflush(None)
    return "".join(capfd.readouterr())


def stripes(*colors):
    """A packed image of upright stripes, from linear RGB or RGBA."""
    made = image([[(*encode(np.array(color[:3])), *color[3:], 1)[:4] for color in colors]])
    made.pack()
    return made


def node(material, kind, inputs=None, **settings):
    made = getattr(material, "node_tree", material).nodes.new("ShaderNode" + kind)
    for name, value in settings.items():
        setattr(made, name, value)
    for key, value in (inputs or {}).items():
        put(made.inputs[key], value)
    return made


def put(socket, value):
    if isinstance(value, bpy.types.NodeSocket):
        socket.id_data.links.new(value, socket)
    else:
        socket.default_value = value


def plug(material, name, value):
    """Sets an input of the Principled BSDF, or the output's Surface or Volume."""
    owner = "Material Output" if name in ("Surface", "Volume") else "Principled BSDF"
    put(material.node_tree.nodes[owner].inputs[name], value)


def instance(collection, location=(0, 0, 0), name="Instance"):
    obj = link(name, None, location)
    obj.instance_type, obj.instance_collection = "COLLECTION", collection
    return obj


def kit(*objects, name="Kit"):
    """Moves objects out of the scene, into a new collection."""
    collection = bpy.data.collections.new(name)
    for obj in objects:
        bpy.context.scene.collection.objects.unlink(obj)
        collection.objects.link(obj)
    return collection


def rigged(obj):
    """Binds a whole object to the one bone of a new armature, which is returned."""
    bpy.ops.object.armature_add()
    rig = bpy.context.object
    rig.pose.bones[0].rotation_mode = "XYZ"
    obj.vertex_groups.new(name="Bone").add(range(len(obj.data.vertices)), 1, "REPLACE")
    obj.modifiers.new("Armature", "ARMATURE").object = obj.parent = rig
    return rig


def world(color, strength=1):
    made = bpy.context.scene.world = bpy.data.worlds.new("World")
    if bpy.app.version < (5, 0, 0):
        made.use_nodes = True
    inputs = made.node_tree.nodes["Background"].inputs
    inputs["Color"].default_value, inputs["Strength"].default_value = (*color, 1), strength
    return made
