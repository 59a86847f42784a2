"""Where to cut a mesh so that its corners can hold the light. No bpy."""
