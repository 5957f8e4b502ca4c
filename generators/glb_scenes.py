"""Writers of GLB scenes that are not one big mesh: many parts, many copies, or large textures."""

import io
import json
import struct
from collections import defaultdict
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image

FLOAT, UNSIGNED = 5126, 5125


class Glb:
    def __init__(self) -> None:
        self.lists: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        self.binary = bytearray()
        self.random = np.random.default_rng(7)

    def add(self, kind: str, **item: object) -> int:
        self.lists[kind].append(item)
        return len(self.lists[kind]) - 1

    def view(self, data: bytes) -> int:
        start = len(self.binary)
        self.binary += data + bytes(-len(data) % 4)
        return self.add("bufferViews", buffer=0, byteOffset=start, byteLength=len(data))

    def rows(self, rows: NDArray[Any], shape: str, component: int, **more: object) -> int:
        layout = {"count": len(rows), "type": shape, "componentType": component}
        return self.add("accessors", bufferView=self.view(rows.tobytes()), **layout, **more)

    def vectors(self, *components: NDArray[Any]) -> int:
        rows = np.stack([component.ravel() for component in components], 1).astype("<f4")
        shape = f"VEC{len(components)}" if len(components) > 1 else "SCALAR"
        return self.rows(rows, shape, FLOAT, min=rows.min(0).tolist(), max=rows.max(0).tolist())

    def material(self, **color: object) -> int:
        finish = {"metallicFactor": 0, "roughnessFactor": 0.6}
        return self.add("materials", pbrMetallicRoughness=finish | color)

    def grid(self, cells: tuple[int, int], flipped: bool = False) -> int:
        """The indices of two triangles for each cell."""
        grid = np.arange((cells[0] + 1) * (cells[1] + 1), dtype="<u4").reshape(cells[0] + 1, -1)
        first, opposite = grid[:-1, :-1], grid[1:, 1:]
        corners = np.stack(
            [first, grid[:-1, 1:], opposite, first, opposite, grid[1:, :-1]][:: -1 if flipped else 1], -1
        )
        return self.rows(corners.ravel(), "SCALAR", UNSIGNED)

    def ring(
        self, cells: tuple[int, int], tube: float, material: int, arc: tuple[float, float] | None = None
    ) -> int:
        """A torus of radius 1 about Y, with `cells` across and around. An `arc` of it, in turns, has UVs."""
        v, u = np.indices((cells[0] + 1, cells[1] + 1)) / np.array(cells)[:, None, None]
        around, across = 2 * np.pi * np.interp(u, (0, 1), arc or (0, 1)), 2 * np.pi * v
        x, z, reach = np.cos(around), -np.sin(around), 1 + tube * np.cos(across)
        attributes = {
            "POSITION": self.vectors(x * reach, tube * np.sin(across), z * reach),
            "NORMAL": self.vectors(x * np.cos(across), np.sin(across), z * np.cos(across)),
        }
        if arc:
            attributes["TEXCOORD_0"] = self.vectors(u, v)
        primitive = {"attributes": attributes, "indices": self.grid(cells), "material": material}
        return self.add("meshes", primitives=[primitive])

    def scatter(self, meshes: list[int], lattice: tuple[int, int, int]) -> None:
        for number, (mesh, cell) in enumerate(zip(meshes, np.ndindex(lattice), strict=False)):
            turn = self.random.normal(size=4)
            place = {"translation": [2.6 * step for step in cell]}
            rotation = (turn / np.linalg.norm(turn)).tolist()
            self.add("nodes", name=f"part {number}", mesh=mesh, rotation=rotation, **place)

    def write(self, out: BinaryIO) -> None:
        children = {child for node in self.lists["nodes"] for child in node.get("children", ())}
        self.add("scenes", nodes=[node for node in range(len(self.lists["nodes"])) if node not in children])
        self.add("buffers", byteLength=len(self.binary))
        used = sorted(
            {name for material in self.lists["materials"] for name in material.get("extensions", ())}
        )
        head = {"asset": {"version": "2.0"}, "scene": 0} | ({"extensionsUsed": used} if used else {})
        text = json.dumps(head | self.lists).encode()
        text += b" " * (-len(text) % 4)
        out.write(b"glTF" + struct.pack("<II", 2, 28 + len(text) + len(self.binary)))
        for name, chunk in (b"JSON", text), (b"BIN\0", self.binary):
            out.write(struct.pack("<I", len(chunk)) + name + chunk)


def assembly(parts: int, out: BinaryIO) -> None:
    """Distinct rings of 576 triangles in 64 colours, which fill a cube."""
    glb, side = Glb(), int(np.ceil(parts ** (1 / 3)))
    paints = [glb.material(baseColorFactor=[*glb.random.uniform(0.1, 0.9, 3), 1]) for _ in range(64)]
    rings = [glb.ring((12, 24), glb.random.uniform(0.15, 0.4), paints[part % 64]) for part in range(parts)]
    glb.scatter(rings, (side, side, side))
    glb.write(out)


def forest(copies: int, out: BinaryIO) -> None:
    """Copies of one ring of 9,216 triangles, which fill a square."""
    glb, side = Glb(), int(np.ceil(copies**0.5))
    ring = glb.ring((48, 96), 0.3, glb.material(baseColorFactor=[0.2, 0.6, 0.2, 1]))
    glb.scatter([ring] * copies, (side, 1, side))
    glb.write(out)


def photos(images: int, out: BinaryIO) -> None:
    """A ring of a million triangles in arcs, each under a JPEG of 8192 pixels a side."""
    glb = Glb()

    def noise(side: int) -> Image.Image:
        return Image.fromarray(glb.random.integers(0, 256, (side, side, 3), np.uint8)).resize((8192, 8192))

    jpegs = [io.BytesIO() for _ in range(8)]
    for jpeg in jpegs:
        Image.blend(noise(24), noise(2048), 0.15).save(jpeg, "JPEG", quality=88)
    for arc in range(images):
        image = glb.add("images", bufferView=glb.view(jpegs[arc % 8].getvalue()), mimeType="image/jpeg")
        paint = glb.material(baseColorTexture={"index": glb.add("textures", source=image)})
        glb.add(
            "nodes", mesh=glb.ring((500, 1000 // images), 0.45, paint, (arc / images, (arc + 1) / images))
        )
    glb.write(out)
