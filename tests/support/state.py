"""All of a file that an export must leave alone. This file also runs inside the real program."""

import bpy


def snapshot():
    context = bpy.context
    context.view_layer.update()

    def described(obj):
        mesh = obj.data if obj.type == "MESH" else None
        return [
            obj.parent and obj.parent.name,
            [list(row) for row in obj.matrix_world],
            [each.name for each in (*obj.modifiers, *obj.users_collection)],
            [slot.material and slot.material.name for slot in obj.material_slots],
            mesh and [mesh.name, len(mesh.loops), sorted(mesh.attributes.keys())],
            [obj.hide_render, obj.hide_viewport],
            obj.pose and [list(bone.rotation_euler) for bone in obj.pose.bones],
        ]

    active = context.view_layer.objects.active
    return [
        sorted([data.name_full, type(data).__name__, data.users] for data in bpy.data.user_map()),
        {obj.name_full: described(obj) for obj in bpy.data.objects},
        sorted(obj.name for obj in context.selected_objects),
        [active and active.name, context.mode, context.scene.name, context.view_layer.name],
        context.scene.frame_current,
    ]
