"""Models, and what can be known of them with no device."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _keywords, _native, _trimesh
from ._arrays import Matrix, StrPath
from ._mesh import Mesh
from ._runtime import find_extras, reading, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._keywords import LoadKeywords

NOTEBOOK_RESOLUTION = 640, 400


@dataclass(frozen=True)
class Part:
    """One placed mesh of a model, which can be hidden, shown alone or moved."""

    id: int
    """Its number in `Frame.parts`, counted from 1."""
    name: str
    """A name that no other part has. It may be empty."""
    triangles: int
    bounds: Matrix = field(compare=False)
    """The minimum and the maximum corner of its box at rest, in the file's coordinates."""
    materials: tuple[str, ...]


@dataclass(frozen=True)
class Clip:
    """An animation clip. Its times are seconds of the file's own timeline."""

    name: str
    start: float
    end: float


class Model:
    """A model in memory, from `orbview.load`, `from_arrays`, `from_meshes` or `from_trimesh`.

    It never changes, so threads and renderers can share it.
    """

    def __init__(self, native: _native.Model) -> None:
        """For orbview's own use."""
        if not isinstance(native, _native.Model):
            raise TypeError("make a Model with orbview.load, Model.from_arrays or Model.from_trimesh")
        self._native = native
        self._files = [os.path.realpath(path) for path in native.files()]

    @classmethod
    def from_arrays(
        cls,
        vertices: ArrayLike,
        faces: ArrayLike | None = None,
        **attributes: Any,  # noqa: ANN401
    ) -> Model:
        """A model of one part, with +Y up. With no faces it is a point cloud.

        The keywords are those of `Mesh`, such as `colors`, `face_colors`, `normals`, `uvs` and `texture`.
        """
        return cls.from_meshes([Mesh(vertices, faces, **attributes)])

    @classmethod
    def from_meshes(cls, meshes: Iterable[Mesh]) -> Model:
        """A model with a part for each mesh, in their order, and +Y up."""
        meshes = list(meshes)
        for mesh in meshes:
            if not isinstance(mesh, Mesh):
                raise TypeError(f"meshes must hold orbview.Mesh, not {type(mesh).__name__}")
        return cls(_native.Model.from_meshes([mesh._packed for mesh in meshes]))

    @classmethod
    def from_trimesh(cls, mesh_or_scene: object) -> Model:
        """A model of trimesh's `Trimesh`, `PointCloud`, `Path` or `Scene`, with its colours and materials.

        Each node of a scene becomes a part with its name and transform. Nodes of one geometry share it.
        """
        return cls(_native.Model.from_meshes(_trimesh.convert(mesh_or_scene)))

    @cached_property
    def facts(self) -> dict[str, Any]:
        """What `orbview --json` prints: `triangles`, `bounds`, `area`, `unit`, `tree` and more."""
        facts: dict[str, Any] = json.loads(self._native.to_json(False))
        return facts

    def check(self) -> dict[str, Any]:
        """What `orbview --check --json` prints: the facts, with `volume`, `inside_out` and `topology`."""
        facts: dict[str, Any] = json.loads(self._native.to_json(True))
        warn(facts["warnings"][len(self.warnings) :])
        return facts

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The parts in the order of their IDs, including those that only a clip shows."""
        return tuple(
            Part(number, name, triangles, np.array(bounds), tuple(materials))
            for number, (name, triangles, bounds, materials) in enumerate(self._native.parts(), 1)
        )

    @property
    def clips(self) -> tuple[Clip, ...]:
        """The animation clips, of which a static model has none."""
        return tuple(Clip(*clip) for clip in self._native.clips())

    @property
    def bounds(self) -> Matrix:
        """The minimum and the maximum corner of the bounding box, as `(2, 3)` in the file's coordinates."""
        return np.array(self._native.bounds())

    @property
    def warnings(self) -> list[str]:
        """The problems of the file, which were also issued as `ModelWarning` when it was read."""
        return self._native.warnings()

    def posed(self, time: float, animation: str | int | None = None) -> Model:
        """A still copy in the pose at `time` seconds of a clip, for its facts and checks.

        To draw many poses, pass `animation_time` to `render`, which uploads the model only once.
        """
        clip = None if animation is None else str(animation)
        posed = Model(self._native.posed(clip, _arrays.real("time", time)))
        warn(posed.warnings[len(self.warnings) :])
        return posed

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Model cannot be pickled: send its path or its arrays, and make it in the worker")

    def __repr__(self) -> str:
        facts = self.facts
        kinds = ("triangles", "lines", "splats" if facts["splats"] == facts["points"] else "points")
        counts = [f"{facts[kind]:,} {kind}" for kind in kinds if facts[kind]]
        source = "" if facts["format"] == "memory" else f" {facts['file']!r}"
        return f"<orbview.Model{source}: {', '.join(counts)}>"

    def _repr_png_(self) -> bytes | None:
        """The image that Jupyter shows. With no device there is only the text."""
        from ._renderer import render

        try:
            return render(self, resolution=NOTEBOOK_RESOLUTION)._repr_png_()
        except _native.Error as error:
            warn([str(error)])
            return None


def load(path: StrPath, **keywords: Unpack[LoadKeywords]) -> Model:
    """Read a model in any format that orbview knows, with the materials and images that it names.

    Keywords are the long flags that decide what is read, such as `texture`, `variant` and `tolerance`.
    Problems that leave something to show are issued as `ModelWarning`.

    Raises:
        FileNotFoundError: The file or the `texture` does not exist.
        Error: The file cannot be read. The message names the cause.
    """
    path, options = _arrays.path("the model", path), _native.LoadOptions()
    _keywords.refuse(_keywords.set_flags(options, keywords))
    find_extras()
    with reading(path, keywords.get("texture")):
        model = Model(_native.Model.open(path, options))
    warn(model.warnings)
    return model
