"""Time orbview beside its peers, and print the tables of docs/performance.md."""

import argparse
import statistics
from collections.abc import Callable
from pathlib import Path

from generators.material_samples import SAMPLES
from latency import key_waits
from likeness import from_cycles
from measure import (
    PICTURE,
    Run,
    blender,
    command,
    f3d,
    laspy,
    libigl,
    orbview,
    row,
    side_by_side,
    table,
    tobj,
    trimesh,
    views,
)
from models import FOLDER, SMALL_MODELS, model
from motion import difference, frame_milliseconds


def reading(_: list[Path]) -> None:
    table("Reading", "model", "orbview", "tobj", "ratio", "peak memory", "finished mesh", "tobj's memory")
    for name in "10M.obj", "10M-bare.obj", "10M-own-indices.obj":
        ours, theirs = side_by_side(3, orbview(model(name), "--info", "--json"), tobj(model(name)))
        mesh = (ours["vertices"] * (24 if "bare" in name else 32) + ours["triangles"] * 12) / 1e6
        times = f"{ours.seconds:.2f} s", f"{theirs.seconds:.2f} s", f"{theirs.seconds / ours.seconds:.1f}x"
        row(name, *times, *(f"{size:.0f} MB" for size in (ours.megabytes, mesh, theirs.megabytes)))


def beside_f3d(name: str, ours: Run, theirs: Run) -> None:
    # F3D's own clock leaves out starting Python, which its real program would not pay.
    seconds = theirs["first_image_s"]
    times = f"{ours.seconds:.2f} s", f"{seconds:.2f} s", f"{seconds / ours.seconds:.1f}x"
    row(name, *times, f"{ours.megabytes:.0f} MB", f"{theirs.megabytes:.0f} MB")


def stills(extra: list[Path]) -> None:
    table("Stills", "model", "orbview", "F3D", "ratio", "peak memory", "F3D's memory")
    for path in [*extra, model("small.obj"), model("1M.obj")]:
        beside_f3d(path.name, *side_by_side(7, orbview(path, "-o", PICTURE), f3d(path)))
    for path in map(model, ["10M.obj", "assembly-20000.glb", "forest-10000.glb", "photos-8.glb"]):
        beside_f3d(path.name, *side_by_side(3, orbview(path, "-o", PICTURE), f3d(path)))


def folder(extra: list[Path]) -> None:
    table("Many models in one run", "models", "orbview", "F3D", "ratio", "peak memory", "F3D's memory")
    for paths, side in ([model(name) for name in SMALL_MODELS], 256), (extra, 512):
        if paths:
            resolution = f"{side},{side}"
            ours = orbview(*paths, "--resolution", resolution, "-o", FOLDER / "thumbs" / "{model}.png")
            runs = side_by_side(3, ours, f3d(*paths, resolution=resolution))
            beside_f3d(f"{len(paths)} at {side}x{side}", *runs)


def starting(extra: list[Path]) -> None:
    table("Ways to start", "model", "`cargo run`", "`scripts/run`", "ratio", "the program alone")
    root = Path(__file__).resolve().parent.parent
    cargo_run = "cargo", "run", "--manifest-path", root / "Cargo.toml", "--"
    for path in [model("10M.obj"), *extra]:
        flags = path, "-o", PICTURE
        alone = orbview(*flags)
        plain, script, program = side_by_side(
            3, command(*cargo_run, *flags), command(root / "scripts/run", *flags), alone
        )
        times = f"{plain.seconds:.2f} s", f"{script.seconds:.2f} s", f"{plain.seconds / script.seconds:.1f}x"
        row(path.name, *times, f"{program.seconds:.2f} s")


def drafts(extra: list[Path]) -> None:
    table("Drafts", "model", "orbview", "F3D", "ratio", "peak memory", "F3D's memory")
    for path in [*extra, *map(model, ["small.obj", "1M.obj", "10M.obj", "10M.stl", "10M.ply"])]:
        beside_f3d(path.name, *side_by_side(3, orbview(path, "--quality", "draft", "-o", PICTURE), f3d(path)))


def images(_: list[Path]) -> None:
    table("photos-80.glb against photos-8.glb", "command", "time", "peak memory")
    for label, flags in ("a still", ["-o", str(PICTURE)]), ("`--info`", ["--info"]):
        few, many = side_by_side(1, *(orbview(model(f"photos-{count}.glb"), *flags) for count in (8, 80)))
        row(label, f"{many.seconds / few.seconds:.1f}x", f"{many.megabytes / few.megabytes:.1f}x")


def growth(_: list[Path]) -> None:
    table("Growth of the first image", "model", "time", "ratio", "peak memory", "ratio")
    names = "10M-bare.obj", "50M-bare.obj"
    runs = side_by_side(3, *(orbview(model(name), "--quality", "draft", "-o", PICTURE) for name in names))
    for name, run in zip(names, runs, strict=True):
        time = f"{run.seconds:.2f} s", f"{run.seconds / runs[0].seconds:.1f}x"
        row(name, *time, f"{run.megabytes:.0f} MB", f"{run.megabytes / runs[0].megabytes:.1f}x")


def beside_f3d_moving(path: Path, ours: float, theirs: float) -> None:
    row(path.name, f"{ours:.0f} ms", f"{difference(path):.1f}", f"{theirs:.0f} ms", f"{theirs / ours:.1f}x")


def moving(extra: list[Path]) -> None:
    table("The moving window", "model", "frame", "difference", "F3D", "ratio")
    names = "10M.obj", "assembly-2000.glb", "assembly-20000.glb", "forest-10000.glb", "photos-8.glb"
    for path in [*map(model, names), *extra]:
        frames = 60 if path in extra else 12 if path.name == "assembly-2000.glb" else 3
        repeats = 3 if path.name in names[:3] else 1
        rounds = [(frame_milliseconds(path), f3d(path, frames=frames)()["frame_ms"]) for _ in range(repeats)]
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        beside_f3d_moving(path, ours, theirs)


def host(_: list[Path]) -> None:
    table("The host's share of a frame", "model", "host time", "ratio", "triangles", "occlusion-culled")
    names = "assembly-2000.glb", "assembly-20000.glb"
    runs = [orbview(model(name), "--benchmark", "60")() for name in names]
    for name, run in zip(names, runs, strict=True):
        time = f"{run['host_ms']:.2f} ms", f"{run['host_ms'] / runs[0]['host_ms']:.1f}x"
        row(
            name,
            *time,
            f"{run['triangles_drawn']:,}",
            f"{run['triangles_hidden'] / run['triangles_drawn']:.0%}",
        )


def frame_cells(run: Run) -> list[str]:
    times = [f"{run[figure]:.0f} ms" for figure in ("frame_ms", "frame_ms_p99")]
    return [*times, f"{run['triangles_drawn']:,}", f"{run['error_px']:.1f} px"]


def scale(extra: list[Path]) -> None:
    table(
        "Other large models",
        "model",
        "frame",
        "p99",
        "triangles",
        "error",
        "first shown",
        "LOD build",
        "memory",
    )
    names = "10M-bare.obj", "50M-bare.obj", "10M-shuffled.obj", "10M-parts.obj", "10M-points.obj"
    whole: list[tuple[Path, list[str]]] = [(path, []) for path in [*map(model, names), *extra]]
    for path, flags in [(model("10M.obj"), ["--zoom", "8"]), *whole]:
        run = orbview(path, "--benchmark", "60", *flags)()
        waits = [f"{run[figure]:.1f} s" for figure in ("first_image_s", "lod_build_s")]
        row(" ".join([path.name, *flags]), *frame_cells(run), *waits, f"{run.megabytes:.0f} MB")


def layouts(_: list[Path]) -> None:
    table("Vertex layouts", "layout", "shaded pass", "depth-only pass")
    names = "separated", "interleaved", "hybrid"
    flags = model("1M.obj"), "--benchmark", "10", "--quality", "draft", "--lod", "off"
    runs = side_by_side(3, *(orbview(*flags, "--vertex-layout", name) for name in names))
    for name, run in zip(names, runs, strict=True):
        row(name, f"{run['frame_ms']:.0f} ms", f"{run['depth_pass_ms']:.0f} ms")


def checking(_: list[Path]) -> None:
    table("Checking", "model", "`--check`", "peer", "its time", "ratio", "peak memory", "the peer's")
    for name, peer_name in ("10M.obj", "`--info`"), ("10M-bare.obj", "`--info`"), ("1M-bare.obj", "trimesh"):
        peer = trimesh(model(name)) if peer_name == "trimesh" else orbview(model(name), "--info", "--json")
        ours, theirs = side_by_side(3, orbview(model(name), "--check", "--json"), peer)
        seconds = theirs["seconds"] if peer_name == "trimesh" else theirs.seconds
        ratio = (
            f"{seconds / ours.seconds:.1f}x faster"
            if seconds > ours.seconds
            else f"{ours.seconds / seconds:.1f}x slower"
        )
        row(
            name,
            f"{ours.seconds:.2f} s",
            peer_name,
            f"{seconds:.2f} s",
            ratio,
            *(f"{run.megabytes:.0f} MB" for run in (ours, theirs)),
        )


def input_waits(path: Path, spin: int) -> None:
    waits = sorted(key_waits(path, spin))
    median, longest = (f"{1000 * wait:.0f} ms" for wait in (waits[len(waits) // 2], waits[-1]))
    row(path.name, "turning" if spin else "at rest", median, longest)


def latency(_: list[Path]) -> None:
    table("Input while loading, building and refining", "model", "camera", "median wait", "longest wait")
    for name, spin in ("10M.obj", 0), ("10M-parts.obj", 0), ("assembly-20000.glb", 90):
        input_waits(model(name), spin)


def materials(extra: list[Path]) -> None:
    table("Materials", "model", "difference from Cycles", "a still", "against plastic")
    paths = [*map(model, SAMPLES), *extra]
    runs = side_by_side(3, *(orbview(path, "-o", PICTURE) for path in paths))
    for path, run in zip(paths, runs, strict=True):
        row(
            path.name,
            f"{from_cycles(path):.1f}",
            f"{run.seconds:.2f} s",
            f"{run.seconds / runs[0].seconds:.1f}x",
        )


def animation(extra: list[Path]) -> None:
    skinned, exported = model("octopus-100k.glb"), FOLDER / "octopus-100k.fbx"
    blender("to_fbx.py", skinned, exported)()
    table("Playing", "model", "frame", "F3D", "ratio")
    ours, theirs = frame_milliseconds(skinned), f3d(skinned, frames=60, look="playing")()["frame_ms"]
    row(skinned.name, f"{ours:.0f} ms", f"{theirs:.0f} ms", f"{theirs / ours:.1f}x")
    table("A still of an FBX", "model", "orbview", "F3D", "ratio", "peak memory", "F3D's memory")
    for path in [exported, *(path for path in extra if path.suffix == ".fbx")]:
        beside_f3d(path.name, *side_by_side(5, orbview(path, "-o", PICTURE), f3d(path)))
    table("Writing a clip at 320x240", "frames", "time", "peak memory")
    for rate in 15, 150:
        flags = "--animate", f"--fps={rate}", "--resolution=320,240", "--quality=draft"
        run = orbview(skinned, *flags, "-o", FOLDER / "clip.apng")()
        row(str(2 * rate), f"{run.seconds:.1f} s", f"{run.megabytes:.0f} MB")


def cad(extra: list[Path]) -> None:
    table("STEP and IGES", "model", "orbview", "F3D", "ratio", "triangles", "F3D's")
    blocks, others = (
        model("blocks-120.step"),
        [path for path in extra if path.suffix.lower() in (".stp", ".step", ".igs", ".iges")],
    )
    # F3D meshes doubly curved faces more coarsely, and this tolerance gives about its count.
    for path, flags in [(blocks, []), (blocks, ["--tolerance=0.003"]), *((path, []) for path in others)]:
        ours, theirs = side_by_side(3, orbview(path, *flags, "--json", "-o", PICTURE), f3d(path))
        times = f"{ours.seconds:.2f} s", f"{theirs['first_image_s']:.2f} s"
        ratio = f"{theirs['first_image_s'] / ours.seconds:.1f}x"
        row(" ".join([path.name, *flags]), *times, ratio, f"{ours['triangles']:,}", f"{theirs['cells']:,}")


def clouds(_: list[Path]) -> None:
    table(
        "LAZ",
        "model",
        "`--info`",
        "laspy",
        "ratio",
        "bytes a point",
        "a still",
        "bytes a point",
        "a moving frame",
    )
    for name in "10M.laz", "10M-layered.laz", "50M-layered.laz":
        ours, theirs = side_by_side(
            3 if "10M" in name else 1, orbview(model(name), "--json"), laspy(model(name))
        )
        still, orbit = orbview(model(name), "-o", PICTURE)(), orbview(model(name), "--benchmark", "40")()
        read, drawn = (f"{run.megabytes * 1e6 / ours['points']:.0f}" for run in (ours, still))
        times = (
            f"{ours.seconds:.2f} s",
            f"{theirs['seconds']:.2f} s",
            f"{theirs['seconds'] / ours.seconds:.1f}x",
        )
        row(name, *times, read, f"{still.seconds:.1f} s", drawn, f"{orbit['frame_ms']:.0f} ms")


def comparing(_: list[Path]) -> None:
    table(
        "Comparing",
        "points",
        "the whole command",
        "peak memory",
        "libigl's query",
        "ratio",
        "RMS",
        "libigl's",
    )
    reference = model("70k-bare.obj")
    for name, repeats in ("3M-noisy.ply", 3), ("30M-noisy.ply", 1):
        compared = orbview(model(name), "--compare", reference, "--json")
        ours, theirs = side_by_side(repeats, compared, libigl(model(name), reference))
        row(
            f"{ours['points']:,}",
            f"{ours.seconds:.2f} s",
            f"{ours.megabytes:.0f} MB",
            f"{theirs['seconds']:.2f} s",
            f"{theirs['seconds'] / ours.seconds:.1f}x",
            *(f"{rms:.8f}" for rms in (ours["comparison"]["to_reference"]["rms"], theirs["rms"])),
        )


def usd(_: list[Path]) -> None:
    table("USD", "model", "`--info`", "ratio", "a draft still", "ratio")
    for names in ("1M.glb", "1M.usdc"), ("prims-2000.usdc", "prims-20000.usdc"):
        columns = [
            side_by_side(5, *(orbview(model(name), "--json", *flags) for name in names))
            for flags in (["--info"], ["--quality", "draft", "-o", str(PICTURE)])
        ]
        for index, name in enumerate(names):
            times = [(runs[index].seconds, runs[index].seconds / runs[0].seconds) for runs in columns]
            row(name, *(cell for time, ratio in times for cell in (f"{time:.2f} s", f"{ratio:.1f}x")))


def splats(extra: list[Path]) -> None:
    looks = dict.fromkeys(extra, "splats")
    for name in "100k-splats.ply", "100k-splats-sky.ply", "1M-splats-sky.ply":
        looks[model(name)] = "splats-from-inside"
    table("A still of splats", "model", "orbview", "F3D", "ratio", "peak memory", "F3D's memory")
    for path, look in looks.items():
        beside_f3d(path.name, *side_by_side(3, orbview(path, "-o", PICTURE), f3d(path, look=look)))
    table("Turning splats", "model", "frame", "difference", "F3D", "ratio")
    for path, look in looks.items():
        frames = 12 if path.stat().st_size < 1e8 else 4
        beside_f3d_moving(path, frame_milliseconds(path), f3d(path, frames=frames, look=look)()["frame_ms"])

    table("Opening splats", "model", "`--info`", "ratio", "a still", "ratio", "peak memory", "bytes a splat")
    paths = [model("1M-splats-sky.ply"), model("5M-splats-sky.ply")]
    reads = side_by_side(3, *(orbview(path, "--json") for path in paths))
    stills = side_by_side(1, *(orbview(path, "-o", PICTURE) for path in paths))
    for path, read, still in zip(paths, reads, stills, strict=True):
        row(
            path.name,
            *(f"{read.seconds:.2f} s", f"{read.seconds / reads[0].seconds:.1f}x"),
            *(f"{still.seconds:.2f} s", f"{still.seconds / stills[0].seconds:.1f}x"),
            *(f"{still.megabytes:.0f} MB", f"{still.megabytes * 1e6 / read['splats']:.0f}"),
        )
    table("Input while splats are drawn", "model", "camera", "median wait", "longest wait")
    for spin in 0, 90:
        input_waits(paths[0], spin)


def python(extra: list[Path]) -> None:
    table("Further views from Python", "model", "pyrender", "`draft`", "ratio", "`normal`", "ratio")
    for path in [model("70k.obj"), *extra]:
        runs = side_by_side(3, *(views(renderer, path) for renderer in ("pyrender", "draft", "normal")))
        assert all(abs(run["pixels"] / runs[0]["pixels"] - 1) < 0.02 for run in runs), "the views differ"
        theirs, *ours = (run["view_ms"] for run in runs)
        row(
            path.name,
            f"{theirs:.0f} ms",
            *(cell for ms in ours for cell in (f"{ms:.0f} ms", f"{theirs / ms:.1f}x")),
        )
    table("Memory over many models from Python", "after 100", "after 500", "after 1,000")
    assets = sorted((Path(__file__).parent.parent / "assets").glob("*.glb"))
    megabytes = views("memory", *map(model, SMALL_MODELS[:48]), *assets)()["megabytes"]
    row(*(f"{megabytes[index]:.0f} MB" for index in (0, 4, 9)))


SUITES: dict[str, Callable[[list[Path]], None]] = {
    "reading": reading,
    "stills": stills,
    "folder": folder,
    "starting": starting,
    "drafts": drafts,
    "images": images,
    "growth": growth,
    "moving": moving,
    "host": host,
    "scale": scale,
    "latency": latency,
    "layouts": layouts,
    "checking": checking,
    "materials": materials,
    "animation": animation,
    "cad": cad,
    "clouds": clouds,
    "comparing": comparing,
    "usd": usd,
    "splats": splats,
    "python": python,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)} [all]")
    parser.add_argument("--model", type=Path, action="append", default=[], help="also measure this file")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no suite is called {unknown.pop()}")
    for suite in arguments.suites or SUITES:
        SUITES[suite](arguments.model)


if __name__ == "__main__":
    main()
