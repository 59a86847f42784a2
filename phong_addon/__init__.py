"""Phong lighting for Blender: a live preview, a render engine and a bake to vertex colours."""

# The imports wait until they are needed, so that `lighting` and `formats` load without Blender.


def register() -> None:
    from . import registration

    registration.register()


def unregister() -> None:
    from . import registration

    registration.unregister()
