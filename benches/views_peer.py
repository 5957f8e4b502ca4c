"""Time further views of one model from Python, with colour and depth, in orbview or in pyrender.

usage: views_peer.py pyrender|draft|normal MODEL     prints the median milliseconds of a view
       views_peer.py memory MODEL...                 prints the megabytes after each 100 of 1,000 models
"""

import itertools
import json
import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import trimesh
from numpy.typing import NDArray

import orbview

SIDE = 512
VIEWS = 40
# Draws from an OpenGL pose, and returns the number of pixels that show the model.
Draw = Callable[[NDArray[np.float64]], int]


def with_orbview(mesh: trimesh.Trimesh, is_draft: bool) -> Draw:
    model = orbview.Model.from_arrays(mesh.vertices, mesh.faces)

    def draw(pose: NDArray[np.float64]) -> int:
        camera = orbview.Camera.opengl(pose, 45)
        frame = orbview.render(
            model,
            camera=camera,
            resolution=(SIDE, SIDE),
            geometry=True,
            quality="draft" if is_draft else "normal",
        )
        return np.count_nonzero(frame.depth < np.inf).item()

    return draw


def with_pyrender(mesh: trimesh.Trimesh) -> Draw:
    os.environ["PYOPENGL_PLATFORM"] = "egl"
    # pyrender still uses this name, which NumPy 2 has dropped.
    vars(np)["infty"] = np.inf
    import pyrender

    scene = pyrender.Scene(ambient_light=[0.2] * 3)
    scene.add(pyrender.Mesh.from_trimesh(mesh, smooth=True))
    eye = scene.add(pyrender.PerspectiveCamera(np.radians(45)))
    scene.add(pyrender.DirectionalLight(intensity=3), parent_node=eye)
    renderer = pyrender.OffscreenRenderer(SIDE, SIDE)

    def draw(pose: NDArray[np.float64]) -> int:
        scene.set_pose(eye, pose)
        return np.count_nonzero(renderer.render(scene)[1] > 0).item()

    return draw


def views(renderer: str, path: str) -> dict[str, float]:
    mesh = trimesh.load(path, force="mesh", skip_materials=True)
    mesh = trimesh.Trimesh((mesh.vertices - mesh.bounds.mean(0)) / (mesh.scale / 2), mesh.faces)
    draw = with_pyrender(mesh) if renderer == "pyrender" else with_orbview(mesh, renderer == "draft")
    seconds, pixels = [], []
    for angle in np.linspace(0, 2 * np.pi, VIEWS + 2):
        pose = orbview.Camera.look_at(
            (2.3 * np.sin(angle), 0.8, 2.3 * np.cos(angle)), (0, 0, 0)
        ).camera_to_world
        start = time.perf_counter()
        pixels.append(draw(pose))
        seconds.append(time.perf_counter() - start)
    # The first views upload the model and compile shaders.
    return {"view_ms": 1000 * statistics.median(seconds[2:]), "pixels": statistics.mean(pixels)}


def memory(paths: list[str]) -> dict[str, list[float]]:
    megabytes = []
    for count, path in zip(range(1, 1001), itertools.cycle(paths), strict=False):
        orbview.render(orbview.load(path), resolution=(128, 128), geometry=True)
        if count % 100 == 0:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            megabytes.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
    return {"megabytes": megabytes}


if __name__ == "__main__":
    print(json.dumps(memory(sys.argv[2:]) if sys.argv[1] == "memory" else views(*sys.argv[1:])))
