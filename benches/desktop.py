"""The real window, alone on an X server of its own."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from Xlib import X, display

from measure import built

WIDTH, HEIGHT = 1280, 720


@dataclass
class Window:
    screen: display.Display
    process: int

    def pixels(self, left: int, top: int, width: int, height: int) -> bytes:
        """Four bytes each, with blue first."""
        return bytes(
            self.screen.screen().root.get_image(left, top, width, height, X.ZPixmap, 0xFFFFFFFF).data
        )

    def wait_until_prepared(self) -> None:
        """Levels of detail are built on threads of low priority, so this waits for those to start and end."""

        def background_ticks() -> int | None:
            threads = Path(f"/proc/{self.process}/task").iterdir()
            try:
                fields = [(thread / "stat").read_text().rsplit(")")[-1].split() for thread in threads]
            except OSError:
                return None
            ticks = [int(field[11]) + int(field[12]) for field in fields if int(field[16]) == os.nice(0) + 5]
            return sum(ticks) if ticks else None

        before, give_up = None, time.monotonic() + 600
        while (now := background_ticks()) is None or now != before:
            assert time.monotonic() < give_up, "the model was never prepared"
            before = now
            time.sleep(2)


@contextmanager
def window(*arguments: str | Path) -> Iterator[Window]:
    command = [built("--bin", "orbview"), *map(str, arguments)]
    flags = ["-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24", "-nolisten", "tcp"]
    with subprocess.Popen(["Xvfb", *flags], stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        name = f":{server.stdout.readline().strip()}"
        screen, environment = display.Display(name), {**os.environ, "DISPLAY": name, "WAYLAND_DISPLAY": ""}
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as viewer:
            try:
                yield Window(screen, viewer.pid)
            finally:
                viewer.kill()
                server.terminate()
