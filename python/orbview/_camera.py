"""Cameras in OpenCV's and OpenGL's conventions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Matrix, real


class Camera:
    """A pose and a projection, in the file's own coordinates and unit.

    Make one with `opencv`, `opengl`, `look_at` or `orthographic`, or take `Frame.camera`. Each sees the
    depths from `near` to `far`, which by default is everything ahead. A pose is a 4x4 or 3x4 matrix that
    only rotates and translates.
    """

    __slots__ = ("_arguments", "_constructor", "_native", "_resolution")

    def __init__(
        self, constructor: str, arguments: tuple[Any, ...], resolution: tuple[int, int] | None
    ) -> None:
        """For orbview's own use. The arguments are kept, since they are what a pickle holds."""
        self._constructor, self._arguments, self._resolution = constructor, arguments, resolution
        self._native: _native.Camera = getattr(_native.Camera, constructor)(*arguments)

    @classmethod
    def opencv(
        cls, K: ArrayLike, world_to_camera: ArrayLike, *, near: float = 0.0, far: float = math.inf
    ) -> "Camera":
        """A pinhole camera with +Z ahead, +Y down, and pixel centres at whole numbers.

        `K` is `[[fx, 0, cx], [0, fy, cy], [0, 0, 1]]`, in pixels of the resolution that is rendered.
        """
        k = _arrays.numeric("K", K, (3, 3)).astype(np.float64).tolist()
        pose = _arrays.transform("world_to_camera", world_to_camera)
        return cls("opencv", (k, pose, real("near", near), real("far", far)), None)

    @classmethod
    def opengl(
        cls, camera_to_world: ArrayLike, fov: float = 45.0, *, near: float = 0.0, far: float = math.inf
    ) -> "Camera":
        """A perspective camera with -Z ahead and +Y up. `fov` is the vertical field of view in degrees."""
        pose = _arrays.transform("camera_to_world", camera_to_world)
        return cls("opengl", (pose, real("fov", fov), real("near", near), real("far", far)), None)

    @classmethod
    def orthographic(
        cls, camera_to_world: ArrayLike, height: float, *, near: float = 0.0, far: float = math.inf
    ) -> "Camera":
        """A parallel projection with the pose of `opengl`. Its image is `height` high, in the file's unit."""
        pose = _arrays.transform("camera_to_world", camera_to_world)
        return cls("orthographic", (pose, real("height", height), real("near", near), real("far", far)), None)

    @classmethod
    def look_at(
        cls, eye: ArrayLike, target: ArrayLike, up: ArrayLike = (0, 1, 0), fov: float = 45.0
    ) -> "Camera":
        """A perspective camera at `eye` that faces `target`, with `up` toward the top of its image."""
        position = _arrays.numeric("eye", eye, (3,)).astype(np.float64)
        backward = position - _arrays.numeric("target", target, (3,))
        right = np.cross(_arrays.numeric("up", up, (3,)), backward)
        if not right.any():
            raise ValueError("eye and target must differ, and up must not lie along the line between them")
        axes = [axis / np.linalg.norm(axis) for axis in (right, np.cross(backward, right), backward)]
        return cls.opengl(np.column_stack([*axes, position]), fov)

    @classmethod
    def _of_frame(cls, seen: _native.Camera, resolution: tuple[int, int]) -> "Camera":
        k, clip = seen.intrinsics(resolution), seen.depth_range()
        if seen.is_orthographic():
            return cls("orthographic", (seen.camera_to_world(), resolution[1] / k[1][1], *clip), resolution)
        if k[0][0] == k[1][1] and (2 * k[0][2] + 1, 2 * k[1][2] + 1) == resolution:
            fov = math.degrees(2 * math.atan(resolution[1] / 2 / k[1][1]))
            if fov <= 179:
                return cls("opengl", (seen.camera_to_world(), fov, *clip), resolution)
        return cls("opencv", (k, seen.world_to_camera(), *clip), resolution)

    @property
    def camera_to_world(self) -> Matrix:
        """The 4x4 pose in OpenGL's convention, as `opengl` takes it: -Z ahead and +Y up."""
        return np.array(self._native.camera_to_world())

    @property
    def world_to_camera(self) -> Matrix:
        """The 4x4 extrinsic matrix in OpenCV's convention, as `opencv` takes it: +Z ahead and +Y down."""
        return np.array(self._native.world_to_camera())

    @property
    def K(self) -> Matrix:
        """OpenCV's 3x3 intrinsic matrix, of a frame's camera or of one from `opencv`."""
        if self._resolution is None and self._constructor != "opencv":
            raise AttributeError(
                "this camera's K depends on the resolution: call intrinsics((width, height))"
            )
        return self.intrinsics(self._resolution or (1, 1))

    @property
    def is_orthographic(self) -> bool:
        """Whether the projection is parallel. K's focal lengths are then in pixels per unit of length."""
        return self._native.is_orthographic()

    def intrinsics(self, resolution: tuple[int, int]) -> Matrix:
        """OpenCV's 3x3 intrinsic matrix for an image of `(width, height)`."""
        width, height = _arrays.numeric("resolution", resolution, (2,)).tolist()
        if not (1 <= width < 2**32 and 1 <= height < 2**32):
            raise ValueError(f"a resolution of {width}x{height} is impossible")
        return np.array(self._native.intrinsics((width, height)))

    def __reduce__(self) -> tuple[Callable[..., "Camera"], tuple[Any, ...]]:
        return Camera, (self._constructor, self._arguments, self._resolution)

    def __repr__(self) -> str:
        eye = ", ".join(f"{value:.6g}" for value in self.camera_to_world[:3, 3])
        return f"<orbview.Camera: {'orthographic' if self.is_orthographic else 'perspective'}, at ({eye})>"
