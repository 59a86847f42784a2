"""Where to ask the tracer, and how its answers become corner colours. No bpy.

`surface` fits the light over the faces. `vertex` takes it at each corner.
"""
