"""Reading and writing files. Nothing here imports bpy."""
