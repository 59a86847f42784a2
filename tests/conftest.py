import atexit

import bpy
import pytest
from hypothesis import settings
from support import window

import phong_addon
from phong_addon.cli import exit_now

settings.register_profile("seeded", derandomize=True, max_examples=150, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def addon():
    phong_addon.register()
    yield
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    phong_addon.unregister()


@pytest.fixture
def scene(addon):
    """An empty scene with no ambient light."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.phong.ambient = (0, 0, 0)
    return bpy.context.scene


@pytest.fixture(scope="session")
def data():
    folder = window.ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test models are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def zip_path(tmp_path_factory):
    return window.build_zip(tmp_path_factory.mktemp("zip"))


def pytest_sessionfinish(session, exitstatus):
    # These tests export glTF. That the add-on itself lets Blender exit is tested in a process of its own.
    atexit.register(exit_now, int(exitstatus))
