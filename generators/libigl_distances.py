"""Writes tests/distances: a spiky solid, and points around it with libigl's signed distances."""

from pathlib import Path

import igl
import numpy as np
import trimesh

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "distances"


def main() -> None:
    random = np.random.default_rng(1)
    ball = trimesh.creation.icosphere(subdivisions=2)
    # Random radii make sharp ridges, valleys and saddles, where a face's own normal gives the wrong sign.
    vertices = (ball.vertices * random.uniform(0.4, 1.6, (len(ball.vertices), 1))).round(3)
    faces = np.asarray(ball.faces, np.int64)
    near_vertices = np.repeat(vertices, 4, axis=0) + random.normal(0, 0.05, (4 * len(vertices), 3))
    points = np.vstack([near_vertices, random.uniform(-1.5, 1.5, (350, 3))]).round(3)
    distances = igl.signed_distance(points, vertices, faces, igl.SIGNED_DISTANCE_TYPE_PSEUDONORMAL)[0]

    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / "spiky.obj").open("w") as out:
        np.savetxt(out, vertices, "v %.3f %.3f %.3f")
        np.savetxt(out, faces + 1, "f %d %d %d")
    rows = np.column_stack([points, distances])
    np.savetxt(FOLDER / "libigl.csv", rows, "%.3f,%.3f,%.3f,%.8f", header="x,y,z,distance", comments="")


if __name__ == "__main__":
    main()
