"""Keywords are the command line's long flags, with underscores. The library parses and checks them."""

import difflib
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import StrPath

Names: TypeAlias = str | Sequence[str] | None


class LoadKeywords(TypedDict, total=False):
    """The flags that decide what is read from a file."""

    texture: StrPath | None
    replace_texture: bool
    variant: Names
    subdivide: int | None
    tolerance: float | None
    plate: int | None
    scene: int | None
    show_hidden: bool


class RenderKeywords(LoadKeywords, total=False):
    """The flags that decide an image. Those of loading apply where the model is given as a path."""

    resolution: tuple[int, int] | str
    up: str | None
    frame: Literal["subject", "all"]
    azimuth: float
    elevation: float
    camera_position: ArrayLike | None
    camera_focal_point: ArrayLike | None
    camera_index: int | None
    fov: float
    orthographic: bool
    zoom: float
    turn: float
    background_color: str | tuple[float, float, float] | None
    no_background: bool
    hdri_skybox: bool
    shading: Literal["lit", "unlit", "clay", "normals", "uv", "sides"]
    quality: Literal["draft", "normal", "high"]
    lod: Literal["off", "auto"] | float | None
    edges: bool
    wireframe: bool
    flat: bool
    backfaces: Literal["auto", "show", "hide"]
    color_by: str | None
    point_size: float | None
    splats: Literal["gaussians", "centers"] | None
    grid: bool
    axis: bool
    hdri: StrPath | None
    exposure: float
    light_rotation: float
    file_lights: bool
    hide: Names
    only: Names
    explode: float
    animation: str | int | None
    animation_time: float | None
    skeleton: bool
    bounding_box: bool
    defects: bool
    section: str | None
    measure: ArrayLike | None
    within: float | None
    deviation_range: float | None
    show_reference: bool


def set_flags(
    options: _native.LoadOptions | _native.RenderOptions, keywords: Mapping[str, object]
) -> dict[str, object]:
    """Set each keyword that is a flag of `options`, and return the others. `None` keeps the default."""
    others = {}
    for key, value in keywords.items():
        if value is None and key in RenderKeywords.__optional_keys__:
            continue
        try:
            if value is None or not options.set_flag(key.replace("_", "-"), _arguments(key, value)):
                others[key] = value
        except ValueError as error:
            raise ValueError(str(error).replace(key.replace("_", "-"), key, 1)) from None
    return others


def refuse(keywords: Iterable[str]) -> None:
    """Raise `TypeError` for the first of these keywords, which nothing has taken."""
    for key in keywords:
        if key in LoadKeywords.__optional_keys__:
            raise TypeError(f"'{key}' decides how a file is read: pass it to orbview.load")
        if key in RenderKeywords.__optional_keys__:
            raise TypeError(f"'{key}' decides how a model is drawn: pass it to orbview.render")
        known = [*RenderKeywords.__optional_keys__, "camera", "geometry", "move"]
        advice = "".join(f"; did you mean '{near}'?" for near in difflib.get_close_matches(key, known, 1))
        raise TypeError(f"unexpected keyword argument '{key}'{advice}")


def _arguments(key: str, value: object) -> list[str]:
    """The argument of each occurrence of a flag. Numbers together are one; other items are one each."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return ["true" if value else "false"]
    if isinstance(value, str | bytes | os.PathLike):
        return [os.fsdecode(value)]
    if isinstance(value, numbers.Real):
        return [str(value).removesuffix(".0")]
    if isinstance(value, Mapping):
        return [f"{name}={choice}" for name, choice in value.items()]
    if not isinstance(value, Iterable):
        raise TypeError(f"{key} cannot be a {type(value).__name__}")
    items = list(value)
    arguments = [argument for item in items for argument in _arguments(key, item)]
    is_vector = bool(items) and all(isinstance(item, numbers.Real) for item in items)
    return [",".join(arguments)] if is_vector else arguments
