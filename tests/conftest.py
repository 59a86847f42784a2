import atexit

import bpy
import pytest
from hypothesis import settings
from support import scenes, window

import phong_addon
from phong_addon.cli import exit_now
from phong_addon.preview.shaders import Shaders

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


@pytest.fixture(scope="module")
def shaders(addon, tmp_path_factory):
    # Before 5.2 only a render can start the GPU with no window. Its context stays for us to use.
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    scenes.render(tmp_path_factory.mktemp("gpu"), 4)
    return Shaders()


def pytest_sessionfinish(session, exitstatus):
    # These tests export glTF. That the add-on itself lets Blender exit is tested in a process of its own.
    atexit.register(exit_now, int(exitstatus))
