"""Frames, keywords, moved parts and sequences."""

import io
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from conftest import CUBE, CUBE_FACES, ROOT, SQUARE, SQUARE_FACES, pose
from PIL import Image

import orbview
from orbview import Camera, Mesh, Model, Renderer, _keywords, _native

FRONT = Camera.orthographic(pose(position=(0, 0, 10)), 8)


def two_cubes() -> Model:
    left = Mesh(CUBE - (2, 0, 0), CUBE_FACES, name="left", color=(255, 0, 0))
    return Model.from_meshes([left, Mesh(CUBE + (2, 0, 0), CUBE_FACES, name="right", color=(0, 0, 255))])


def test_keywords_draw_what_the_same_flags_do(renderer: Renderer, tmp_path: Path) -> None:
    model, path = ROOT / "assets/pulley.obj", tmp_path / "flags.png"
    flags = "--resolution=90,70 --up=-z --azimuth=-12.5 --edges --background-color=1,0.5,0 --section=x:0.4"
    command = [sys.executable, "-m", "orbview", str(model), "--no-config", "--validate", "-o", str(path)]
    subprocess.run([*command, *flags.split()], check=True)
    frame = renderer.render(
        model,
        resolution=(90, 70),
        up="-z",
        azimuth=-12.5,
        edges=True,
        background_color=(1, 0.5, 0),
        section="x:0.4",
        hdri=None,
    )
    frame.save(tmp_path / "keywords.png")
    for image in path, tmp_path / "keywords.png", io.BytesIO(frame._repr_png_()):
        assert np.array_equal(np.asarray(Image.open(image)), frame.color)


def test_each_flag_of_an_image_is_a_typed_keyword() -> None:
    def takes(options: _native.RenderOptions | _native.LoadOptions, flag: str) -> bool:
        try:
            return options.set_flag(flag, [])
        except ValueError:
            return True

    text = subprocess.run([sys.executable, "-m", "orbview", "--help"], capture_output=True, text=True).stdout
    flags = set(re.findall(r"^ {2,6}(?:-\w, )?--([a-z-]+)", text, re.MULTILINE))
    of_loading = {flag.replace("-", "_") for flag in flags if takes(_native.LoadOptions(), flag)}
    of_images = {flag.replace("-", "_") for flag in flags if takes(_native.RenderOptions(None, []), flag)}
    assert of_loading == _keywords.LoadKeywords.__optional_keys__
    assert of_loading | of_images == _keywords.RenderKeywords.__optional_keys__


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"qualty": "draft"}, TypeError, "did you mean 'quality'"),
        ({"tolerance": 0.1}, TypeError, "orbview.load"),
        ({"quality": "best"}, ValueError, "draft, normal, high"),
        ({"resolution": (0, 5)}, ValueError, "0x5"),
        ({"resolution": (5, -5)}, ValueError, "two whole numbers"),
        ({"point_size": float("nan")}, ValueError, "point_size cannot be 'nan'"),
        ({"edges": "yes"}, ValueError, "true or false"),
        ({"azimuth": object()}, TypeError, "azimuth"),
        ({"camera": np.eye(4)}, TypeError, "orbview.Camera"),
        ({"camera": FRONT, "azimuth": 0}, ValueError, "only one"),
        ({"hdri": "lost.hdr"}, FileNotFoundError, "lost.hdr"),
        ({"move": {"lid": np.eye(4)}}, ValueError, "no part called 'lid'"),
        ({"move": {3: np.eye(4)}}, ValueError, "from 1 to 2"),
        ({"move": {"left": np.zeros((4, 4))}}, ValueError, "'left' is singular"),
        ({"only": "lid"}, orbview.Error, "no part called 'lid'"),
    ],
)
def test_bad_keywords_are_named(
    renderer: Renderer, keywords: dict[str, Any], error: type[Exception], cause: str
) -> None:
    with pytest.raises(error, match=cause):
        renderer.render(two_cubes(), **keywords)


@pytest.mark.parametrize("quality", ["draft", "normal", "high"])
def test_ids_and_depths_are_never_blended(renderer: Renderer, quality: Any) -> None:  # noqa: ANN401
    layers = [(SQUARE * 9, 1), (SQUARE * 0.01, 0.5), (SQUARE, 4)]
    turned = pose((17, 0, 0))
    model = Model.from_meshes(Mesh(s + (0, 0, z), SQUARE_FACES, transform=turned) for s, z in layers)
    frame = renderer.render(model, camera=FRONT, resolution=(64, 48), geometry=True, quality=quality)
    assert set(np.unique(frame.parts)) == {1, 3}
    assert np.allclose(frame.depth, np.where(frame.parts == 1, 9, 6), atol=1e-5)
    arrays = frame.color, frame.depth, frame.normals, frame.parts
    assert [array.dtype.name for array in arrays] == ["uint8", "float32", "float32", "int32"]
    assert [array.shape for array in arrays] == [(48, 64, 4), (48, 64), (48, 64, 3), (48, 64)]
    assert all(array.flags.writeable and array.flags.c_contiguous for array in arrays)


@pytest.mark.parametrize("orthographic", [False, True])
def test_the_cap_of_a_section_belongs_to_its_part(renderer: Renderer, orthographic: bool) -> None:
    frame = renderer.render(
        two_cubes(), resolution=(120, 80), geometry=True, section="z:0.5", orthographic=orthographic
    )
    points, is_drawn = frame.points(), frame.parts > 0
    assert (np.abs(points[is_drawn, 2]) < 1e-3).sum() > 500
    assert (frame.parts[is_drawn] == np.where(points[is_drawn, 0] < 0, 1, 2)).all()
    assert np.allclose(np.linalg.norm(frame.normals[is_drawn], axis=-1), 1, atol=1e-3)


def test_a_moved_part_is_drawn_as_if_it_had_been_built_there(renderer: Renderer) -> None:
    model, motion = two_cubes(), pose((30, 20, 10), (0, 1, 1)) @ np.diag([-0.5, 1, 1, 1])
    right = Mesh(CUBE + (2, 0, 0), CUBE_FACES, color=(0, 0, 255), transform=motion)
    built = Model.from_meshes([Mesh(CUBE - (2, 0, 0), CUBE_FACES, color=(255, 0, 0)), right])
    expected = renderer.render(built, resolution=(96, 64), geometry=True)
    at_rest = renderer.render(model, resolution=(96, 64))
    part: Any
    for part in "right", "r*", 2, model.parts[1]:
        frame = renderer.render(model, resolution=(96, 64), geometry=True, move={part: motion})
        assert (frame.parts == expected.parts).mean() > 0.999
        assert np.abs(frame.color.astype(int) - expected.color).mean() < 0.1
    assert np.array_equal(renderer.render(model, resolution=(96, 64)).color, at_rest.color)


def test_a_posed_model_moves_too(renderer: Renderer) -> None:
    model, motion = orbview.load(ROOT / "assets/octopus.glb"), pose((10, 20, 30), (5, 0, 0))
    keywords: dict[str, Any] = {"resolution": (64, 64), "geometry": True, "animation_time": 0.7}
    still = renderer.render(model, **keywords)
    camera = Camera.opengl(motion @ still.camera.camera_to_world)
    moved = renderer.render(model, camera=camera, move={"*": motion}, **keywords)
    assert still.parts.any() and np.isclose(still.depth, moved.depth, atol=1e-3).mean() > 0.995


def test_a_turntable_circles_the_model_and_keeps_it_in_view(renderer: Renderer, tmp_path: Path) -> None:
    model = two_cubes()
    frames = list(renderer.turntable(model, 4, resolution=(64, 48), geometry=True, elevation=0, azimuth=0))
    eyes = np.array([frame.camera.camera_to_world[:3, 3] for frame in frames])
    assert np.allclose(eyes / eyes[0, 2], [[0, 0, 1], [-1, 0, 0], [0, 0, -1], [1, 0, 0]])
    assert not any(frame.parts[[0, -1]].any() or frame.parts[:, [0, -1]].any() for frame in frames)
    renderer.save_video(model, tmp_path / "a.apng", turntable=4, resolution=(64, 48), elevation=0, azimuth=0)
    with Image.open(tmp_path / "a.apng") as video:
        for index, frame in enumerate(frames):
            video.seek(index)
            assert np.array_equal(np.asarray(video.convert("RGBA")), frame.color)
    with pytest.raises(ValueError, match="1 to 100000"):
        renderer.turntable(model, -1)


def test_a_clip_plays_under_one_camera(renderer: Renderer) -> None:
    model = orbview.load(ROOT / "assets/octopus.glb")
    clip = model.clips[0]
    frames = list(renderer.animate(model, 3 / (clip.end - clip.start), resolution=(48, 48), geometry=True))
    assert len(frames) == 3 and not np.array_equal(frames[0].parts, frames[1].parts)
    time = clip.start + (clip.end - clip.start) / 3
    posed = renderer.render(
        model, camera=frames[0].camera, animation_time=time, resolution=(48, 48), geometry=True
    )
    assert np.isclose(posed.depth, frames[1].depth, atol=1e-3).mean() > 0.995
    with pytest.raises(ValueError, match="no clip"):
        renderer.animate(two_cubes())


def test_a_frame_is_never_saved_over_its_texture(renderer: Renderer, tmp_path: Path) -> None:
    texture = shutil.copy(ROOT / "assets/globe_wood.jpg", tmp_path)
    (tmp_path / "m.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1/1 2/1 3/1\n")
    frame = renderer.render(tmp_path / "m.obj", texture=texture, resolution=(8, 8))
    with pytest.raises(orbview.Error, match="input"):
        frame.save(texture)
    with pytest.raises(AttributeError, match="geometry=True"):
        _ = frame.depth


def test_a_renderer_warns_closes_and_names_a_missing_device() -> None:
    with Renderer(0, validate=True) as own, pytest.warns(orbview.ModelWarning, match="'lid' to hide"):
        frame = own.render(two_cubes(), hide=["left", "lid"], resolution=(32, 32), geometry=True)
    assert set(np.unique(frame.parts)) == {0, 2}
    with pytest.raises(ValueError, match="closed"):
        own.render(two_cubes())
    with pytest.raises(orbview.Error, match="voodoo"):
        Renderer("voodoo")


def test_a_capture_is_drawn_as_gaussians_or_as_centres(renderer: Renderer, tmp_path: Path) -> None:
    values = {"x": 0, "y": 0, "z": 0, "f_dc_0": 1.7725, "f_dc_1": -1.7725, "f_dc_2": -1.7725, "opacity": 9}
    values |= {"scale_0": 0, "scale_1": 0, "scale_2": 0, "rot_0": 1, "rot_1": 0, "rot_2": 0, "rot_3": 0}
    header = ["ply", "format ascii 1.0", "element vertex 1", *(f"property float {name}" for name in values)]
    (tmp_path / "m.ply").write_text(
        "\n".join([*header, "end_header", " ".join(map(str, values.values())), ""])
    )
    model = orbview.load(tmp_path / "m.ply")
    assert model.facts["splats"] == 1

    def coverage(**keywords: Any) -> float:  # noqa: ANN401
        frame = renderer.render(model, resolution=(80, 80), camera=FRONT, no_background=True, **keywords)
        return float(frame.color[..., 3].sum() / 255)

    # Its standard deviation is ten pixels, and a Gaussian's integral is 2 pi times the square of that.
    assert coverage() == pytest.approx(2 * np.pi * 100, rel=0.03)
    assert coverage(point_size=3, splats="gaussians") == coverage()
    assert 0 < coverage(point_size=3) < 16
