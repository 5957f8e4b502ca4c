"""Read a LAZ with laspy's parallel back end, and print its own timing as JSON."""

import json
import sys
import time

import laspy

if __name__ == "__main__":
    start = time.perf_counter()
    scan = laspy.read(sys.argv[1], laz_backend=laspy.LazBackend.LazrsParallel)
    print(json.dumps({"seconds": time.perf_counter() - start, "points": len(scan.points)}))
