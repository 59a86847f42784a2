"""See scripts/three."""

import base64
import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from PIL import Image
from support import cloister, levels, scenes
from support.window import ROOT

import phong_addon
from phong_addon.cli import exit_now, models
from phong_addon.edit import examples, rig
from phong_addon.preview.engine import background

DATA = ROOT.parent / "shared" / "data"
ASSETS = {"truck": "CesiumMilkTruck.glb", "tree": "tree/scene.gltf"}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def stage(name: str) -> None:
    if name in ASSETS:
        models.load(DATA / "assets" / ASSETS[name])
        scenes.sun((-0.2, 0.7, -0.7), energy=2.5)
    elif name == "cloister":
        models.empty_scene()
        cloister.build()
    else:
        levels.build(DATA, name)
    scene = bpy.context.scene
    examples.prepare(scene)
    scenes.world(cloister.NIGHT if name == "cloister" else (0.2, 0.2, 0.2))
    scene.render.resolution_x, scene.render.resolution_y, scene.phong.use_specular = 600, 400, False
    bpy.context.view_layer.update()
    camera = scene.camera or rig.add_camera(scene, list(scene.objects))
    bpy.data.batch_remove([obj for obj in scene.objects if obj.type == "CAMERA" and obj != camera])


def in_browser(folder: Path) -> Any:
    pictures = []

    class Handler(SimpleHTTPRequestHandler):
        def do_POST(self) -> None:
            url = self.rfile.read(int(self.headers["Content-Length"]))
            pictures.append(Image.open(io.BytesIO(base64.b64decode(url.split(b",")[1]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *unused: Any) -> None:
            """Requests are of no interest."""

    Handler.timeout = 2  # Chromium opens connections that it never uses
    with HTTPServer(("127.0.0.1", 0), lambda *request: Handler(*request, directory=folder)) as server:
        flags = ["--headless", "--no-first-run", "--enable-unsafe-swiftshader"]
        flags += [*QUIET, f"--user-data-dir={folder}/profile", *(["--no-sandbox"] * (os.geteuid() == 0))]
        color = ",".join(map(str, background(bpy.context.scene)[:3]))
        page = f"http://127.0.0.1:{server.server_port}/three.html#{color}"
        with subprocess.Popen(["chromium", *flags, page], stderr=subprocess.DEVNULL) as browser:
            server.timeout, deadline = 1, time.monotonic() + 90
            while not pictures and time.monotonic() < deadline:
                server.handle_request()
            browser.terminate()
    if not pictures:
        sys.exit("three.js drew nothing")
    return pictures[0]


def pair(name: str, three: Path) -> Any:
    stage(name)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as place:
        folder = Path(place)
        (folder / "three").symlink_to(three)
        shutil.copy(Path(__file__).with_suffix(".html"), folder)
        bpy.ops.phong.export_lit(filepath=str(folder / "scene.glb"))
        models.render_png(folder / "preview.png")
        pictures = [
            np.array(each.convert("RGB")) for each in (Image.open(folder / "preview.png"), in_browser(folder))
        ]
    error = np.sqrt(np.mean((pictures[0].astype(float) - pictures[1]) ** 2))
    print(f"{name}: three.js differs from the preview by {error:.1f} of 255")
    return np.hstack(pictures)


phong_addon.register()
rows = [pair(name, Path(sys.argv[1])) for name in sys.argv[3:] or ("room", *ASSETS)]
Image.fromarray(np.vstack(rows)).save(sys.argv[2], optimize=True)
phong_addon.unregister()
exit_now(0)
