"""Small GLB models of velvet, paint, metal and glass. Run alone, it writes assets/showcase.glb."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from generators.glb_scenes import Glb

Array = NDArray[np.float64]
Shape = Callable[[Array, Array], tuple[Array, Array, Array]]


def finish(color: list[float], metallic: float, roughness: float, **layers: object) -> dict[str, Any]:
    base = {"baseColorFactor": [*color, 1], "metallicFactor": metallic, "roughnessFactor": roughness}
    return {
        "pbrMetallicRoughness": base,
        "extensions": {f"KHR_materials_{name}": own for name, own in layers.items()},
    }


def glass(tint: list[float], thickness: float) -> dict[str, Any]:
    volume = {"thicknessFactor": thickness, "attenuationColor": tint, "attenuationDistance": thickness}
    return finish([1, 1, 1], 0, 0.02, transmission={"transmissionFactor": 1}, volume=volume)


VELVET = finish(
    [0.012, 0.02, 0.13],
    0,
    0.9,
    sheen={"sheenColorFactor": [0.25, 0.38, 1], "sheenRoughnessFactor": 0.5},
    specular={"specularFactor": 0.3},
)
PAINT = finish(
    [0.62, 0.012, 0.02], 0.75, 0.38, clearcoat={"clearcoatFactor": 1, "clearcoatRoughnessFactor": 0.02}
)
GOLD = finish([1, 0.76, 0.34], 1, 0.55)


def add(
    glb: Glb, name: str, shape: Shape, cells: tuple[int, int], material: dict[str, Any], **place: object
) -> None:
    """`shape` takes an angle around and one from the top down, and gives x, y and z."""
    down, around = (
        np.indices((cells[0] + 1, cells[1] + 1)) * np.pi / np.array([cells[0], cells[1] / 2])[:, None, None]
    )
    down, step = down.clip(1e-4, np.pi - 1e-4), 1e-5
    points = np.stack(shape(around, down))
    normals = np.cross(
        np.stack(shape(around, down + step)) - points, np.stack(shape(around + step, down)) - points, axis=0
    )
    attributes = {
        "POSITION": glb.vectors(*points),
        "NORMAL": glb.vectors(*normals / np.linalg.norm(normals, axis=0)),
    }
    primitive = {
        "attributes": attributes,
        "indices": glb.grid(cells, flipped=True),
        "material": glb.add("materials", name=name, **material),
    }
    glb.add("nodes", name=name, mesh=glb.add("meshes", primitives=[primitive]), **place)


def ball(around: Array, down: Array) -> tuple[Array, Array, Array]:
    return np.sin(down) * np.sin(around), np.cos(down), np.sin(down) * np.cos(around)


def cushion(around: Array, down: Array) -> tuple[Array, Array, Array]:
    """Round, with pleats that are drawn in to the middle."""
    pleat = np.sqrt(np.sin(7 * around) ** 2 + 0.02) - 1
    reach = np.sin(down) * (1 + 0.07 * pleat)
    height = (
        np.cos(down)
        * (0.42 + 0.12 * pleat * np.sin(down) ** 0.5)
        * (1 - 0.55 * np.exp(-7 * np.sin(down) ** 2))
    )
    return reach * np.sin(around), height, reach * np.cos(around)


def loop(around: Array, down: Array) -> tuple[Array, Array, Array]:
    """An upright ring whose oval section twists, and which swells toward its foot."""
    size, twist = 0.2 - 0.07 * np.cos(around), 2 * around
    wide, narrow = size * np.cos(2 * down), 0.62 * size * np.sin(2 * down)
    reach = 0.72 + wide * np.cos(twist) - narrow * np.sin(twist)
    return reach * np.sin(around), reach * np.cos(around), wide * np.sin(twist) + narrow * np.cos(twist)


def drop(around: Array, down: Array) -> tuple[Array, Array, Array]:
    reach = (
        np.sin(down)
        * (0.25 + 0.75 * np.sin(down / 2))
        * (1 + 0.045 * np.cos(7 * around + 4 * down) * np.sin(down))
    )
    return reach * np.sin(around), 1.25 * np.cos(down), reach * np.cos(around)


def showcase(out: BinaryIO) -> None:
    glb = Glb()
    add(glb, "velvet", cushion, (32, 168), VELVET, translation=[-0.62, 0.32, 0.2])
    add(
        glb,
        "glass ball",
        ball,
        (32, 64),
        glass([0.25, 0.85, 0.75], 2 * 0.42),
        translation=[-0.62, 0.9, 0.2],
        scale=[0.42] * 3,
    )
    add(
        glb,
        "car paint",
        loop,
        (28, 140),
        PAINT,
        translation=[0.35, 0.99, -0.95],
        rotation=[0, 0.087, 0, 0.996],
    )
    add(
        glb,
        "glass drop",
        drop,
        (48, 84),
        glass([1, 0.62, 0.12], 1.2),
        translation=[0.92, 0.6, 0.3],
        scale=[0.48] * 3,
    )
    glb.write(out)


def sample(shape: Shape, material: dict[str, Any]) -> Callable[[BinaryIO], None]:
    def write(out: BinaryIO) -> None:
        glb = Glb()
        add(glb, "sample", shape, (48, 168), material)
        glb.write(out)

    return write


SAMPLES = {
    "plastic.glb": sample(loop, finish([0.1, 0.4, 0.15], 0, 0.4)),
    "rough-gold.glb": sample(loop, GOLD),
    "car-paint.glb": sample(loop, PAINT),
    "velvet.glb": sample(cushion, VELVET),
    "glass.glb": sample(drop, glass([1, 0.62, 0.12], 1.2)),
    "showcase.glb": showcase,
}

if __name__ == "__main__":
    with (Path(__file__).resolve().parent.parent / "assets" / "showcase.glb").open("wb") as file:
        showcase(file)
