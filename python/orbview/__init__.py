"""Render meshes, scenes, CAD and scans to NumPy arrays, with no display.

    model = orbview.load("part.step")
    frame = orbview.render(model, resolution=(640, 480), geometry=True)
    frame.color, frame.depth, frame.normals, frame.parts, frame.camera

Importing this package starts no thread and opens no device.
"""

import importlib
from typing import TYPE_CHECKING

from ._native import VERSION, Error
from ._runtime import ModelWarning

__version__: str = VERSION
__all__ = [
    "Camera",
    "Clip",
    "Error",
    "Frame",
    "Mesh",
    "Model",
    "ModelWarning",
    "Part",
    "Renderer",
    "animate",
    "load",
    "render",
    "save_video",
    "turntable",
]

if TYPE_CHECKING:
    from ._camera import Camera
    from ._frame import Frame
    from ._mesh import Mesh
    from ._model import Clip, Model, Part, load
    from ._renderer import Renderer, animate, render, save_video, turntable
else:
    # The rest is imported on first use, so that the `orbview` command does not wait for NumPy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'orbview' has no attribute '{name}'")
        for module in "_camera", "_frame", "_mesh", "_model", "_renderer":
            exports = vars(importlib.import_module(f".{module}", __name__))
            globals().update({key: exports[key] for key in __all__ if key in exports})
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
