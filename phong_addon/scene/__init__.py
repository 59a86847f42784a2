"""The stored properties, and reading Blender's data into arrays."""
