"""Export Lit: the scene's copies get their light, their unlit materials, and a file that is checked.

Start with `job`, which runs the steps in order.
"""
