"""The module as a guest in a process: importing, threads, signals, forks, exiting, and missing drivers."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from conftest import CUBE, CUBE_FACES, run_python

import orbview


def test_importing_starts_nothing() -> None:
    run_python("""
        import os, numpy
        def state():
            handlers = [line for line in open("/proc/self/status") if line.startswith("SigCgt")]
            return os.listdir("/proc/self/task"), handlers, dict(os.environ)
        before = state()
        from orbview import *
        assert state() == before and "vulkan" not in open("/proc/self/maps").read()
    """)


def test_threads_share_a_renderer_and_get_their_own_images(renderer: orbview.Renderer) -> None:
    def image(number: int) -> bytes:
        model = orbview.Model.from_arrays(CUBE * (1, 1 + number, 1), CUBE_FACES)
        return renderer.render(model, resolution=(32 + number, 32), geometry=True).depth.tobytes()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(image, range(12))) == [image(number) for number in range(12)]


def test_loading_releases_the_gil_and_can_be_interrupted(tmp_path: Path) -> None:
    """The pipe never delivers, and the signal comes from a thread that runs only if the GIL is free."""
    os.mkfifo(tmp_path / "endless.obj")
    printed = run_python(
        """
        import os, signal, sys, threading, orbview
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def interrupt():
            global pipe
            pipe = open(sys.argv[1], "w")
            os.kill(os.getpid(), signal.SIGINT)
        threading.Thread(target=interrupt).start()
        try:
            orbview.load(sys.argv[1])
        except KeyboardInterrupt:
            print("interrupted")
        """,
        tmp_path / "endless.obj",
    )
    assert printed == "interrupted\n"


def test_an_interrupted_renderer_stops_leaves_no_file_and_goes_on(tmp_path: Path) -> None:
    """The video would take days, so the next image can only come if it was cancelled."""
    run_python(
        """
        import os, signal, sys, threading, orbview
        signal.signal(signal.SIGINT, signal.default_int_handler)
        model = orbview.load("assets/knot.obj")
        small = lambda: orbview.render(model, resolution=(32, 32), validate=True).color
        before = small()
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            orbview.save_video(model, sys.argv[1], turntable=100_000, quality="high", validate=True)
        except KeyboardInterrupt:
            assert (small() == before).all()
        else:
            sys.exit("it was not interrupted")
        """,
        tmp_path / "spin.apng",
    )
    assert not list(tmp_path.iterdir())


def test_a_fork_works_before_first_use_and_names_spawn_after_it() -> None:
    """Each child also has to exit cleanly, with the parent's devices in its memory."""
    printed = run_python("""
        import os, sys, orbview
        def draw():
            return orbview.render("assets/pulley.obj", resolution=(8, 8), validate=True).color.shape
        def in_child(work):
            if os.fork() == 0:
                try:
                    print(work())
                except orbview.Error as error:
                    print("spawn" in str(error))
                sys.exit()
            assert os.wait()[1] == 0
        in_child(draw)
        model, own = orbview.load("assets/pulley.obj"), orbview.Renderer()
        draw()
        for work in draw, model.check, lambda: own.render(model), orbview.Renderer:
            in_child(work)
        print(draw())
    """)
    assert printed.splitlines() == ["(8, 8, 4)", *["True"] * 4, "(8, 8, 4)"]


def test_the_interpreter_exits_cleanly_while_a_daemon_thread_renders() -> None:
    run_python("""
        import threading, orbview
        model, started = orbview.load("assets/knot.obj"), threading.Event()
        def draw():
            for _ in orbview.turntable(model, 100_000, resolution=(64, 64), validate=True):
                started.set()
        threading.Thread(target=draw, daemon=True).start()
        assert started.wait(60)
    """)


def test_the_cpu_extra_stands_in_only_where_the_system_has_no_device(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    """The extra here is a link to SwiftShader, which is told from the system's driver by its name."""
    code = """
        import sys, numpy, orbview
        sys.path += sys.argv[1:]
        try:
            renderer = orbview.Renderer()
            triangle = orbview.Model.from_arrays(numpy.eye(3), [[0, 1, 2]])
            frame = renderer.render(triangle, resolution=(9, 9), geometry=True, quality="draft")
            print(renderer.device_name, frame.parts.max())
        except orbview.Error as error:
            print(error)
    """
    manifest = Path(os.environ["ORBVIEW_TEST_SWIFTSHADER"])
    package = tmp_path / "orbview_cpu"
    package.mkdir()
    (package / "__init__.py").touch()
    driver = manifest.parent / json.loads(manifest.read_text())["ICD"]["library_path"]
    (package / "libvulkan_lvp.so").symlink_to(driver)
    assert "SwiftShader" not in run_python(code, tmp_path)
    for variable in "VK_ICD_FILENAMES", "VK_DRIVER_FILES":
        monkeypatch.setenv(variable, str(tmp_path / "none.json"))
    assert "`cpu` extra" in run_python(code)
    printed = run_python(code, tmp_path)
    assert "SwiftShader" in printed and printed.endswith(" 1\n")


def test_arrays_outlive_their_frame_and_renderer() -> None:
    with orbview.Renderer(validate=True) as own:
        frame = own.render(orbview.Model.from_arrays(CUBE, CUBE_FACES), resolution=(64, 64), geometry=True)
    view, copy = frame.depth[8:], frame.depth[8:].copy()
    del frame, own
    others = [np.zeros((64, 64), np.float32) for _ in range(100)]
    assert others and np.array_equal(view, copy)
