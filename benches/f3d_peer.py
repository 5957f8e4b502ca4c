"""Render models with F3D and no display, and print its own timings as JSON.

usage: f3d_peer.py WIDTH,HEIGHT ORBIT_FRAMES plain|playing OUT.png MODEL...
"""

import json
import sys
import time

import f3d


def main(resolution: str, orbit_frames: str, look: str, output: str, *models: str) -> None:
    start = time.perf_counter()
    f3d.Engine.autoload_plugins()
    engine = f3d.Engine.create_egl()
    width, height = map(int, resolution.split(","))
    engine.window.size = width, height
    for model in models:
        engine.scene.clear()
        engine.scene.add(model)
        engine.window.render_to_image().save(output)
    figures = {"first_image_s": time.perf_counter() - start}
    figures["cells"] = engine.scene.get_scene_info().number_of_cells

    if frames := int(orbit_frames):
        animation, start = engine.scene.animation, time.perf_counter()
        first, last = animation.get_time_range() if look == "playing" else (0, 0)
        for frame in range(frames):
            if look == "playing":
                animation.load_time(first + (last - first) * frame / frames)
            else:
                engine.window.camera.azimuth(360 / frames)
            engine.window.render()
        figures["frame_ms"] = 1000 * (time.perf_counter() - start) / frames
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
