"""The lighting model in numpy. Nothing here imports bpy.

Batches of vectors and colours are float32 with shape (3, n), so that each component is contiguous.
shaders/lighting.glsl is the same model, function for function.
"""
