"""The stored properties, and the only code that turns Blender's data into arrays and back."""
