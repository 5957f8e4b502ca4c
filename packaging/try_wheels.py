"""Use the installed package on the glTF and the STEP in this folder. scripts/test-wheel runs it."""

import sys
from collections.abc import Callable
from importlib import metadata

import numpy as np

import orbview


def error_of(work: Callable[[], object]) -> str:
    try:
        work()
    except orbview.Error as error:
        return str(error)
    return ""


if sys.argv[1:] == ["without-extras"]:
    assert orbview.load("showcase.glb").facts["triangles"] > 0
    assert "`cpu` extra" in error_of(lambda: orbview.render("showcase.glb"))
    assert "`cad` extra" in error_of(lambda: orbview.load("inches.step"))
    sys.exit()

for name in "showcase.glb", "inches.step":
    model = orbview.load(name)
    frame = orbview.render(model, resolution=(320, 240), geometry=True)
    points, margin = frame.points()[frame.parts > 0], 1e-3 * np.ptp(model.bounds, axis=0).max()
    assert len(points) > 5000 and frame.color[frame.parts > 0].std() > 10
    assert (points > model.bounds[0] - margin).all() and (points < model.bounds[1] + margin).all()
    frame.save(f"{name}.png")
    print(f"{model} covers {len(points)} pixels on {orbview.Renderer().device_name}")
files = {file.name for file in metadata.files("orbview") or ()}
assert {"py.typed", "_native.pyi", "LICENSE-MIT"} <= files
