"""Panels, menus and thin operators."""
