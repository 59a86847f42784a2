"""Node groups and random shader trees."""

import bpy

from . import scenes as s

_BLENDS = ("MIX", "MULTIPLY", "ADD", "SCREEN", "OVERLAY", "DARKEN", "LIGHTEN", "DIFFERENCE")
_OPERATIONS = ("ADD", "MULTIPLY", "MINIMUM", "MAXIMUM", "SINE", "MULTIPLY_ADD")


def group(tree, inside, color, gives="Color"):
    """A group node in `tree` that takes a colour. `inside(group, its input)` makes its output."""
    made = bpy.data.node_groups.new("Group", "ShaderNodeTree")
    made.interface.new_socket("In", in_out="INPUT", socket_type="NodeSocketColor")
    made.interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocket" + gives)
    result = inside(made, made.nodes.new("NodeGroupInput").outputs[0])
    made.links.new(result, made.nodes.new("NodeGroupOutput").inputs[0])
    return s.node(tree, "Group", {0: color}, node_tree=made).outputs[0]


def _color(tree, random, depth):
    """The colours vary smoothly, since the two bakes ask at slightly different places."""

    def some():
        return _color(tree, random, depth - 1)

    def number():
        return some() if random.random() < 0.5 else random.uniform(0.2, 0.9)

    def out(kind, inputs=None, output=0, **settings):
        return s.node(tree, kind, inputs, **settings).outputs[output]

    def constant():
        socket = out("RGB")
        socket.default_value = (*random.uniform(0.1, 0.9, 3), 1)
        return socket

    def mix(own, first):
        inputs = {0: random.uniform(0.2, 1), 6: first, 7: _color(own, random, depth - 1)}
        settings = {"data_type": "RGBA", "blend_type": random.choice(_BLENDS), "clamp_result": True}
        return s.node(own, "Mix", inputs, **settings).outputs[2]

    def image():
        picture = s.stripes(*random.uniform(0.3, 0.7, (2, 3)))
        place = out("Mapping", {0: out("TexCoord", output="UV"), "Location": (random.random(), 0, 0)})
        return out("TexImage", {0: place}, image=picture)

    leaves = (
        constant,
        image,
        lambda: out("VertexColor", layer_name="Col"),
        lambda: out("TexNoise", {"Scale": 1.5, "Detail": 0}, "Color"),
        lambda: out("TexGradient", gradient_type="EASING"),
    )
    branches = (
        lambda: mix(tree, some()),
        lambda: group(tree, mix, some()),
        lambda: out("Invert", {0: number(), 1: some()}, mute=random.random() < 0.3),
        lambda: out("Math", {0: some(), 1: number()}, operation=random.choice(_OPERATIONS), use_clamp=True),
        lambda: out("ValToRGB", {0: some()}),
        lambda: out("HueSaturation", {"Hue": random.random(), "Saturation": 0.7, "Color": some()}),
        lambda: out("Gamma", {0: some(), 1: random.uniform(1, 2)}),
        lambda: out("BrightContrast", {0: some(), 1: 0.05, 2: -0.3}),
        lambda: out("RGBToBW", {0: some()}),
        lambda: out("CombineColor", {0: number(), 1: number(), 2: out("SeparateColor", {0: some()}, 1)}),
        lambda: out("MapRange", {0: some(), 3: 0.2, 4: 0.7}),
    )
    return random.choice(branches if depth else leaves)()


def random_surface(tree, random):
    first, second = (s.node(tree, "BsdfDiffuse", {0: _color(tree, random, 3)}).outputs[0] for _ in range(2))
    return s.node(tree, "MixShader", {0: _color(tree, random, 1), 1: first, 2: second}).outputs[0]
