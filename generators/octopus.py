"""A skinned and morphed octopus that swims, at any detail. Run alone, it writes assets/octopus.glb."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from generators.glb_scenes import FLOAT, Glb
from generators.material_samples import Array, Shape, ball, finish

ARMS, BONES, ARM_LENGTH, SECONDS = 8, 9, 2.3, 2.0
BYTE = 5121
SKIN, PALE = np.array([0.85, 0.13, 0.07]), np.array([1.0, 0.52, 0.3])
# One turn over the clip, with a key at both ends.
PHASE = np.linspace(0, 2 * np.pi, 33)


def sampled(shape: Shape, cells: tuple[int, int]) -> tuple[Array, Array]:
    """Points and normals, in rows."""
    down, around = (
        np.indices((cells[0] + 1, cells[1] + 1)) * np.pi / np.array([[[cells[0]]], [[cells[1] / 2]]])
    )
    down, step = down.clip(1e-3, np.pi - 1e-3), 1e-5
    points, lower, further = (
        np.stack(shape(around + a, down + b), -1) for a, b in ((0, 0), (0, step), (step, 0))
    )
    normals = np.cross(lower - points, further - points).reshape(-1, 3)
    return points.reshape(-1, 3), normals / np.linalg.norm(normals, axis=1, keepdims=True)


def head(around: Array, down: Array) -> tuple[Array, Array, Array]:
    x, y, z = ball(around, down)
    width = 0.8 + 0.13 * y - 0.08 * np.sin(2.2 * y - 0.2) ** 2
    return width * x, 0.62 + 0.95 * y, width * z - 0.08 * (y + 1) ** 2 / 2


def arm(around: Array, down: Array) -> tuple[Array, Array, Array]:
    """Along X, and thinning to a round tip."""
    along = (1 + np.cos(down)) / 2
    radius = (0.27 * (1 - along) ** 1.2 + 0.05) * np.sin(down) ** 0.4
    return ARM_LENGTH * along, radius * np.cos(around), radius * np.sin(around)


def turns(axis: int, angles: Array) -> Array:
    return np.asarray(np.stack([np.sin(angles / 2), np.cos(angles / 2)], 1) @ np.eye(4)[[axis, 3]])


class Octopus(Glb):
    def __init__(self) -> None:
        super().__init__()
        self.channels: list[dict[str, Any]] = []
        self.samplers: list[dict[str, Any]] = []
        self.times = self.vectors(PHASE / PHASE[-1] * SECONDS)

    def node(self, parent: int | None, **node: object) -> int:
        number = self.add("nodes", **node)
        if parent is not None:
            self.lists["nodes"][parent].setdefault("children", []).append(number)
        return number

    def animate(self, node: int, path: str, values: Array) -> None:
        self.channels.append({"sampler": len(self.samplers), "target": {"node": node, "path": path}})
        self.samplers.append({"input": self.times, "output": self.vectors(*values.T)})

    def primitive(
        self, points: Array, normals: Array, indices: int, material: int, **more: int
    ) -> dict[str, Any]:
        attributes = {"POSITION": self.vectors(*points.T), "NORMAL": self.vectors(*normals.T)} | more
        return {"attributes": attributes, "indices": indices, "material": material}

    def add_head(self, body: int, cells: tuple[int, int], material: int, swells: bool) -> None:
        points, normals = sampled(head, cells)
        tint = SKIN + np.outer(0.35 * np.exp(-3 * (points[:, 1] + 0.3) ** 2), PALE - SKIN)
        own = self.primitive(points, normals, self.grid(cells, True), material, COLOR_0=self.vectors(*tint.T))
        if not swells:
            self.node(body, name="head", mesh=self.add("meshes", primitives=[own]))
            return
        swell = (points - [0, 0.3, 0]) * [0.1, -0.07, 0.1] * (points[:, 1:2] - 0.7).clip(0) / 0.6
        mesh = self.add("meshes", primitives=[own | {"targets": [{"POSITION": self.vectors(*swell.T)}]}])
        self.animate(self.node(body, name="head", mesh=mesh), "weights", np.cos(PHASE)[:, None])

    def add_eyes(self, body: int) -> None:
        points, normals = sampled(ball, (10, 20))
        shape = self.primitive(points, normals, self.grid((10, 20), True), 0)
        white, black = (
            self.add("meshes", primitives=[shape | {"material": self.add("materials", name=name, **paint)}])
            for name, paint in (("eye", finish([0.9] * 3, 0, 0.15)), ("pupil", finish([0.01] * 3, 0, 0.1)))
        )
        blink = 1 - 0.85 * np.exp(-14 * (PHASE - 4.7) ** 2)
        for side, name in (1, "left"), (-1, "right"):
            eye = self.node(
                body, name=f"{name} eye", mesh=white, translation=[0.3 * side, 0.55, 0.6], scale=[0.2] * 3
            )
            self.node(
                eye, name=f"{name} pupil", mesh=black, translation=[0.1 * side, 0, 0.56], scale=[0.55] * 3
            )
            self.animate(eye, "scale", 0.2 * np.stack([blink**0, blink, blink**0.2], 1))

    def add_arms(self, body: int, cells: tuple[int, int], material: int) -> None:
        points, normals = sampled(arm, cells)
        step = ARM_LENGTH / BONES
        # A cubic B-spline's weights, which bend an arm with no kinks.
        place = points[:, :1] / step - 0.5
        t, joints = place % 1, (np.floor(place) + np.arange(-1, 3)).clip(0, BONES - 1).astype(int)
        spread = np.hstack([(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 3 * (t + t**2 - t**3) + 1, t**3]) / 6
        weights = np.zeros((len(points), BONES))
        np.add.at(weights, (np.arange(len(points))[:, None], joints), spread)
        joints = np.argsort(-weights, 1)[:, :4]
        weights = np.take_along_axis(weights, joints, 1)
        tint = SKIN + np.outer(
            (0.15 - normals[:, 1] + 0.4 * points[:, 0] / ARM_LENGTH).clip(0, 1), PALE - SKIN
        )
        skinning = {
            "JOINTS_0": self.rows(np.where(weights > 0, joints, 0).astype("u1"), "VEC4", BYTE),
            "WEIGHTS_0": self.vectors(*weights.T),
            "COLOR_0": self.vectors(*tint.T),
        }
        own = self.primitive(points, normals, self.grid(cells, True), material, **skinning)
        mesh = self.add("meshes", primitives=[own])
        binds = np.tile(np.eye(4, dtype="<f4").ravel(), (BONES, 1))
        binds[:, 12] = -step * np.arange(BONES)
        inverse_binds = self.rows(binds, "MAT4", FLOAT)
        for number in range(ARMS):
            angle = np.array([2 * np.pi * (number + 0.5) / ARMS])
            chain = [self.node(body, name=f"shoulder {number}", rotation=turns(1, angle)[0].tolist())]
            for bone in range(BONES):
                wave = np.sin(PHASE - 0.55 * bone + 0.5 * np.sin(3 * angle))
                bend = (-0.62 if bone == 0 else 0.012 * bone**1.9) + (0.2 + 0.012 * bone) * wave
                rest = {
                    "translation": [step if bone else 0.12, 0, 0],
                    "rotation": turns(2, bend.mean(keepdims=True))[0].tolist(),
                }
                chain.append(self.node(chain[-1], name=f"bone {number}.{bone}", **rest))
                self.animate(chain[-1], "rotation", turns(2, bend))
            skin = self.add("skins", joints=chain[1:], inverseBindMatrices=inverse_binds)
            self.node(None, name=f"arm {number}", mesh=mesh, skin=skin)


def octopus(triangles: int, out: BinaryIO, swells: bool = True) -> None:
    glb, side = Octopus(), round((triangles / 56) ** 0.5)
    material = glb.add("materials", name="skin", **finish([1, 1, 1], 0, 0.35))
    body = glb.node(None, name="body")
    glb.animate(body, "translation", np.outer(-0.16 * np.sin(PHASE - 0.6), [0, 1, 0]))
    glb.add_head(body, (round(1.5 * side), round(8 / 3 * side)), material, swells)
    glb.add_eyes(body)
    glb.add_arms(body, (3 * side, side), material)
    glb.add("animations", name="swim", channels=glb.channels, samplers=glb.samplers)
    glb.write(out)


if __name__ == "__main__":
    with (Path(__file__).resolve().parent.parent / "assets" / "octopus.glb").open("wb") as file:
        octopus(14_000, file)
