"""Writers of laser scans and CAD files. Run alone, it writes the small ones in tests/models."""

import subprocess
import tempfile
from pathlib import Path
from typing import BinaryIO

import laspy
import numpy as np

HERE = Path(__file__).resolve().parent
CORNER = np.array([512_000.0, 5_403_000.0, 300.0])


def header(point_format: int) -> laspy.LasHeader:
    own = laspy.LasHeader(point_format=point_format, version="1.4" if point_format > 3 else "1.2")
    own.offsets, own.scales = CORNER, np.full(3, 0.001)
    return own


def terrain(millions: int, point_format: int, out: BinaryIO) -> None:
    """Hills with woods on them, a kilometre across, in the lines that an aircraft would scan."""
    random, own = np.random.default_rng(3), header(point_format)
    with laspy.open(out, mode="w", header=own, do_compress=True, closefd=False) as writer:
        for million in range(millions):
            line = (million + np.arange(1_000_000) / 1_000_000) / millions * 1000 * millions**0.5
            x, y = 1000 * abs(line % 2 - 1), line / millions**0.5 + random.normal(0, 0.02, len(line))
            ground = 40 * np.sin(x / 130) * np.cos(y / 170) + 9 * np.sin(x / 37 + y / 53)
            is_tree = (np.sin(x / 60) + np.cos(y / 45) > 0.7) & (random.random(len(x)) < 0.7)
            points = laspy.ScaleAwarePointRecord.zeros(len(x), header=own)
            points.x, points.y = CORNER[0] + x, CORNER[1] + y
            points.z = CORNER[2] + ground + is_tree * random.uniform(2, 14, len(x))
            points.intensity = (900 - 500 * is_tree + random.integers(0, 120, len(x))).astype("u2")
            points.classification, points.gps_time = np.where(is_tree, 5, 2), line
            shade = 257 * (140 + ground + random.integers(0, 12, len(x)))
            for channel, open_land, wood in ("red", 1, 0.3), ("green", 0.95, 0.65), ("blue", 0.6, 0.25):
                points[channel] = (shade * np.where(is_tree, wood, open_land)).astype("u2") & 0xFF00
            writer.write_points(points)


def make_cad(*arguments: str | Path) -> None:
    libraries = "XDESTEP XDEIGES STEP IGES XSBase XCAF LCAF Fillet BO Prim TopAlgo BRep Math ernel"
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "make_cad"
        flags = ["-isystem", "/usr/include/opencascade", *(f"-lTK{name}" for name in libraries.split())]
        subprocess.run(["c++", "-std=c++17", HERE / "make_cad.cpp", *flags, "-o", program], check=True)
        subprocess.run([program, *arguments], stdout=subprocess.DEVNULL, check=True)


def blocks(parts: int, out: BinaryIO) -> None:
    with tempfile.TemporaryDirectory() as folder:
        make_cad(Path(folder) / "blocks.step", str(parts))
        out.write((Path(folder) / "blocks.step").read_bytes())


def for_tests(folder: Path) -> None:
    """Each scan has three points: red, green and blue, of rising intensity and class."""
    import pye57

    (folder / "apart").mkdir(parents=True, exist_ok=True)
    make_cad(folder)
    places, colors = np.array([[0, 0, 0], [2.001, 0, 0], [0, 1.002, 0.503]]), np.eye(3, dtype="u2")
    for point_format in range(11):
        scan = laspy.LasData(header(point_format))
        scan.xyz, scan.intensity, scan.classification = CORNER + places, [10, 20, 30], [2, 5, 6]
        if "red" in scan.point_format.dimension_names:
            scan.red, scan.green, scan.blue = colors * (255 if point_format == 2 else 65535)
        for ending in "las", "laz":
            scan.write(folder / f"format-{point_format}.{ending}")
    fields = {f"cartesian{axis}": places[:, place] for place, axis in enumerate("XYZ")}
    fields |= {f"color{name}": 255 * colors[place] for place, name in enumerate(["Red", "Green", "Blue"])}
    with pye57.E57(str(folder / "two-scans.e57"), mode="w") as scans:
        for name, turn, shift in ("here", [1, 0, 0, 0], 0), ("there", [0, 0, 0, 1], 10):
            pose = {"rotation": np.array(turn, float), "translation": CORNER + [shift, 0, 0]}
            scans.write_scan_raw(fields | {"intensity": np.array([0.1, 0.2, 0.3])}, name=name, **pose)


if __name__ == "__main__":
    for_tests(HERE.parent / "tests" / "models")
