"""Write the models in assets/. They are made here from geometry and noise, and owe nothing to others.

usage: python -m generators.obj_assets      (needs numpy and pillow)
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Array = NDArray[np.float64]
Profile = Sequence[tuple[float, float]]
ASSETS = Path(__file__).resolve().parent.parent / "assets"


class Obj:
    """Collects grids of quads. Normals are left to the reader, which smooths below a crease angle."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lines = [f"mtllib {name}.mtl"]
        self.positions: dict[str, int] = {}
        self.uvs: dict[str, int] = {}

    def index(self, known: dict[str, int], keyword: str, values: Array) -> int:
        line = " ".join([keyword, *(f"{round(value, 4) + 0.0:g}" for value in values)])
        if line not in known:
            known[line] = len(known) + 1
            self.lines.append(line)
        return known[line]

    def add(self, part: str, material: str, grid: Array, uvs: Array | None = None) -> None:
        self.lines += [f"o {part}", f"usemtl {material}"]
        for row, column in np.ndindex(grid.shape[0] - 1, grid.shape[1] - 1):
            corners: dict[int, str] = {}
            for at in (row, column), (row, column + 1), (row + 1, column + 1), (row + 1, column):
                position = self.index(self.positions, "v", grid[at])
                uv = "" if uvs is None else f"/{self.index(self.uvs, 'vt', uvs[at])}"
                corners.setdefault(position, f"{position}{uv}")
            if len(corners) >= 3:
                self.lines.append("f " + " ".join(corners.values()))

    def save(self, materials: str) -> None:
        (ASSETS / f"{self.name}.obj").write_text("\n".join(self.lines) + "\n")
        (ASSETS / f"{self.name}.mtl").write_text(materials)


def lathe(profile: Profile, steps: int, start: float = 0.0, end: float = 360.0) -> Array:
    """Turn (radius, height) pairs, listed counter-clockwise, about the Y axis."""
    radius, height = np.array(profile).T[:, :, None]
    angle = np.radians(np.linspace(start, end, steps + 1))
    return np.stack(np.broadcast_arrays(radius * np.sin(angle), height, radius * np.cos(angle)), -1)


def arc(radius: float, height: float, size: float, start: float, end: float, steps: int = 5) -> Profile:
    angles = np.radians(np.linspace(start, end, steps + 1))
    return [(radius + size * np.cos(angle), height + size * np.sin(angle)) for angle in angles]


def band(inner: float, outer: float, half_width: float, bevel: float) -> Profile:
    """A rectangle with rounded corners."""
    near, far, edge = inner + bevel, outer - bevel, half_width - bevel
    corners = [(far, -edge, -90), (far, edge, 0), (near, edge, 90), (near, -edge, 180)]
    outline = [point for x, y, start in corners for point in arc(x, y, bevel, start, start + 90, 3)]
    return [*outline, outline[0]]


def rotation(axis: int, degrees: float) -> Array:
    """A matrix for row vectors."""
    a, b = (axis + 1) % 3, (axis + 2) % 3
    matrix, angle = np.eye(3), np.radians(degrees)
    matrix[[a, a, b, b], [a, b, a, b]] = np.cos(angle), np.sin(angle), -np.sin(angle), np.cos(angle)
    return matrix


def noise(points: Array, seed: int, octaves: int) -> Array:
    """Fractal value noise, from about -1 to 1."""
    lattice = np.random.default_rng(seed).uniform(-1, 1, (32, 32, 32))
    total = np.zeros(points.shape[:-1])
    for octave in range(octaves):
        points = points @ rotation(0, 37) @ rotation(1, 53) * (2.0 if octave else 1.0) + 7.3
        cell, part = np.divmod(points, 1.0)
        ease = part * part * (3 - 2 * part)
        for corner in np.ndindex(2, 2, 2):
            weight = np.where(corner, ease, 1 - ease).prod(-1)
            total += (
                0.53**octave * weight * lattice[tuple(np.moveaxis((cell.astype(int) + corner) % 32, -1, 0))]
            )
    return total


def ramp(values: Array, stops: dict[float, str]) -> Array:
    colors = np.array([list(bytes.fromhex(color)) for color in stops.values()], dtype=float)
    return np.stack([np.interp(values, list(stops), channel) for channel in colors.T], -1)


def mix(below: Array, above: Array, share: Array) -> Array:
    return np.asarray(below + (above - below) * np.clip(share, 0, 1)[..., None])


def save_image(name: str, size: tuple[int, int], paint: Callable[[Array, Array], Array]) -> None:
    u, v = np.meshgrid(*((np.arange(side) + 0.5) / side for side in size))
    Image.fromarray(paint(u, v).clip(0, 255).astype(np.uint8)).save(ASSETS / name, quality=86)


def paint_world(u: Array, v: Array) -> Array:
    around, down = 2 * np.pi * u, np.pi * v
    point = np.stack([np.sin(down) * np.sin(around), np.cos(down), np.sin(down) * np.cos(around)], -1)
    height = noise(point * 1.9, 11, 8) - 0.07
    polar = np.abs(point[..., 1]) + 0.08 * noise(point * 4, 3, 5)
    sea = ramp(height, {-0.7: "123a66", -0.2: "19588a", -0.05: "2a86a8", 0.0: "62c0c4"})
    green = ramp(height, {0.0: "e6d9a4", 0.03: "7fae5a", 0.3: "3f7f4a", 0.55: "8a7a58", 0.8: "f2efe6"})
    dry = ramp(height, {0.0: "eedda6", 0.25: "dcae66", 0.55: "b4703f", 0.8: "f2efe6"})
    land = mix(green, dry, 0.9 - 1.5 * polar + 2.2 * noise(point * 2.2, 5, 4))
    land *= (1 + 2.5 * (np.roll(height, (-1, -1), (0, 1)) - height))[..., None]
    color = mix(mix(sea, land, height * 160 + 0.5), np.full(3, 240.0), (polar - 0.93) * 60)
    for degrees, scale in (360 * u, np.sin(down)), (180 * v, np.ones_like(v)):
        from_line = np.abs((degrees + 7.5) % 15 - 7.5) * scale
        color = mix(color, np.array([240.0, 228.0, 190.0]), 0.3 * (1 - from_line / 0.22))
    return color


def paint_wood(u: Array, v: Array) -> Array:
    point = np.stack([u * 1.5, v * 9, np.zeros_like(u)], -1)
    rings = np.sin(2 * np.pi * (11 * v + 1.3 * noise(point * [1, 0.4, 1], 2, 3)))
    grain = 0.3 * rings + 0.5 * noise(point * [4, 14, 1], 4, 3)
    return ramp(grain, {-0.9: "3b2113", 0.0: "6a3f22", 0.9: "96653a"})


def globe() -> None:
    model, tilt, center = Obj("globe"), rotation(2, -23.5), np.array([0.0, 1.78, 0.0])
    sphere = lathe(arc(0, 0, 1, -90, 90, 32), 64)
    uvs = np.stack(np.meshgrid(np.linspace(0, 1, 65), np.linspace(0, 1, 33)), -1)
    model.add("world", "world", sphere @ tilt + center, uvs)
    model.add("meridian", "brass", lathe(band(1.07, 1.18, 0.03, 0.012), 72) @ rotation(0, 90) + center)
    model.add("equator", "brass", lathe(band(1.17, 1.33, 0.018, 0.008), 72) @ tilt + center)
    pin = [
        (0, 0.99),
        (0.022, 0.99),
        (0.022, 1.18),
        (0.05, 1.19),
        (0.025, 1.225),
        *arc(0, 1.275, 0.052, -60, 90, 6),
    ]
    for name, flip in ("north pin", 0), ("south pin", 180):
        model.add(name, "brass", lathe(pin, 20) @ rotation(0, flip) @ tilt + center)
    stem = [(0, 0.18), (0.3, 0.18), *arc(0.28, 0.21, 0.02, 0, 90, 3), *arc(0.24, 0.4, 0.17, -90, -180, 6)]
    stem += [
        *arc(0.07, 0.45, 0.045, -80, 80, 6),
        *arc(0.12, 0.555, 0.06, -130, -240, 4),
        (0.09, 0.63),
        (0, 0.63),
    ]
    model.add("stem", "brass", lathe(stem, 36))
    foot = [(0, 0), (0.7, 0), *arc(0.74, 0.045, 0.045, -90, 90, 6), *arc(0.7, 0.17, 0.08, -90, -180, 4)]
    base = lathe([*foot, *arc(0.6, 0.17, 0.02, 0, 90, 3), (0, 0.19)], 56)
    model.add("base", "walnut", base, base[..., [0, 2]] / 1.6 + 0.5)
    model.save(
        "newmtl world\nmap_Kd globe_map.jpg\nPr 0.36\n\n"
        "newmtl brass\nKd 0.96 0.8 0.5\nPm 1\nPr 0.3\n\n"
        "newmtl walnut\nmap_Kd globe_wood.jpg\nPr 0.33\n"
    )
    save_image("globe_map.jpg", (1536, 768), paint_world)
    save_image("globe_wood.jpg", (512, 512), paint_wood)


def knot() -> None:
    """A copper trefoil under a glass dome."""
    model = Obj("knot")
    t = np.linspace(0, 2 * np.pi, 181)[:-1, None]
    path = (
        np.hstack([np.sin(t) + 2 * np.sin(2 * t), np.cos(t) - 2 * np.cos(2 * t), -1.3 * np.sin(3 * t)]) * 0.21
    )
    along = np.roll(path, -1, 0) - np.roll(path, 1, 0)
    side = np.cross(along, [0, 0, 1])
    up = np.cross(along, side)
    side, up = (axis / np.linalg.norm(axis, axis=1, keepdims=True) for axis in (side, up))
    angle = np.linspace(0, 2 * np.pi, 21)[None, :, None]
    tube = path[:, None] + 0.135 * (side[:, None] * np.cos(angle) + up[:, None] * np.sin(angle))
    model.add("knot", "copper", np.vstack([tube, tube[:1]]) + [0, 0.875, 0])
    model.add(
        "plinth", "slate", lathe([(0, -0.07), *band(0, 1.0, 0.07, 0.03)[:8], (0, 0.07)], 64) + [0, 0.07, 0]
    )
    model.add("dome", "glass", lathe([(0.88, 0.14), *arc(0, 0.95, 0.88, 0, 90, 16)], 64))
    model.save(
        "newmtl copper\nKd 0.97 0.66 0.52\nPm 1\nPr 0.22\n\n"
        "newmtl slate\nKd 0.2 0.22 0.26\nPr 0.5\n\n"
        "newmtl glass\nKd 0.7 0.88 0.95\nPr 0.05\nd 0.14\n"
    )


def pulley() -> None:
    """A closed solid with a bore, to cut and to measure."""
    model = Obj("pulley")
    grooves = [point for y in (2, 10, 18) for point in [(30, y), (25, y + 2), (25, y + 4), (30, y + 6)]]
    top = [(30, 26), (23, 26), *arc(20, 19, 3, 0, -90, 4), *arc(14, 19, 3, -90, -180, 4), (11, 33), (10, 34)]
    bore = [
        (6, 34),
        (5, 33),
        (5, 1),
        (6, 0),
        (11, 0),
        *arc(14, 7, 3, 180, 90, 4),
        *arc(20, 7, 3, 90, 0, 4),
        (23, 0),
    ]
    model.add("pulley", "steel", lathe([(30, 0), *grooves, *top, *bore, (30, 0)], 48))
    model.save("newmtl steel\nKd 0.55 0.66 0.78\nPr 0.38\n")


if __name__ == "__main__":
    globe()
    knot()
    pulley()
