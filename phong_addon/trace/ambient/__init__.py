"""The traced ambient term: light from the world, from glowing surfaces and from bounces.

Start with `term`.
"""
