"""How long a key takes to show in the real window, under Xvfb, while a large model is being worked on."""

import itertools
import time
from pathlib import Path

from Xlib import XK, X
from Xlib.ext import xtest

from desktop import Window, window

# Each key starts refinement again, so pauses of many lengths meet all of its passes.
PAUSES = [0.2, 0.2, 0.2, 0.3, 0.5, 0.3, 0.7, 1.1, 0.4, 1.7, 2.3, 0.6, 3.1, 4.3, 0.9, 5.9, 7.0]


def key_waits(model: Path, spin: int) -> list[float]:
    """In seconds. X changes the picture and H covers its middle, so both are in the frame that is seen."""
    with window(model, "--spin", str(spin), "--background-color", "white") as shown:
        return press_keys(shown)


def press_keys(opened: Window) -> list[float]:
    screen = opened.screen
    root = screen.screen().root

    def brightness() -> int:
        return sorted(opened.pixels(560, 330, 160, 60)[1::4])[4800]

    while brightness() == 0:
        time.sleep(0.01)
    # With no window manager, nothing else gives the window the keyboard.
    shown = [
        child for child in root.query_tree().children if child.get_attributes().map_state == X.IsViewable
    ]
    shown[0].set_input_focus(X.RevertToParent, X.CurrentTime)
    screen.sync()
    waits = []
    for pause, help_shows in zip(PAUSES, itertools.cycle([True, False])):
        time.sleep(pause)
        start = time.perf_counter()
        for key, event in itertools.product((XK.XK_x, XK.XK_h), (X.KeyPress, X.KeyRelease)):
            xtest.fake_input(screen, event, screen.keysym_to_keycode(key))
        while (brightness() < 48) != help_shows and time.perf_counter() - start < 5:
            time.sleep(0.004)
        waits.append(time.perf_counter() - start)
        assert waits[-1] < 5, "the window did not answer"
    return waits
