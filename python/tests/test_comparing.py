"""Comparing models, with right answers from geometry and from libigl."""

import numpy as np
import pytest
from conftest import CUBE, CUBE_FACES, ROOT, pose

import orbview
from orbview import Model, Renderer


def test_each_point_has_the_distance_that_libigl_gives() -> None:
    table = np.loadtxt(ROOT / "tests/distances/libigl.csv", delimiter=",", skiprows=1)
    comparison = orbview.compare(Model.from_arrays(table[:, :3]), ROOT / "tests/distances/spiky.obj")
    np.testing.assert_allclose(comparison.positions, table[:, :3], atol=1e-6)
    np.testing.assert_allclose(comparison.distances, table[:, 3], atol=1e-6)
    assert comparison.to_reference["p95"] == pytest.approx(np.percentile(abs(table[:, 3]), 95), abs=1e-6)
    assert comparison.passed is None


def test_one_reference_serves_many_models_and_keeps_their_vertices_in_order(renderer: Renderer) -> None:
    reference = orbview.Reference(Model.from_arrays(CUBE, CUBE_FACES), within=0.3)
    for rise, passed in (0.25, True), (0.5, False):
        rises = np.where(CUBE[:, 2] > 0, rise, 0)
        comparison = reference.compare(Model.from_arrays(CUBE + np.outer(rises, [0, 0, 1]), CUBE_FACES))
        np.testing.assert_allclose(comparison.distances, rises, atol=1e-9)
        assert comparison.passed is passed

    # From above, the picture shows extra material, which is red.
    frame = renderer.render(
        comparison.picture, up="z", elevation=80, resolution=(320, 240), deviation_range=0.5
    )
    red, _, blue, _ = frame.color[100, 150].astype(int)
    assert red > blue + 50


def test_a_model_is_moved_by_a_matrix_or_by_alignment() -> None:
    corners = np.array([[0, 0, 0], [9, 0, 0], [2, 6, 0], [1, 2, 4]], np.float64)
    faces = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]]
    motion = pose((70, -130, 20), (40, 5, -60))
    part = Model.from_arrays(corners, faces)
    thrown = Model.from_arrays((corners - motion[:3, 3]) @ motion[:3, :3], faces)
    for comparison in (
        orbview.compare(thrown, part, transform=motion),
        orbview.compare(thrown, part, align=True),
    ):
        np.testing.assert_allclose(comparison.transform, motion, atol=1e-4)
        np.testing.assert_allclose(comparison.positions, corners, atol=1e-4)
    with pytest.warns(orbview.ModelWarning, match="lies apart"):
        orbview.compare(thrown, part)


def test_bad_input_is_refused() -> None:
    cube = Model.from_arrays(CUBE, CUBE_FACES)
    with pytest.raises(FileNotFoundError):
        orbview.compare(cube, "gone.step")
    with pytest.raises(ValueError, match="not negative"):
        orbview.compare(cube, cube, within=-1)
    with pytest.raises(ValueError, match="singular"):
        orbview.compare(cube, cube, transform=np.diag([1, 1, 0, 1]))
    with pytest.raises(TypeError, match="the reference"):
        orbview.compare(cube, 3)  # type: ignore[arg-type]
