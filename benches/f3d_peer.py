"""Render models with F3D and no display, and print its own timings as JSON.

usage: f3d_peer.py WIDTH,HEIGHT ORBIT_FRAMES plain|playing|splats|splats-from-inside OUT.png MODEL...
"""

import json
import sys
import time

import f3d

# Sorted Gaussians, in the way that is fastest without a GPU.
SPLAT_OPTIONS = {
    "model.point_sprites.type": "gaussian",
    "model.point_sprites.absolute_size": True,
    "model.point_sprites.size": 1.0,
    "model.coloring": "direct",
    "render.effect.blending.mode": "sort_cpu",
}


def look_at_globe(camera: f3d.Camera) -> None:
    """Frame the generated captures as orbview does. F3D would look at their sky from outside."""
    camera.position, camera.focal_point = (2.75, -3.5, -4.75), (0, -1.15, 0)
    camera.view_up, camera.view_angle = (0, -1, 0), 45


def main(resolution: str, orbit_frames: str, look: str, output: str, *models: str) -> None:
    f3d.Log.set_verbose_level(f3d.Log.VerboseLevel.QUIET)
    start = time.perf_counter()
    f3d.Engine.autoload_plugins()
    engine = f3d.Engine.create_egl()
    width, height = map(int, resolution.split(","))
    engine.window.size = width, height
    if look.startswith("splats"):
        engine.options.update(SPLAT_OPTIONS)
    for model in models:
        engine.scene.clear()
        engine.scene.add(model)
        if look == "splats-from-inside":
            look_at_globe(engine.window.camera)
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
