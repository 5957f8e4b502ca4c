"""Renderers, and the functions that use a shared one."""

from __future__ import annotations

import atexit
import numbers
import os
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _keywords, _native
from ._arrays import StrPath
from ._camera import Camera
from ._frame import Frame
from ._model import Model, Part, load
from ._runtime import find_extras, reading, warn

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

    from ._keywords import RenderKeywords

Moves: TypeAlias = Mapping[str, ArrayLike] | Mapping[int, ArrayLike] | Mapping[Part, ArrayLike]

# The keywords that place the automatic camera, and so contradict a given one.
FRAMING_KEYWORDS = (
    *("azimuth", "elevation", "fov", "zoom", "orthographic"),
    *("camera_position", "camera_focal_point", "camera_index"),
)

_renderers: weakref.WeakSet[Renderer] = weakref.WeakSet()
_shared: dict[tuple[str | None, bool], Renderer] = {}


@dataclass
class _Job:
    """A model and its checked options."""

    model: Model
    options: _native.RenderOptions
    hdri: str | None

    @classmethod
    def new(
        cls, model: Model | StrPath, camera: Camera | None, move: Moves | None, keywords: Mapping[str, Any]
    ) -> _Job:
        if not isinstance(model, Model | str | bytes | os.PathLike):
            raise TypeError(f"the model must be an orbview.Model or a path, not {type(model).__name__}")
        if not isinstance(camera, Camera | None):
            raise TypeError(f"camera must be an orbview.Camera, not {type(camera).__name__}")
        if not isinstance(move, Mapping | None):
            raise TypeError(f"move must map parts to 4x4 matrices, and not be a {type(move).__name__}")
        for key in FRAMING_KEYWORDS if camera else ():
            if keywords.get(key) is not None and keywords[key] is not False:
                raise ValueError(f"camera and {key} both place the camera: give only one")
        if not isinstance(model, Model):
            # An option that is wrong is reported before the wait for the file.
            of_loading: Any = _keywords.set_flags(_native.RenderOptions(None, []), keywords)
            keywords = {key: value for key, value in keywords.items() if key not in of_loading}
            model = load(model, **of_loading)
        moves = [
            (name := _part_name(model, part), _arrays.transform(f"the matrix that moves '{name}'", matrix))
            for part, matrix in (move or {}).items()
        ]
        options = _native.RenderOptions(camera._native if camera else None, moves)
        _keywords.refuse(_keywords.set_flags(options, keywords))
        hdri = keywords.get("hdri")
        return cls(model, options, None if hdri is None else _arrays.path("hdri", hdri))


def _part_name(model: Model, part: object) -> str:
    if isinstance(part, Part | str):
        return part if isinstance(part, str) else part.name
    if not isinstance(part, numbers.Integral):
        raise TypeError(f"a part to move must be a name, an ID or a Part, not {type(part).__name__}")
    if not 1 <= int(part) <= len(model.parts):
        raise ValueError(f"there is no part {part} to move: the IDs are from 1 to {len(model.parts)}")
    return model.parts[int(part) - 1].name


def _sequence(turntable: object, animate: bool, fps: float, speed: float) -> tuple[Any, bool, float, float]:
    if turntable is not None:
        if isinstance(turntable, bool) or not isinstance(turntable, numbers.Integral):
            raise TypeError(f"a turntable's frames must be an int, not {type(turntable).__name__}")
        # The library refuses either end.
        turntable = min(max(int(turntable), 0), 2**31)
    return turntable, bool(animate), _arrays.real("fps", fps), _arrays.real("animation_speed", speed)


class Renderer:
    """A Vulkan device to draw with. `orbview.render` uses a shared one; make your own to control its life.

    The last model stays on the device, so further views and poses of it upload no geometry. Threads may
    share a renderer, and then take turns.

    Args:
        device: An index in `orbview --list-devices`, or a part of a name. By default the best device.
        validate: Run under the Khronos validation layer, and raise `Error` if it reports anything.
    """

    def __init__(self, device: str | int | None = None, *, validate: bool = False) -> None:
        if not isinstance(device, str | numbers.Integral | None):
            raise TypeError(f"device must be a name or an index, not {type(device).__name__}")
        find_extras()
        self._native = _native.Renderer(None if device is None else str(device), bool(validate))
        self._is_closed = False
        _renderers.add(self)
        self.device_name: str = self._native.device_name()
        """The device's name, as its driver reports it."""

    def render(
        self,
        model: Model | StrPath,
        *,
        camera: Camera | None = None,
        geometry: bool = False,
        move: Moves | None = None,
        **keywords: Unpack[RenderKeywords],
    ) -> Frame:
        """Render one view, as `orbview.render` does."""
        job = _Job.new(model, camera, move, keywords)
        return self._frame(job, job.options, geometry)

    def turntable(
        self,
        model: Model | StrPath,
        frames: int = 36,
        *,
        camera: Camera | None = None,
        geometry: bool = False,
        move: Moves | None = None,
        **keywords: Unpack[RenderKeywords],
    ) -> Iterator[Frame]:
        """Render the frames of one turn, as `orbview.turntable` does."""
        sequence = _sequence(frames, False, 30, 1)
        return self._frames(_Job.new(model, camera, move, keywords), sequence, geometry)

    def animate(
        self,
        model: Model | StrPath,
        fps: float = 30,
        *,
        animation_speed: float = 1,
        camera: Camera | None = None,
        geometry: bool = False,
        move: Moves | None = None,
        **keywords: Unpack[RenderKeywords],
    ) -> Iterator[Frame]:
        """Render the frames of a clip, as `orbview.animate` does."""
        sequence = _sequence(None, True, fps, animation_speed)
        return self._frames(_Job.new(model, camera, move, keywords), sequence, geometry)

    def save_video(
        self,
        model: Model | StrPath,
        path: StrPath,
        *,
        turntable: int | None = None,
        animate: bool = False,
        fps: float = 30,
        animation_speed: float = 1,
        camera: Camera | None = None,
        move: Moves | None = None,
        **keywords: Unpack[RenderKeywords],
    ) -> None:
        """Write a turntable or a clip to a file, as `orbview.save_video` does."""
        path, sequence = _arrays.path("path", path), _sequence(turntable, animate, fps, animation_speed)
        job = _Job.new(model, camera, move, keywords)
        with reading(job.hdri):
            messages = self._device().write_sequence(job.model._native, job.options, sequence, path)
        warn(messages)

    def close(self) -> None:
        """Free the device and its memory, once any image that is being drawn is done."""
        self._is_closed = True
        self._native.stop()

    def _device(self) -> _native.Renderer:
        if self._is_closed:
            raise ValueError("this renderer is closed")
        return self._native

    def _frames(self, job: _Job, sequence: tuple[Any, bool, float, float], geometry: bool) -> Iterator[Frame]:
        shots = job.options.frames(job.model._native, sequence)
        return (self._frame(job, options, geometry) for options in shots)

    def _frame(self, job: _Job, options: _native.RenderOptions, geometry: bool) -> Frame:
        with reading(job.hdri):
            (pixels, seen, images), messages = self._device().render(
                job.model._native, options, bool(geometry)
            )
        warn(messages)
        color = np.asarray(pixels)
        camera = Camera._of_frame(seen, (color.shape[1], color.shape[0]))
        inputs = [*job.model._files, os.path.realpath(job.hdri)] if job.hdri else job.model._files
        return Frame(color, camera, [np.asarray(image) for image in images or ()], inputs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Renderer cannot be pickled: make one in each worker")

    def __repr__(self) -> str:
        return f"<orbview.Renderer on {self.device_name!r}{', closed' if self._is_closed else ''}>"


def _shared_renderer(device: str | int | None, validate: bool) -> Renderer:
    # There is no lock, which a fork could leave held. If threads race, all keep the first renderer.
    key = None if device is None else str(device), bool(validate)
    return _shared.get(key) or _shared.setdefault(key, Renderer(device, validate=validate))


@atexit.register
def _stop_devices() -> None:
    _native.stop_other_threads()
    for renderer in list(_renderers):
        renderer._native.stop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_native.skip_inherited_exit_handlers)


def render(
    model: Model | StrPath,
    *,
    camera: Camera | None = None,
    geometry: bool = False,
    move: Moves | None = None,
    device: str | int | None = None,
    validate: bool = False,
    **keywords: Unpack[RenderKeywords],
) -> Frame:
    """Render one view of a model, on a shared renderer that starts at the first call.

    Args:
        model: A `Model`, or the path of a file to read first.
        camera: Where to look from. By default the model is framed, from `azimuth` and `elevation`.
        geometry: Also make the frame's `depth`, `normals` and `parts`.
        move: For a part's name, ID or `Part`, a 4x4 matrix that moves it from where the file has it, in the
            file's coordinates. A name may also be a group's, or a pattern with `*`. No geometry is uploaded.
        device: As for `Renderer`.
        validate: As for `Renderer`.
        **keywords: The long flags, with underscores: `resolution=(640, 480)`, `quality="draft"`,
            `no_background=True`, `hide=["lid"]`, `animation_time=0.5` and so on.
    """
    renderer = _shared_renderer(device, validate)
    return renderer.render(model, camera=camera, geometry=geometry, move=move, **keywords)


def turntable(
    model: Model | StrPath,
    frames: int = 36,
    *,
    camera: Camera | None = None,
    geometry: bool = False,
    move: Moves | None = None,
    device: str | int | None = None,
    validate: bool = False,
    **keywords: Unpack[RenderKeywords],
) -> Iterator[Frame]:
    """Yield the frames of one turn about the up axis, framed so that the model stays in all of them.

    Each frame's camera is in the file's coordinates, where it circles the model. See `render` for the rest.
    """
    renderer = _shared_renderer(device, validate)
    return renderer.turntable(model, frames, camera=camera, geometry=geometry, move=move, **keywords)


def animate(
    model: Model | StrPath,
    fps: float = 30,
    *,
    animation_speed: float = 1,
    camera: Camera | None = None,
    geometry: bool = False,
    move: Moves | None = None,
    device: str | int | None = None,
    validate: bool = False,
    **keywords: Unpack[RenderKeywords],
) -> Iterator[Frame]:
    """Yield the frames of the clip that `animation` names, or else the first, framed to hold all of it.

    See `render` for the other arguments.
    """
    renderer = _shared_renderer(device, validate)
    return renderer.animate(
        model, fps, animation_speed=animation_speed, camera=camera, geometry=geometry, move=move, **keywords
    )


def save_video(
    model: Model | StrPath,
    path: StrPath,
    *,
    turntable: int | None = None,
    animate: bool = False,
    fps: float = 30,
    animation_speed: float = 1,
    camera: Camera | None = None,
    move: Moves | None = None,
    device: str | int | None = None,
    validate: bool = False,
    **keywords: Unpack[RenderKeywords],
) -> None:
    """Write a turn of `turntable` frames, a clip if `animate` is true, or both at once.

    `path` is a `.gif`, an `.apng`, with ffmpeg an `.mp4` or a `.webm`, or an image with `{frame}` in its
    name. See `render` for the other arguments.
    """
    _shared_renderer(device, validate).save_video(
        model,
        path,
        turntable=turntable,
        animate=animate,
        fps=fps,
        animation_speed=animation_speed,
        camera=camera,
        move=move,
        **keywords,
    )
