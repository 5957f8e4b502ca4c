"""One rendered view, as NumPy arrays."""

import os
import struct
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arrays, _native
from ._arrays import Matrix, StrPath
from ._camera import Camera


class Frame:
    """One rendered view. All its arrays are indexed by row from the top and then by column.

    `depth`, `normals` and `parts` need `geometry=True`. They describe the nearest surface at the centre of
    each pixel, and are never blended.
    """

    color: NDArray[np.uint8]
    """`(height, width, 4)`: sRGB red, green and blue, and straight alpha."""
    camera: Camera
    """The camera that saw this, also where the framing was automatic. Pass it on to keep the view."""

    def __init__(
        self,
        color: NDArray[np.uint8],
        camera: Camera,
        geometry: Sequence[NDArray[Any]],
        inputs: Sequence[str],
    ) -> None:
        """For orbview's own use. `inputs` are the files that `save` must not overwrite."""
        self.color, self.camera, self._geometry, self._inputs = color, camera, geometry, inputs

    @property
    def depth(self) -> NDArray[np.float32]:
        """`(height, width)`: depth along the camera's axis in the file's unit, or `inf` on the background."""
        return self._geometry_image(0)

    @property
    def normals(self) -> NDArray[np.float32]:
        """`(height, width, 3)`: unit normals in the file's axes, or zero where there is no surface."""
        return self._geometry_image(1)

    @property
    def parts(self) -> NDArray[np.int32]:
        """`(height, width)`: 0 for the background, 1 for `model.parts[0]`, and so on."""
        return self._geometry_image(2)

    def _geometry_image(self, index: int) -> NDArray[Any]:
        if not self._geometry:
            raise AttributeError("this frame has only its colour: render it with geometry=True")
        return self._geometry[index]

    def points(self) -> Matrix:
        """`(height, width, 3)`: each pixel's point in the file's coordinates, or NaN on the background."""
        depth = np.where(self.parts > 0, self.depth, np.nan).astype(np.float64)
        (fx, _, cx), (_, fy, cy), _ = self.camera.K
        rows, columns = np.indices(depth.shape)
        spread = 1.0 if self.camera.is_orthographic else depth
        in_camera = np.stack([(columns - cx) / fx * spread, (cy - rows) / fy * spread, -depth], axis=-1)
        pose = self.camera.camera_to_world
        return np.asarray(in_camera @ pose[:3, :3].T + pose[:3, 3])

    def save(self, path: StrPath) -> None:
        """Write `color` as a `.png` or `.jpg`: whole or not at all, and never over a file of the model."""
        path = _arrays.path("path", path)
        if os.path.realpath(path) in self._inputs:
            raise _native.Error(f"{path}: this is one of the input files, which are never overwritten")
        _native.save_image(_arrays.pixels("color", self.color), path)

    def __repr__(self) -> str:
        height, width = self.color.shape[:2]
        return f"<orbview.Frame: {width}x{height}{', with geometry' if self._geometry else ''}>"

    def _repr_png_(self) -> bytes:
        """The image that Jupyter shows."""

        def chunk(kind: bytes, data: bytes) -> bytes:
            return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

        height, width = self.color.shape[:2]
        # Each row starts with its filter type: 2 is the difference from the row above.
        differences = np.diff(self.color.reshape(height, -1), axis=0, prepend=np.uint8(0))
        rows = np.insert(differences, 0, 2, axis=1)
        header = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
        chunks = chunk(b"IHDR", header), chunk(b"IDAT", zlib.compress(rows.tobytes())), chunk(b"IEND", b"")
        return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)
