"""A stage for the window's tests, and ways to judge its pixels."""

import numpy as np

# Suzanne glows red, which the grey Solid pass never does.
STAGE = """
space.overlay.show_overlays = space.show_gizmo = space.show_region_toolbar = space.show_region_header = False
D.objects.remove(D.objects["Cube"])
bpy.ops.mesh.primitive_monkey_add()
bpy.ops.object.shade_smooth()
C.object.active_material = D.materials["Material"]
phong = C.object.active_material.phong
phong.source, phong.ambient, phong.specular = "CUSTOM", (0, 0, 0), (0, 0, 0)
phong.diffuse, phong.emission = (0.7, 0, 0), (0.2, 0, 0)
space.region_3d.view_rotation, space.region_3d.view_distance = Euler((1.4, 0, 0.3)).to_quaternion(), 5
bpy.ops.ed.undo_push(message="Stage")
"""
TOGGLE = "bpy.ops.phong.toggle_preview()"
ADD_GREEN_CUBE = """
bpy.ops.mesh.primitive_cube_add(size=1, location=(2, 0, 0))
C.object.active_material = D.materials.new("Green")
phong = C.object.active_material.phong
phong.source, phong.emission, phong.shininess = "CUSTOM", (0, 0.5, 0), 0
phong.diffuse = phong.ambient = (0, 0, 0)
"""


def red(pixels):
    return (pixels[..., 0] > 100) & (pixels[..., 1:].max(axis=-1) < 40)


def green(pixels):
    return (pixels[..., 1] > 100) & (pixels[..., ::2].max(axis=-1) < 40)


def orange(pixels):
    return (pixels[..., 0] > 170) & (abs(pixels[..., 1] - 130) < 50) & (pixels[..., 2] < 80)


def eroded(mask, times=2):
    for _ in range(times):
        mask = np.logical_and.reduce([np.roll(mask, (y, x), (0, 1)) for y in (-1, 0, 1) for x in (-1, 0, 1)])
    return mask
