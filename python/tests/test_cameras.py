"""Cameras, against rays that are intersected with a cube by hand."""

import pickle
from typing import Any

import numpy as np
import pytest
from conftest import CUBE, CUBE_FACES, ROOT, SQUARE, SQUARE_FACES, Floats, pose

import orbview
from orbview import Camera, Mesh, Model, Renderer

SIZE = 160, 120
K = np.array([[150, 0, 55.3], [0, 115, 71.8], [0, 0, 1]])
TO_OPENCV = np.diag([1.0, -1.0, -1.0, 1.0])


def facing_the_origin(angles: tuple[float, float, float], distance: float = 5) -> Floats:
    return pose(angles) @ pose(position=(0, 0, distance))


def cast_at_cube(camera_to_cube: Floats, k: Floats, shift: tuple[float, float] = (0, 0)) -> Floats:
    """Each pixel's depth by the slab method, for an OpenCV camera and the cube from -1 to 1."""
    rows, columns = np.indices(SIZE[::-1])
    pixels = np.stack([columns + shift[0], rows + shift[1], np.ones_like(rows)], -1)
    rays = pixels @ np.linalg.inv(k).T @ camera_to_cube[:3, :3].T
    with np.errstate(divide="ignore"):
        ends = np.stack([(side - camera_to_cube[:3, 3]) / rays for side in (-1, 1)])
    enter, leave = ends.min(0).max(-1), ends.max(0).min(-1)
    return np.where(enter < leave, enter, np.inf)


def assert_shows_cube(frame: orbview.Frame, camera_to_cube: Floats, k: Floats) -> None:
    """Each depth, the background's included, is one that a ray within a fiftieth of a pixel finds."""
    near_by = [cast_at_cube(camera_to_cube, k, (x, y)) for x in (-0.02, 0, 0.02) for y in (-0.02, 0, 0.02)]
    assert (frame.depth >= np.min(near_by, 0) - 1e-4).all() and (
        frame.depth <= np.max(near_by, 0) + 1e-4
    ).all()
    assert np.isfinite(frame.depth).sum() > 1000
    assert ((frame.parts > 0) == np.isfinite(frame.depth)).all()


@pytest.mark.parametrize("center", [(0, 0, 0), (1000, -700, 300), (500_000, 4_000_000, 100)])
@pytest.mark.parametrize("angles", [(37, -25, 140), (70, -90, 10), (0, 90 - 1e-10, 33), (180, 0, 0)])
def test_opencv_depth_lies_on_the_surface(
    renderer: Renderer, center: tuple[float, float, float], angles: tuple[float, float, float]
) -> None:
    model, to_cube = Model.from_arrays(CUBE + center, CUBE_FACES), facing_the_origin(angles) @ TO_OPENCV
    camera = Camera.opencv(K, np.linalg.inv(pose(position=center) @ to_cube))
    frame = renderer.render(
        model, camera=camera, resolution=SIZE, geometry=True, quality="draft", no_background=True
    )
    assert_shows_cube(frame, to_cube, K)
    assert ((frame.color[..., 3] == 255) == (frame.parts == 1)).all()
    points, normals = (frame.points() - center)[frame.parts > 0], frame.normals[frame.parts > 0]
    assert np.allclose((points * normals).sum(-1), 1, atol=2e-3)
    assert np.allclose(frame.camera.K, K) and np.allclose(
        frame.camera.camera_to_world, camera.camera_to_world
    )


def test_a_part_a_kilometre_from_the_rest_is_as_exact(renderer: Renderer) -> None:
    far = pose(position=(1000, 0, 0))
    model = Model.from_meshes([Mesh(CUBE, CUBE_FACES), Mesh(CUBE, CUBE_FACES, transform=far)])
    to_cube = facing_the_origin((20, -30, 15)) @ TO_OPENCV
    camera = Camera.opencv(K, np.linalg.inv(far @ to_cube))
    frame = renderer.render(model, camera=camera, resolution=SIZE, geometry=True, quality="draft")
    distances = np.abs(frame.points()[frame.parts == 2] - (1000, 0, 0)).max(-1) - 1
    assert len(distances) > 1000 and np.abs(distances).max() < 0.1 * 3.3 / 150


def test_an_opengl_camera_has_a_vertical_field_of_view(renderer: Renderer) -> None:
    to_world = facing_the_origin((10, -40, 25))
    focal = 60 / np.tan(np.radians(25))
    k = np.array([[focal, 0, 79.5], [0, focal, 59.5], [0, 0, 1]])
    for camera in (
        Camera.opengl(to_world, 50),
        Camera.look_at(to_world[:3, 3], (0, 0, 0), to_world[:3, 1], 50),
    ):
        frame = renderer.render(
            Model.from_arrays(CUBE, CUBE_FACES), camera=camera, resolution=SIZE, geometry=True, up="-x"
        )
        assert_shows_cube(frame, to_world @ TO_OPENCV, k)
        assert np.allclose(camera.intrinsics(SIZE), k)


@pytest.mark.parametrize("keywords", [{}, {"up": "z", "turn": 50, "zoom": 1.3}, {"orthographic": True}])
def test_the_automatic_camera_can_be_read_back_and_used(renderer: Renderer, keywords: dict[str, Any]) -> None:
    model = Model.from_arrays(CUBE, CUBE_FACES)
    first = renderer.render(model, resolution=SIZE, geometry=True, **keywords)
    assert np.allclose(np.abs(first.points()[first.parts > 0]).max(-1), 1, atol=1e-3)
    if not first.camera.is_orthographic:
        assert_shows_cube(first, np.linalg.inv(first.camera.world_to_camera), first.camera.K)
    camera = pickle.loads(pickle.dumps(first)).camera
    again = renderer.render(model, camera=camera, resolution=SIZE, geometry=True, up=keywords.get("up"))
    assert np.isclose(first.depth, again.depth, atol=1e-4).mean() > 0.999
    assert np.abs(first.color.astype(int) - again.color).mean() < 0.5


@pytest.mark.parametrize("keywords", [{}, {"hdri_skybox": True}])
def test_moving_the_principal_point_crops_the_image(renderer: Renderer, keywords: dict[str, Any]) -> None:
    """Shadows, occlusion, culling and the skybox must all follow the lens, and not only the vertices."""
    model = orbview.load(ROOT / "assets/knot.obj")
    keywords = keywords or {"background_color": "white"}
    whole = renderer.render(model, resolution=(320, 200), **keywords)
    k = whole.camera.K - [[0, 0, 172], [0, 0, 0], [0, 0, 0]]
    camera = Camera.opencv(k, whole.camera.world_to_camera)
    part = renderer.render(model, camera=camera, resolution=(148, 200), **keywords)
    assert np.abs(part.color.astype(int) - whole.color[:, 172:]).mean() < 0.6


def test_a_camera_sees_from_near_to_far(renderer: Renderer) -> None:
    walls = Model.from_meshes(Mesh(SQUARE * 500 - (0, 0, depth), SQUARE_FACES) for depth in (-1, 0.05, 2))

    def seen(**clip: float) -> float:
        camera = Camera.opengl(np.eye(4), **clip)
        return float(renderer.render(walls, camera=camera, resolution=(8, 8), geometry=True).depth[3, 3])

    assert [seen(), seen(near=1), seen(near=1, far=1.5)] == pytest.approx([0.05, 2, np.inf], abs=1e-3)


@pytest.mark.parametrize(
    ("k", "matrix", "cause"),
    [
        (np.eye(4), np.eye(4), r"K must have the shape \(3, 3\)"),
        (np.zeros((3, 3)), np.eye(4), "K is singular"),
        (K.T, np.eye(4), "transposed"),
        (K + [[0, 5, 0], [0, 0, 0], [0, 0, 0]], np.eye(4), "skew"),
        (K, np.zeros((4, 4)), "world_to_camera is singular"),
        (K, np.diag([1, 1, 0, 1]), "singular"),
        (K, np.diag([2, 2, 2, 1]), "scales"),
        (K, np.diag([1, 1, -1, 1]), "mirrors"),
        (K, pose(position=(1, 2, 3)).T, "transposed"),
        (K, np.full((4, 4), np.nan), "not finite"),
    ],
)
def test_a_bad_matrix_is_named(k: Floats, matrix: Floats, cause: str) -> None:
    with pytest.raises(ValueError, match=cause):
        Camera.opencv(k, matrix)
