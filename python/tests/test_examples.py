"""Runs the examples: the notebook, and the data set on a local cluster."""

import base64
import io
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbclient
import nbformat
import numpy as np
from conftest import ROOT
from distributed import Client, LocalCluster
from PIL import Image

VIEWS = 12


def test_the_notebook_runs_and_shows_its_models_and_frames() -> None:
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", as_version=4)
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": ROOT / "examples"}})
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output["data"] for output in outputs if "image/png" in output.get("data", {})]
    assert {"<orbview.Model", "<orbview.Frame:"} <= {data["text/plain"].split()[0] for data in shown}
    for data in shown:
        assert np.asarray(Image.open(io.BytesIO(base64.b64decode(data["image/png"])))).std() > 10


def test_a_data_set_survives_a_bad_file_and_a_killed_worker_and_resumes(tmp_path: Path) -> None:
    models, out = tmp_path / "models", tmp_path / "out"
    names = ["a.glb", "b.glb", "more/a.glb", "more/c.glb"]
    (models / "more").mkdir(parents=True)
    for name in names:
        shutil.copy(ROOT / "assets/octopus.glb", models / name)
    (models / "bad.glb").write_bytes(b"glTF, but no more")

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        flags = f"--views={VIEWS} --resolution 64 48 --quality=draft --scheduler={cluster.scheduler_address}"
        command = [sys.executable, f"{ROOT}/examples/dask_data_set.py", str(models), str(out), *flags.split()]
        workers = client.run(os.getpid)
        first = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        while not any(out.rglob("*.png")):
            assert first.poll() is None
            time.sleep(0.01)
        victim = next(address for address, tasks in client.processing().items() if tasks)
        os.kill(workers[victim], signal.SIGKILL)
        errors = first.communicate(timeout=240)[1]
        assert first.returncode == 1 and "bad.glb" in errors and "1 of 5 models failed" in errors

        def written() -> dict[Path, int]:
            return {path: path.stat().st_mtime_ns for path in out.rglob("*") if path.is_file()}

        views = [out / name / f"{view:04}" for name in names for view in range(VIEWS)]
        before = written()
        assert set(before) == {view.with_suffix(suffix) for view in views for suffix in (".png", ".npz")}
        for view in views:
            alpha = np.asarray(Image.open(view.with_suffix(".png")))[..., 3]
            with np.load(view.with_suffix(".npz")) as arrays:
                assert alpha.any() and np.array_equal(alpha > 0, arrays["parts"] > 0)

        (models / "bad.glb").unlink()
        lost = views[5].with_suffix(".npz")
        lost.unlink()
        subprocess.run(command, check=True, timeout=240)
        assert {path for path, stamp in written().items() if stamp != before[path]} == {
            lost,
            lost.with_suffix(".png"),
        }
