"""Where to cut a mesh so that its corners can hold the light. No bpy.

Start with `plan`. Errors are differences on screen, as shares of white.
"""
