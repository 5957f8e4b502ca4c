"""Checks and converts the caller's arrays. Each error names the argument at fault."""

import numbers
import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native

StrPath: TypeAlias = str | os.PathLike[str]
Matrix: TypeAlias = NDArray[np.float64]


def numeric(name: str, value: object, *shapes: tuple[int | None, ...]) -> NDArray[Any]:
    """`value` as an array of finite numbers with one of `shapes`, in which `None` is any length."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array") from error
    if array.dtype.kind not in "iuf":
        found = array.dtype if isinstance(value, np.ndarray) else type(value).__name__
        raise TypeError(f"{name} must be an array of real numbers, not {found}")
    if not any(_fits(array.shape, shape) for shape in shapes):
        wanted = " or ".join(str(shape).replace("None", "n") for shape in shapes)
        raise ValueError(f"{name} must have the shape {wanted}, not {array.shape}")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ValueError(f"{name} is not finite at index {np.argwhere(~np.isfinite(array))[0].tolist()}")
    return array


def _fits(shape: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    return len(shape) == len(wanted) and all(w in (None, s) for s, w in zip(shape, wanted, strict=True))


def real(name: str, value: object) -> float:
    """`value` as a float, if it is a number of any real type."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    return float(value)


def indices(name: str, value: object, corners: int, vertices: int) -> NDArray[np.uint32]:
    """Rows of `corners` indices, each below `vertices`. `None` and an empty list have no rows."""
    array = numeric(name, [] if value is None else value, (None, corners), (0,)).reshape(-1, corners)
    if array.dtype.kind == "f" and (array != np.floor(array)).any():
        raise ValueError(f"{name} must hold whole numbers")
    for index in (int(array.min()), int(array.max())) if array.size else ():
        if not 0 <= index < vertices:
            raise ValueError(f"{name} has the index {index}, which is out of range for {vertices} vertices")
    return array.astype(np.uint32, copy=False)


def levels(name: str, value: object, *shapes: tuple[int | None, ...]) -> NDArray[np.uint8]:
    """Colour values as bytes, from integers of 0 to 255 or floats of 0 to 1."""
    array = numeric(name, value, *shapes)
    if array.dtype.kind == "f":
        array = np.rint(array.astype(np.float32).clip(-1, 2) * 255)
    if array.size and not 0 <= int(array.min()) <= int(array.max()) <= 255:
        raise ValueError(f"{name} must hold integers from 0 to 255, or floats from 0 to 1")
    return array.astype(np.uint8, copy=False)


def transform(name: str, value: object) -> list[list[float]]:
    """The rows of a 4x4 matrix. The last may be left out."""
    rows: list[list[float]] = numeric(name, value, (4, 4), (3, 4)).astype(np.float64).tolist()
    return [*rows, [0.0, 0.0, 0.0, 1.0]][:4]


def pixels(name: str, value: object) -> _native.Pixels:
    """An image, from a Pillow image or from an array of grey, RGB or RGBA rows."""
    if hasattr(value, "getbands") and hasattr(value, "convert"):
        is_16_bit = getattr(value, "mode", "").startswith("I")
        value = np.asarray(value) / 65535 if is_16_bit else value.convert("RGBA")
    array = levels(name, value, (None, None), (None, None, 3), (None, None, 4))
    height, width = array.shape[:2]
    if array.shape[2:] != (4,):
        color, array = np.atleast_3d(array), np.full((height, width, 4), 255, np.uint8)
        array[..., :3] = color
    return _native.Pixels((width, height), array.tobytes())


def path(name: str, value: object) -> str:
    """A path of any kind as text."""
    if not isinstance(value, str | bytes | os.PathLike):
        raise TypeError(f"{name} must be a path, not {type(value).__name__}")
    return os.fsdecode(value)
