"""Render many views of every model in a folder on a Dask cluster, with one renderer for each worker.

For `MODELS/cars/a.glb` it writes `OUT/cars/a.glb/0000.png` and so on, and beside each image an `.npz` with
the depth, normals, part IDs and OpenCV camera. Every worker must see both folders at the same paths.

A file appears only once it is whole, and a view that is there is not rendered again. So after any failure,
run the same command again. The exit status is 1 if a model failed.
"""

import argparse
import math
import sys
import uuid
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, Worker, WorkerPlugin, as_completed, get_worker

import orbview

SUFFIXES = ".obj .stl .ply .off .glb .gltf .fbx .dae .3mf .step .stp .iges .igs .usdz .las .laz .e57 .pcd"


class RendererPlugin(WorkerPlugin):  # type: ignore[misc]
    """Gives each worker one renderer, also a worker that joins late or is restarted."""

    name = "orbview"
    idempotent = True

    def setup(self, worker: Worker) -> None:
        self.renderer = orbview.Renderer()

    def teardown(self, worker: Worker) -> None:
        self.renderer.close()


def direction(view: int) -> dict[str, Any]:
    """The angles of a view. However many are taken, they cover the sphere evenly, by the R2 sequence."""
    across, up = (0.5 + view * 0.7548776662) % 1, (0.5 + view * 0.5698402910) % 1
    return {"azimuth": 360 * across - 180, "elevation": math.degrees(math.asin(2 * up - 1))}


def render_views(path: Path, folder: Path, views: int, keywords: dict[str, Any]) -> int:
    """Write the views of one model that are missing, and return their number."""
    # A worker that was killed while it wrote has left a temporary file.
    for unfinished in folder.glob(".*.part"):
        unfinished.unlink(missing_ok=True)
    stems = {view: folder / f"{view:04}" for view in range(views)}
    missing = {
        view: stem
        for view, stem in stems.items()
        if not (stem.with_suffix(".png").exists() and stem.with_suffix(".npz").exists())
    }
    if not missing:
        return 0
    renderer: orbview.Renderer = get_worker().plugins[RendererPlugin.name].renderer
    model = orbview.load(path)
    for view, stem in missing.items():
        frame = renderer.render(model, geometry=True, no_background=True, **direction(view), **keywords)
        frame.save(stem.with_suffix(".png"))
        unfinished = folder / f".{uuid.uuid4().hex}.part"
        with unfinished.open("wb") as file:
            np.savez_compressed(
                file,
                depth=frame.depth,
                normals=frame.normals,
                parts=frame.parts,
                K=frame.camera.K,
                world_to_camera=frame.camera.world_to_camera,
            )
        unfinished.replace(stem.with_suffix(".npz"))
    return len(missing)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--views", type=int, default=24, help="of each model [24]")
    parser.add_argument("--resolution", type=int, nargs=2, default=[512, 512], metavar=("W", "H"))
    parser.add_argument("--quality", choices=["draft", "normal", "high"], default="normal")
    parser.add_argument("--scheduler", help="its address [a cluster of processes on this machine]")
    arguments = parser.parse_args()
    models, out = arguments.models.resolve(), arguments.out.resolve()
    paths = sorted(p for p in models.rglob("*") if p.suffix.lower() in SUFFIXES.split() and p.is_file())
    if not paths:
        parser.error(f"there are no models in {models}")
    keywords = {"resolution": arguments.resolution, "quality": arguments.quality}

    rendered = failed = 0
    local = {} if arguments.scheduler else {"threads_per_worker": 1, "dashboard_address": None}
    with Client(arguments.scheduler, **local) as client:
        client.register_plugin(RendererPlugin())
        # One task for each model, which is then read and uploaded only once. If a worker dies, the scheduler
        # gives its tasks to another.
        tasks = {
            client.submit(
                render_views, path, out / path.relative_to(models), arguments.views, keywords, pure=False
            ): path
            for path in paths
        }
        for task in as_completed(tasks):
            try:
                rendered += task.result()
            except Exception as error:
                failed += 1
                print(f"{tasks[task].relative_to(models)} failed: {error}", file=sys.stderr)
            # The scheduler would otherwise run a finished task again if the worker with its result died.
            task.release()
    print(f"{rendered} views rendered; {failed} of {len(paths)} models failed", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
