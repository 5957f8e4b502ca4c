"""Finish maturin's wheel, and build those of the two extras from this Debian system's libraries.

usage: wheels.py MATURIN_WHEEL CAD_HELPER OUTPUT_FOLDER
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import tomllib
from relocate import Bundle, output_of

ROOT = Path(__file__).resolve().parent.parent
MAX_MAIN_WHEEL_BYTES = 25_000_000
LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice|copyright|^[ou]fl", re.IGNORECASE)


def crate_licences() -> str:
    """The licence files of every crate that is compiled into the module, vendored code and fonts included."""
    cargo = ["cargo", "--locked", "--quiet"]
    manifest = ["--manifest-path", str(ROOT / "python/Cargo.toml")]
    tree = output_of(*cargo, "tree", *manifest, "--edges=normal,no-proc-macro", "--prefix=none")
    used = {tuple(line.split()[:2]) for line in tree.splitlines()}
    host = output_of("rustc", "--print=host-tuple").strip()
    metadata = json.loads(
        output_of(*cargo, "metadata", *manifest, "--format-version=1", "--filter-platform", host)
    )
    listed: list[str] = []
    users: dict[str, list[str]] = {}
    for crate in metadata["packages"]:
        if (crate["name"], f"v{crate['version']}") not in used or crate["source"] is None:
            continue
        name, folder = f"{crate['name']} {crate['version']}", Path(crate["manifest_path"]).parent
        authors = ", ".join(crate["authors"]) or "its contributors"
        listed.append(f"{name}: {crate['license']}; by {authors}; {crate['repository']}")
        for path in sorted(folder.rglob("*")):
            is_about_font = path.parent.name == "fonts" and path.suffix == ".txt"
            if path.is_file() and path.suffix != ".rs" and (is_about_font or LICENCE_FILE.search(path.name)):
                text = path.read_text(errors="replace").strip()
                users.setdefault(text, []).append(f"{name}, {path.relative_to(folder)}")
    texts = [f"{'=' * 100}\n" + "\n".join(names) + f"\n\n{text}" for text, names in users.items()]
    heading = "orbview's module holds Rust's standard library (MIT OR Apache-2.0) and the crates below."
    return "\n\n".join([heading, "\n".join(listed), *texts]) + "\n"


def pack(tree: Path, destination: Path) -> Path:
    """Pack an unpacked wheel, with the oldest manylinux tag that auditwheel finds it to meet."""
    scratch = Path(tempfile.mkdtemp(dir=tree.parent))
    output_of(sys.executable, "-m", "wheel", "pack", tree, "--dest-dir", scratch)
    [wheel] = scratch.glob("*.whl")
    report = " ".join(output_of(sys.executable, "-m", "auditwheel", "show", wheel).split())
    tag = re.search(r'consistent with the following platform tag: "(manylinux_\w+)"', report)
    if not tag:
        sys.exit(f"{wheel.name} meets no manylinux policy: {report}")
    name = output_of(sys.executable, "-m", "wheel", "tags", "--platform-tag", tag[1], wheel).strip()
    return Path(shutil.move(scratch / name, destination / name))


def finish_main(wheel: Path, scratch: Path) -> Path:
    """Unpack maturin's wheel, and add the licences of its crates."""
    output_of(sys.executable, "-m", "wheel", "unpack", wheel, "--dest", scratch)
    [info] = scratch.glob("orbview-*/*.dist-info")
    (info / "licenses/THIRD-PARTY.txt").write_text(crate_licences())
    metadata = (info / "METADATA").read_text()
    (info / "METADATA").write_text(
        metadata.replace("License-File:", "License-File: THIRD-PARTY.txt\nLicense-File:", 1)
    )
    return info.parent


def write_extra(bundle: Bundle, version: str, summary: str) -> Path:
    """Make the folder of a bundle into an unpacked wheel."""
    name, tree = bundle.folder.name, bundle.folder.parent
    (bundle.folder / "__init__.py").write_text(f'"""{summary}"""\n')
    info = tree / f"{name}-{version}.dist-info"
    bundle.write_licences(info / "licenses")
    for licence in ROOT.glob("LICENSE-*"):
        shutil.copy(licence, info / "licenses")
    fields = [
        "Metadata-Version: 2.4",
        f"Name: {name.replace('_', '-')}",
        f"Version: {version}",
        f"Summary: {summary}",
    ]
    fields += [f"License-File: {path.name}" for path in sorted((info / "licenses").iterdir())]
    (info / "METADATA").write_text("\n".join(fields) + "\n")
    tag = f"py3-none-linux_{output_of('uname', '-m').strip()}"
    (info / "WHEEL").write_text(
        f"Wheel-Version: 1.0\nGenerator: orbview\nRoot-Is-Purelib: false\nTag: {tag}\n"
    )
    return tree


def cpu_bundle(folder: Path) -> Bundle:
    multiarch = output_of("g++", "-print-multiarch").strip()
    return Bundle(
        Path(f"/usr/lib/{multiarch}/libvulkan_lvp.so"),
        folder,
        packages=r"mesa-vulkan-drivers|libllvm\d+|libdrm2|libexpat1|libzstd1|libffi8|libtinfo6|libbsd0|libmd0"
        r"|libxcb.*|libx11-xcb1|libxau6|libxdmcp6|libxshmfence1|libwayland-client0",
        # LLVM's solver, line editor and Windows manifests.
        unused=r"libz3|libedit|libxml2",
        # A window's connection comes from the system's copies, which the driver then has to share.
        keep_names=r"libxcb\.|libX11-xcb|libwayland-client",
    )


def cad_bundle(helper: Path, folder: Path) -> Bundle:
    return Bundle(
        helper,
        folder,
        packages=r"libocct-.*|libtbb.*",
        # OpenCASCADE's windows, text and images. FreeImage would bring libjbig, which is under the GPL.
        unused=r"libfreeimage|libfreetype|libfontconfig|libX11",
        # The helper is a process of its own, and users may replace these libraries with their own builds.
        keep_names=r".*",
    )


def main(main_wheel: Path, helper: Path, destination: Path) -> None:
    version = main_wheel.name.split("-")[1]
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    if extras != {name: [f"orbview-{name}=={version}"] for name in ("cpu", "cad")}:
        sys.exit(f"the extras in pyproject.toml must be of version {version}")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        cpu = cpu_bundle(scratch / "cpu/orbview_cpu")
        cad = cad_bundle(helper, scratch / "cad/orbview_cad")
        trees = [
            finish_main(main_wheel, scratch),
            write_extra(cpu, version, "Mesa's software Vulkan driver, lavapipe, for orbview."),
            write_extra(cad, version, "orbview's helper for STEP and IGES, with Open CASCADE Technology."),
        ]
        wheels = [pack(tree, destination) for tree in trees]
    for wheel in wheels:
        print(f"{wheel} ({wheel.stat().st_size / 1e6:.1f} MB)")
    if wheels[0].stat().st_size > MAX_MAIN_WHEEL_BYTES:
        sys.exit(f"{wheels[0].name} is larger than {MAX_MAIN_WHEEL_BYTES / 1e6:.0f} MB")


if __name__ == "__main__":
    try:
        main(*map(Path, sys.argv[1:]))
    except subprocess.CalledProcessError as error:
        sys.exit(f"{error}\n{error.stderr}")
