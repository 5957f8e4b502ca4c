"""Runs orbview and its peers as whole processes, for their time and peak memory."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from models import FOLDER

HERE = Path(__file__).resolve().parent
PICTURE = FOLDER / "picture.png"
# So that the user's own settings and remembered window change nothing.
os.environ["XDG_CONFIG_HOME"] = os.environ["XDG_STATE_HOME"] = str(FOLDER / "home")


@dataclass
class Run:
    seconds: float
    megabytes: float
    output: str

    def __getitem__(self, figure: str) -> Any:  # noqa: ANN401
        return json.loads(self.output.splitlines()[-1])[figure]


def run(*command: str | Path) -> Run:
    # A child of this process would count this process's memory; one of GNU time's does not.
    FOLDER.mkdir(parents=True, exist_ok=True)
    report = FOLDER / "memory.txt"
    start = time.perf_counter()
    done = subprocess.run(["time", "-f", "%M", "-o", report, *command], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode not in (0, 4):
        sys.exit(f"{command} failed: {done.stderr}")
    return Run(seconds, int(report.read_text().split()[-1]) * 1024 / 1e6, done.stdout)


def side_by_side(repeats: int, *contenders: Callable[[], Run]) -> list[Run]:
    """Each contender's median run. They take turns, so that a busy moment hits them all."""
    rounds = [[contender() for contender in contenders] for _ in range(repeats)]
    medians = []
    for runs in zip(*rounds, strict=True):
        middle = statistics.median_low(run.seconds for run in runs)
        medians.append(next(run for run in runs if run.seconds == middle))
    return medians


@cache
def built(*target: str) -> str:
    command = ["cargo", "build", "--release", "--locked", "--message-format", "json", *target]
    messages = subprocess.run(command, cwd=HERE, stdout=subprocess.PIPE, text=True, check=True).stdout
    artifacts = [json.loads(line) for line in messages.splitlines()]
    return str(
        next(a["executable"] for a in artifacts if a.get("executable") and a["target"]["name"] == target[1])
    )


def orbview(*arguments: str | Path) -> Callable[[], Run]:
    program = built("--bin", "orbview")
    return lambda: run(program, *arguments)


def tobj(model: Path) -> Callable[[], Run]:
    program = built("--bench", "tobj_peer")
    return lambda: run(program, model)


def f3d(
    *models: Path, frames: int = 0, resolution: str = "1280,720", look: str = "plain"
) -> Callable[[], Run]:
    return lambda: run(sys.executable, HERE / "f3d_peer.py", resolution, str(frames), look, PICTURE, *models)


def blender(script: str, *arguments: str | Path) -> Callable[[], Run]:
    # Blender needs an older NumPy than the rest, and so has a Python of its own.
    python = Path(sys.prefix).with_name("blender") / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parent.parent], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "--disable-pip-version-check", "bpy==5.0.1"], check=True
    )
    return lambda: run(python, HERE / script, *arguments)


def trimesh(model: Path) -> Callable[[], Run]:
    return lambda: run(sys.executable, HERE / "trimesh_peer.py", model)


def laspy(model: Path) -> Callable[[], Run]:
    return lambda: run(sys.executable, HERE / "laspy_peer.py", model)


@cache
def python_package() -> str:
    """Build the Python package, fully optimised, and return the folder to import it from."""
    script = 'source "$0" && build_python_module release && echo "$PYTHONPATH"'
    command = ["bash", "-ec", script, str(HERE.parent / "scripts/setup.sh")]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def views(*arguments: str | Path) -> Callable[[], Run]:
    path = f"PYTHONPATH={python_package()}"
    return lambda: run("env", path, sys.executable, HERE / "views_peer.py", *arguments)


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*("---" for _ in columns))


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)
