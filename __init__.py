"""The extension's entry point."""

from .phong_addon import register, unregister

__all__ = ["register", "unregister"]
