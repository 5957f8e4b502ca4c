"""Find the distances from a cloud to a mesh with libigl, and print the time of that query alone as JSON."""

import json
import sys
import time

import igl
import numpy as np

if __name__ == "__main__":
    with open(sys.argv[1], "rb") as cloud:
        while cloud.readline() != b"end_header\n":
            pass
        points = np.fromfile(cloud, "<f4").reshape(-1, 3).astype(np.float64)
    vertices, faces = igl.read_triangle_mesh(sys.argv[2])
    start = time.perf_counter()
    squared, _, _ = igl.point_mesh_squared_distance(points, vertices, faces)
    print(json.dumps({"seconds": time.perf_counter() - start, "rms": float(np.sqrt(squared.mean()))}))
