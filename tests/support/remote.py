"""Runs inside the real Blender program: executes each request from standard input in a 3D view."""

import json
import select
import sys
import traceback

import bmesh
import bpy
from mathutils import Euler, Vector

ANSWER = "@@answer "
names = {"bpy": bpy, "bmesh": bmesh, "Vector": Vector, "Euler": Euler, "D": bpy.data, "C": bpy.context}
draws = [0]


def views(window=0):
    areas = bpy.context.window_manager.windows[window].screen.areas
    return sorted((area for area in areas if area.type == "VIEW_3D"), key=lambda area: area.x)


def region_of(area):
    return [region for region in area.regions if region.type == "WINDOW"][-1]


def execute(code, view):
    area = views()[view]
    names.update(
        D=bpy.data, area=area, space=area.spaces.active, views=views, region_of=region_of, result=None
    )
    window = bpy.context.window_manager.windows[0]
    if "open_mainfile" in code or "read_homefile" in code:  # the override would outlive its screen
        exec(code, names)
        return None
    with bpy.context.temp_override(window=window, area=area, region=region_of(area)):
        exec(code, names)
    return names["result"]


def serve():
    while True:
        if not views() or not select.select([sys.stdin], [], [], 0)[0]:
            yield 0.005
            continue
        line = sys.stdin.readline()
        if not line:
            bpy.ops.wm.quit_blender()
            return
        request = json.loads(line)
        try:
            answer = {"result": execute(request["code"], request["view"])}
        except Exception:  # noqa: BLE001 - sent to the test, which fails with it
            answer = {"error": traceback.format_exc().replace("Traceback", "Trace")}
        # Each pause lets the event loop draw once; a view at rest draws until it is anti-aliased.
        quiet = 0
        while quiet < request["quiet"]:
            before = draws[0]
            yield 0.03
            quiet = quiet + 1 if draws[0] == before else 0
        yield 0.0
        yield 0.0
        print(ANSWER + json.dumps(answer), flush=True)


def count_draw():
    draws[0] += 1


bpy.context.preferences.view.show_splash = False
bpy.context.preferences.view.smooth_view = 0
bpy.context.preferences.view.use_save_prompt = False
bpy.context.preferences.use_preferences_save = False
bpy.types.SpaceView3D.draw_handler_add(count_draw, (), "WINDOW", "POST_PIXEL")
server = serve()
bpy.app.timers.register(lambda: next(server, None), first_interval=0.5, persistent=True)
