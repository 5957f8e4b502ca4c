"""Prints an OBJ of `assets/pulley.obj` with a bent rim, a dent and a lump, for the README's comparison."""

import math
from pathlib import Path

Point = tuple[float, ...]

# Each flaw moves what is near it. It has a centre, the radius of a Gaussian falloff, and a movement.
FLAWS: list[tuple[Point, float, Point]] = [
    ((27, 26, 9), 9, (0, 1.1, 0)),
    ((-6, 22, 30), 7, (0.3, -0.5, -1.9)),
    ((2, 28, 11), 4, (0.3, 0, 1.5)),
    ((-17, 26, -21), 7, (0, -1.2, 0)),
    ((20, 5, 22), 6, (0.9, 0, 0.9)),
]
# Each side of a quad is divided into this many steps, so that the flaws are smooth.
STEPS = 8


def damaged(point: Point) -> Point:
    weights = [math.exp(-((math.dist(point, centre) / radius) ** 2)) for centre, radius, _ in FLAWS]
    return tuple(
        own + sum(weight * move[axis] for weight, (_, _, move) in zip(weights, FLAWS, strict=True))
        for axis, own in enumerate(point)
    )


def between(start: Point, end: Point, step: int) -> Point:
    return tuple((a * (STEPS - step) + b * step) / STEPS for a, b in zip(start, end, strict=True))


def main() -> None:
    rows = [
        line.split() for line in (Path(__file__).parent.parent / "assets/pulley.obj").read_text().splitlines()
    ]
    vertices = [tuple(map(float, row[1:4])) for row in rows if row[:1] == ["v"]]
    numbers: dict[Point, int] = {}
    for quad in (row[1:] for row in rows if row[:1] == ["f"]):
        a, b, c, d = (vertices[int(corner.split("/")[0]) - 1] for corner in quad)
        for i in range(STEPS):
            for j in range(STEPS):
                corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
                points = [between(between(a, b, u), between(d, c, u), v) for u, v in corners]
                points = [tuple(round(value, 6) for value in point) for point in points]
                for point in points:
                    if point not in numbers:
                        numbers[point] = len(numbers) + 1
                        print("v", *(f"{value:.5f}" for value in damaged(point)))
                print("f", *(numbers[point] for point in points))


if __name__ == "__main__":
    main()
