"""Lighting to vertex colours: sample points, visibility, refinement and writing attributes."""
