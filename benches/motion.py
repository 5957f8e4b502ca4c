"""Watches the real window from outside while a model turns: how fast it is, and how true."""

import time
from pathlib import Path

import numpy as np
from PIL import Image

from desktop import HEIGHT, WIDTH, window
from measure import orbview
from models import FOLDER

SECONDS = 6
GREY = 64
BLOCK = 8


def frame_milliseconds(model: Path) -> float:
    """The time between changes on the screen, with default flags."""
    with window(model) as shown:
        shown.wait_until_prepared()
        changes, last, end = 0, b"", time.monotonic() + SECONDS
        while time.monotonic() < end:
            # Two rows, because reading the whole screen would slow the window down.
            rows = shown.pixels(WIDTH // 4, HEIGHT // 2, WIDTH // 2, 2)
            changes, last = changes + (rows != last), rows
            time.sleep(0.006)
    return 1000 * SECONDS / changes


def difference(model: Path) -> float:
    """Between a barely turning window and the full-detail still, in sRGB levels. Saves the pair.

    It is the mean over the model, after averaging blocks of pixels. So a lower resolution costs little, and
    a changed shape or colour costs much. Both are at `draft`, so that shadows do not count.
    """
    flags = model, "--quality", "draft", "--background-color", "#" + f"{GREY:x}" * 3
    with window(*flags, "--spin", "0.001") as shown:
        shown.wait_until_prepared()
        moving = Image.frombytes("RGB", (WIDTH, HEIGHT), shown.pixels(0, 0, WIDTH, HEIGHT), "raw", "BGRX")
    # A turntable's first frame is framed as a turning window is.
    orbview(*flags, "--turntable", "1", "-o", FOLDER / "still{frame}.png")()
    still = Image.open(FOLDER / "still0.png").convert("RGB")
    Image.fromarray(np.hstack([np.array(moving), np.array(still)])).save(FOLDER / f"{model.stem}-pair.png")

    is_model = abs(np.array(still, int) - GREY).max(2) > 12
    blocks = is_model.reshape(HEIGHT // BLOCK, BLOCK, -1, BLOCK).mean((1, 3)) > 1 / 8
    blocks[:6] = False  # the toolbar and the model's name
    apart = abs(np.array(moving.reduce(BLOCK), int) - np.array(still.reduce(BLOCK), int))
    return float(apart[blocks].mean())
