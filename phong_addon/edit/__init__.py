"""The only code that changes Blender's data: attributes, copies, materials and scratch."""
