"""Models from files, arrays and trimesh, and what is known of them."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import trimesh
from conftest import CUBE, CUBE_FACES, ROOT, SQUARE, SQUARE_FACES, pose
from numpy.typing import NDArray
from PIL import Image

import orbview
from orbview import Camera, Model, Renderer

RED, GREEN, BLUE, WHITE = [255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255], [255] * 4
QUARTERS = np.array([[RED, GREEN], [BLUE, WHITE]], np.uint8)
TEXTURE = QUARTERS.repeat(8, 0).repeat(8, 1)


def quarters(renderer: Renderer, model: Model) -> NDArray[np.uint8]:
    """The unlit colour in each quarter of the square from -1 to 1, a little left of its middle."""
    camera = Camera.orthographic(pose(position=(0, 0, 5)), 2)
    frame = renderer.render(model, camera=camera, resolution=(32, 32), shading="unlit", no_background=True)
    return frame.color[8::16, 4::16]


@pytest.mark.parametrize("name", ["assets/octopus.glb", "tests/models/inches.step"])
def test_facts_are_what_the_command_prints(name: str) -> None:
    def printed(*flags: str) -> object:
        command = [sys.executable, "-m", "orbview", str(ROOT / name), "--no-config", "--json", *flags]
        return json.loads(subprocess.run(command, capture_output=True).stdout)

    model = orbview.load(ROOT / name)
    assert model.facts == printed() and model.check() == printed("--check")
    if model.clips:
        assert model.posed(0.4).facts == printed("--animation-time=0.4")
    else:
        with pytest.warns(orbview.ModelWarning, match="not animated"):
            model.posed(0.4)


def test_a_check_measures_a_cube_and_warns_if_it_is_inside_out() -> None:
    facts = Model.from_arrays(CUBE, CUBE_FACES).check()
    assert (facts["volume"], facts["area"], facts["topology"]["watertight"]) == (8, 24, True)
    with pytest.warns(orbview.ModelWarning, match="inside out"):
        assert Model.from_arrays(CUBE, CUBE_FACES[:, ::-1]).check()["inside_out"]


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "i1", "i8"])
@pytest.mark.parametrize("index_dtype", ["u1", ">i4", "i8", "u8"])
def test_arrays_may_have_any_dtype_and_stride(dtype: str, index_dtype: str) -> None:
    vertices = np.asfortranarray((CUBE * (1, 2, 3)).astype(dtype).repeat(2, 0))[::2]
    faces = CUBE_FACES[::-1, ::-1].astype(index_dtype)[::-1, ::-1]
    model = Model.from_arrays(vertices, faces)
    assert model.check()["volume"] == 48 and model.bounds.tolist() == [[-1, -2, -3], [1, 2, 3]]


def test_arrays_bring_their_colours_and_textures(renderer: Renderer) -> None:
    def colors(**attributes: Any) -> NDArray[np.uint8]:  # noqa: ANN401
        return quarters(renderer, Model.from_arrays(SQUARE, SQUARE_FACES, **attributes))

    uvs = [[0, 1], [1, 1], [1, 0], [0, 0]]
    for texture in TEXTURE, TEXTURE[..., :3] / 255, Image.fromarray(TEXTURE):
        assert (colors(uvs=uvs, texture=texture) == QUARTERS).all()
    assert (colors(color=(200, 100, 50)) == [200, 100, 50, 255]).all()
    assert (colors(colors=np.tile([0.0, 1.0, 0.0], (4, 1))) == GREEN).all()
    assert np.abs(colors(colors=[[255, 0, 0, 128]] * 4).astype(int) - [255, 0, 0, 128]).max() <= 2
    assert colors(face_colors=[RED, BLUE]).diagonal().T.tolist() == [BLUE, RED]
    assert Model.from_arrays(SQUARE).facts["points"] == 4


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"vertices": SQUARE[:, :2]}, ValueError, r"vertices must have the shape \(n, 3\), not \(4, 2\)"),
        ({"vertices": [[0, 0, 0], [1]]}, ValueError, "rectangular"),
        ({"vertices": "cube"}, TypeError, "vertices"),
        ({"vertices": SQUARE * 1j}, TypeError, "complex"),
        ({"vertices": np.empty((0, 3))}, ValueError, "empty"),
        ({"vertices": SQUARE + [0, np.nan, 0]}, ValueError, "not finite"),
        ({"faces": [[0, 1, 4]]}, ValueError, "index 4, which is out of range for 4"),
        ({"faces": [[0, 1, -1]]}, ValueError, "index -1"),
        ({"faces": [[0, 1, 2**32 + 2]]}, ValueError, "index 4294967298"),
        ({"faces": [[0, 1, 1.5]]}, ValueError, "whole"),
        ({"faces": [[0, 1, 2, 3]]}, ValueError, "faces must have the shape"),
        ({"colors": [RED] * 3}, ValueError, "colors must have the shape"),
        ({"colors": np.full((4, 3), 200.0)}, ValueError, "floats from 0 to 1"),
        ({"texture": TEXTURE}, ValueError, "needs uvs"),
        ({"roughness": 2}, ValueError, "outside 0 to 1"),
        ({"transform": np.diag([1, 0, 1, 1])}, ValueError, "singular"),
    ],
)
def test_bad_arrays_are_named(arguments: dict[str, Any], error: type[Exception], cause: str) -> None:
    with pytest.raises(error, match=cause):
        Model.from_arrays(**{"vertices": SQUARE, "faces": SQUARE_FACES, **arguments})


def test_trimesh_brings_its_colours_and_textures(renderer: Renderer) -> None:
    def colors(**keywords: Any) -> NDArray[np.uint8]:  # noqa: ANN401
        mesh = trimesh.Trimesh(SQUARE, SQUARE_FACES, process=False, **keywords)
        return quarters(renderer, Model.from_trimesh(mesh))

    uv, image = [[0, 0], [1, 0], [1, 1], [0, 1]], Image.fromarray(TEXTURE)
    material = trimesh.visual.material.PBRMaterial
    assert (colors(vertex_colors=[GREEN] * 4) == GREEN).all()
    assert colors(face_colors=[RED, BLUE]).diagonal().T.tolist() == [BLUE, RED]
    assert (colors(visual=trimesh.visual.TextureVisuals(uv, image=image)) == QUARTERS).all()
    tinted = material(baseColorTexture=image, baseColorFactor=[1.0, 0.0, 1.0, 1.0])
    assert (colors(visual=trimesh.visual.TextureVisuals(uv, tinted)) == QUARTERS * [1, 0, 1, 1]).all()
    # A factor is linear, and 0.2 is 124 in sRGB.
    grey = material(baseColorFactor=[0.2, 0.2, 0.2, 1.0])
    assert (colors(visual=trimesh.visual.TextureVisuals(material=grey)) == [124, 124, 124, 255]).all()
    assert Model.from_trimesh(trimesh.PointCloud(CUBE, [RED] * 8)).facts["points"] == 8
    assert Model.from_trimesh(trimesh.load_path(CUBE[:4])).facts["lines"] == 3
    with pytest.raises(TypeError, match="Trimesh"):
        Model.from_trimesh(CUBE)


def test_a_trimesh_scene_keeps_its_nodes_and_transforms() -> None:
    scene = trimesh.Scene()
    scene.graph.update("group", matrix=pose((90, 0, 0), (1000, 0, 0)))
    scene.add_geometry(
        trimesh.creation.box((2, 4, 6)), node_name="a", geom_name="box", parent_node_name="group"
    )
    scene.graph.update("b", "group", matrix=pose(position=(10, 0, 0)), geometry="box")
    parts = {part.name: part.bounds for part in Model.from_trimesh(scene).parts}
    assert np.allclose(parts["a"], [[998, -1, -3], [1002, 1, 3]])
    assert np.allclose(parts["b"], [[998, 9, -3], [1002, 11, 3]])


def test_a_file_looks_the_same_through_trimesh(renderer: Renderer) -> None:
    path = ROOT / "assets/globe.obj"
    direct, converted = orbview.load(path), Model.from_trimesh(trimesh.load(path))
    ours, theirs = (renderer.render(m, resolution=(96, 96), shading="unlit") for m in (direct, converted))
    assert np.abs(ours.color.astype(int) - theirs.color).mean() < 1


def test_a_file_that_fails_raises_and_one_with_problems_warns(tmp_path: Path) -> None:
    path = tmp_path / "m.obj"
    with pytest.raises(FileNotFoundError, match="m.obj"):
        orbview.load(path)
    path.write_text("mtllib lost.mtl\nv 0 0 0\nv 1 0 0\nv 0 1 0\nusemtl a\nf 1 2 3\n")
    with pytest.warns(orbview.ModelWarning, match="lost.mtl") as caught:
        assert orbview.load(path).facts["triangles"] == 1
    assert caught[0].filename == __file__
    with pytest.raises(FileNotFoundError, match="lost.png"):
        orbview.load(path, texture=tmp_path / "lost.png")
    (tmp_path / "cut.glb").write_bytes((ROOT / "assets/octopus.glb").read_bytes()[:100])
    with pytest.raises(orbview.Error, match="cut.glb"):
        orbview.load(tmp_path / "cut.glb")
    with pytest.raises(TypeError, match="path"):
        orbview.load(3)  # type: ignore[arg-type]


@pytest.mark.filterwarnings("ignore::orbview.ModelWarning")
def test_usd_takes_several_variants_and_damage_only_raises(tmp_path: Path) -> None:
    path = ROOT / "tests/models/usd/stage.usdc"
    assert orbview.load(path, variant=["count=two", "side=right"]).facts["bounds"]["max"][0] == pytest.approx(
        41
    )
    # The table of contents starts with a count.
    damaged = bytearray(path.read_bytes())
    damaged[int.from_bytes(damaged[16:24], "little") + 5] = 0x7F
    (tmp_path / "m.usdc").write_bytes(damaged)
    with pytest.raises(orbview.Error, match="damaged"):
        orbview.load(tmp_path / "m.usdc")
