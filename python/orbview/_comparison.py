"""How a model differs from a reference. It needs no device."""

from __future__ import annotations

import json
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native
from ._arrays import Matrix, StrPath
from ._model import Model, load
from ._runtime import find_extras, reading, warn


class Comparison:
    """A model's deviations, in the reference's coordinates and unit. Positive is extra material."""

    def __init__(self, native: _native.Comparison) -> None:
        """For orbview's own use."""
        if not isinstance(native, _native.Comparison):
            raise TypeError("make a Comparison with orbview.compare or Reference.compare")
        self._native = native
        self.facts: dict[str, Any] = json.loads(native.to_json())
        """What `orbview --compare --json` prints as `comparison`."""
        self.to_reference: dict[str, Any] = self.facts["to_reference"]
        """The statistics from the model to the reference: `min`, `max`, `mean`, `rms`, `p95` and more."""
        self.from_reference: dict[str, Any] = self.facts["from_reference"]
        """The statistics from the reference to the model, including what a scan did not cover."""
        self.coverage: float = self.facts["coverage"]
        """The share of the reference's area that the model comes near."""
        self.passed: bool | None = self.facts["passed"]
        """Whether the tolerance holds, or `None` without one."""
        self.transform: Matrix = np.array(self.facts["transform"])
        """The 4x4 matrix that moved the model, after it was converted to the reference's unit."""
        self.warnings: list[str] = native.warnings()
        """The problems, such as a poor or ambiguous alignment, which were also issued as `ModelWarning`."""

    @cached_property
    def distances(self) -> NDArray[np.float64]:
        """The distance of each of `positions`, as `(n,)`. The extremes of a mesh may lie between them."""
        return np.asarray(self._native.distances())

    @cached_property
    def positions(self) -> NDArray[np.float64]:
        """The model's vertices or points after moving, as `(n, 3)`, part by part in their own order."""
        return np.asarray(self._native.positions())

    @cached_property
    def picture(self) -> Model:
        """A model that `orbview.render` draws as `--compare` does, coloured by the distances."""
        return Model(self._native.picture())

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Comparison cannot be pickled: send its facts or its distances")

    def __repr__(self) -> str:
        verdict = {None: "", True: ", passed", False: ", failed"}[self.passed]
        span = f"{self.to_reference['min']:.4g} to {self.to_reference['max']:.4g} {self.facts['unit'] or ''}"
        return f"<orbview.Comparison: {span.strip()}, coverage {self.coverage:.0%}{verdict}>"

    def _repr_png_(self) -> bytes | None:
        """The image that Jupyter shows."""
        return self.picture._repr_png_()


class Reference:
    """What models are compared with. It holds a search tree, so keep one for many comparisons."""

    def __init__(self, reference: Model | StrPath, *, within: float | None = None) -> None:
        """Make a reference of a model, or read one from a file.

        `within` is the tolerance of its comparisons, and a CAD file is tessellated finely enough for it.
        """
        self._within = _tolerance(within)
        if isinstance(reference, Model):
            self._native = _native.Reference.from_model(reference._native)
        else:
            path = _arrays.path("the reference", reference)
            find_extras()
            with reading(path):
                self._native = _native.Reference.open(path, self._within)

    def compare(
        self,
        model: Model | StrPath,
        *,
        align: bool = False,
        transform: ArrayLike | None = None,
        within: float | None = None,
    ) -> Comparison:
        """Measure a model against this reference, as `orbview.compare` does. `within` replaces its own."""
        within = self._within if within is None else _tolerance(within)
        rows = None if transform is None else _arrays.transform("transform", transform)
        if not isinstance(model, Model):
            model = load(model, tolerance=self._native.cad_tolerance())
        comparison = Comparison(self._native.compare(model._native, align, rows, within))
        warn(comparison.warnings)
        return comparison

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Reference cannot be pickled: send its path, and make it in the worker")


def _tolerance(within: object) -> float | None:
    tolerance = None if within is None else _arrays.real("within", within)
    if tolerance is not None and not 0 <= tolerance < np.inf:
        raise ValueError(f"within must be a finite number that is not negative, not {tolerance}")
    return tolerance


def compare(
    model: Model | StrPath,
    reference: Reference | Model | StrPath,
    *,
    align: bool = False,
    transform: ArrayLike | None = None,
    within: float | None = None,
) -> Comparison:
    """Measure the signed distances between a model and a reference, in both directions.

    Stated units are converted first. Then the 4x4 `transform` moves the model, and then `align` fits it
    rigidly, from any pose. `within` is the tolerance, in the reference's unit.

    Raises:
        FileNotFoundError: A file does not exist.
        ValueError: The matrix is singular, or the tolerance negative.
        Error: A file cannot be read, or holds no geometry.
    """
    if not isinstance(reference, Reference):
        reference = Reference(reference, within=within)
    return reference.compare(model, align=align, transform=transform, within=within)
