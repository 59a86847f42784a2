"""Compiles the GLSL files on first use, one program for each set of defines."""

from functools import cache
from pathlib import Path
from typing import Any

import gpu

from .. import compat

Defines = frozenset[tuple[str, str]]
_MOST_KEPT = 128


@cache
def _source(*names: str) -> str:
    package = Path(__file__).parent.parent
    # Beside the package in the extension; inside it in the wheel.
    folder = package / "shaders" if (package / "shaders").is_dir() else package.parent / "shaders"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)


def defines(**values: str | bool) -> Defines:
    return frozenset((name, "1" if value is True else value) for name, value in values.items() if value)


def _mesh_inputs(info: Any, between: Any, names: dict[str, str]) -> None:
    info.typedef_source(_source("interface.glsl"))
    info.push_constant("INT", "first_instance")
    info.sampler(0, "FLOAT_2D", "instances")
    info.vertex_in(0, "VEC3", "position")
    if "TEXTURED" in names:
        info.vertex_in(1, "VEC2", "uv")
        info.sampler(1, "FLOAT_2D", "surface_image")
        between.smooth("VEC2", "image_place")
    if {"PAINTED", "PAINT_ALPHA"} & names.keys():
        info.vertex_in(3, "VEC4", "paint")
    if "PAINT_ALPHA" in names:
        between.smooth("FLOAT", "painted_alpha")


def _surface(info: Any, between: Any, names: dict[str, str]) -> tuple[str, str]:
    _mesh_inputs(info, between, names)
    info.uniform_buf(0, "SceneData", "scene")
    info.uniform_buf(1, "MaterialData", "material")
    info.sampler(2, "DEPTH_2D", "shadow_atlas")
    info.vertex_in(2, "VEC3", "normal")
    for slot, (flag, name) in enumerate(
        (("GLOW_PAINT", "glow_paint"), ("MULTIPLIED", "multiply"), ("PER_FACE", "center"))
    ):
        if flag in names:
            info.vertex_in(4 + slot, "VEC3", name)
    if "GLOW_IMAGE" in names:
        info.sampler(3, "FLOAT_2D", "glow_image")
    between.smooth("VEC3", "modulated")
    if "GLOW_PAINT" in names:
        between.smooth("VEC3", "painted_glow")
    if "LINKED" in names:
        between.flat("FLOAT", "links")
    if "PER_PIXEL" in names:
        between.smooth("VEC3", "world_position")
        between.smooth("VEC4", "world_normal")
    else:
        between.smooth("VEC3", "added")
    info.fragment_out(0, "VEC4", "pixel")
    library = ("lighting.glsl", "shadows.glsl", "material.glsl", "shade.glsl")
    return _source(*library, "instance.glsl", "surface.vert"), _source(*library, "surface.frag")


def _depth(info: Any, between: Any, names: dict[str, str]) -> tuple[str, str]:
    info.push_constant("MAT4", "projection")
    info.push_constant("VEC4", "depth_row")
    if "FOOTPRINT" in names:
        info.push_constant("VEC4", "fill")
        info.fragment_out(0, "VEC4", "pixel")
    else:
        info.push_constant("VEC4", "sieve")
    _mesh_inputs(info, between, names)
    if "SEE_THROUGH" in names:
        info.uniform_buf(1, "MaterialData", "material")
    between.smooth("FLOAT", "linear_depth")
    return _source("material.glsl", "instance.glsl", "depth.vert"), _source("material.glsl", "depth.frag")


def _screen(info: Any, between: Any, names: dict[str, str]) -> tuple[str, str]:
    info.vertex_in(0, "VEC2", "corner")
    between.smooth("VEC2", "place")
    if "CLEAR_DEPTH" not in names:
        info.push_constant("FLOAT", "weight")
        info.sampler(0, "FLOAT_2D", "picture")
        info.fragment_out(0, "VEC4", "pixel")
    if "BEHIND_SOLID" in names:
        info.sampler(1, "DEPTH_2D", "picture_depth")
    return _source("screen.vert"), _source("screen.frag")


_PROGRAMS = {"surface": _surface, "depth": _depth, "screen": _screen}


class Shaders:
    def __init__(self) -> None:
        self._programs: dict[tuple[str, Defines], Any] = {}
        self._triangle: Any = None

    def get(self, program: str, wanted: Defines = frozenset()) -> Any:
        key = (program, wanted)
        shader = self._programs.pop(key, None) or _compile(program, dict(sorted(wanted)))
        self._programs[key] = shader  # the most recently used comes last
        if len(self._programs) > _MOST_KEPT:
            del self._programs[next(iter(self._programs))]
        return shader

    def fill_viewport(self, shader: Any) -> None:
        if self._triangle is None:
            layout = gpu.types.GPUVertFormat()
            layout.attr_add(id="corner", comp_type="F32", len=2, fetch_mode="FLOAT")
            corners = gpu.types.GPUVertBuf(layout, 3)
            corners.attr_fill("corner", [(-1, -1), (3, -1), (-1, 3)])
            self._triangle = gpu.types.GPUBatch(type="TRIS", buf=corners)
        self._triangle.draw(shader)


def _compile(program: str, names: dict[str, str]) -> Any:
    info: Any = gpu.types.GPUShaderCreateInfo()
    between = gpu.types.GPUStageInterfaceInfo("phong_interface")
    vertex, fragment = _PROGRAMS[program](info, between, names)
    info.vertex_out(between)
    if {"CLEAR_DEPTH", "BEHIND_SOLID", "SHADOW"} & names.keys():
        compat.declare_depth_write(info)
    head = "".join(f"#define {name} {value}\n" for name, value in names.items())
    info.vertex_source(head + vertex)
    info.fragment_source(head + fragment)
    return gpu.shader.create_from_info(info)
