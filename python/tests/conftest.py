"""What the tests share: a validated renderer, shapes with known answers, and subprocesses."""

import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.typing import ArrayLike, NDArray

import orbview

ROOT = Path(__file__).resolve().parents[2]
Floats = NDArray[np.floating[Any]]

SQUARE = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]], np.float64)
SQUARE_FACES = np.array([[0, 1, 2], [0, 2, 3]])
CUBE = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], np.float64)
CUBE_SIDES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
CUBE_FACES = CUBE_SIDES[:, SQUARE_FACES].reshape(-1, 3)


@pytest.fixture(scope="session")
def renderer() -> Iterator[orbview.Renderer]:
    with orbview.Renderer(validate=True) as renderer:
        yield renderer


def pose(angles: tuple[float, float, float] = (0, 0, 0), position: ArrayLike = (0, 0, 0)) -> Floats:
    """A rigid transform that turns by so many degrees about Z, then about X, then about Y."""
    matrix = np.eye(4)
    for (first, second), angle in zip([(0, 1), (1, 2), (2, 0)], np.radians(angles), strict=True):
        turn = np.eye(4)
        turn[[first, second], [first, second]] = np.cos(angle)
        turn[second, first], turn[first, second] = np.sin(angle), -np.sin(angle)
        matrix = turn @ matrix
    matrix[:3, 3] = position
    return matrix


def run_python(code: str, *arguments: object) -> str:
    """Run `code` in a new interpreter, which must end cleanly, and return what it printed."""
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return done.stdout
