"""Copies an ELF file with the Debian libraries that it needs into a folder, from which they run anywhere."""

import hashlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

# What the manylinux policies promise that every system has.
SYSTEM_LIBRARIES = r"(libc|libm|libdl|librt|libpthread|libgcc_s|libstdc\+\+|libz)\.so|ld-linux"
STUB_SOURCE = """\
#include <stdio.h>
#include <stdlib.h>
static void left_out(const char *name) {
    fprintf(stderr, "%s is not part of orbview's wheels\\n", name);
    abort();
}
"""


def output_of(*command: str | Path, text_input: str | None = None) -> str:
    return subprocess.run(command, input=text_input, capture_output=True, text=True, check=True).stdout


def symbols(path: Path, which: str) -> set[tuple[str, str]]:
    """The name and the version, if any, of each dynamic symbol that is `defined` or `undefined`."""
    lines = output_of("nm", "--dynamic", f"--{which}-only", "--format=just-symbols", path).split()
    return {(line.partition("@")[0], line.partition("@")[2].lstrip("@")) for line in lines}


def package_of(library: Path) -> str:
    """The Debian package that has a library. dpkg may know it under /lib or under /usr/lib."""
    real = library.resolve()
    return output_of("dpkg-query", "--search", f"*/{real.parent.name}/{real.name}").partition(":")[0]


class Bundle:
    """An ELF file in `folder`, with its libraries in `folder/lib`.

    Args:
        packages: A pattern of the Debian packages whose licences allow this. Any other is an error.
        unused: A pattern of libraries that are linked and never called. One library of stubs replaces them.
        keep_names: A pattern of libraries that keep their names. The others get unique ones, so that no other
            module of a process is handed these copies in place of its own.
    """

    def __init__(self, entry: Path, folder: Path, *, packages: str, unused: str, keep_names: str) -> None:
        self.folder = folder
        self.packages: dict[str, list[str]] = {}
        (folder / "lib").mkdir(parents=True)
        found = {name: Path(path) for name, path in re.findall(r"(\S+) => (/\S+)", output_of("ldd", entry))}
        stub_name = f"lib{folder.name}_stubs.so"
        stubbed: set[tuple[str, str]] = set()

        def bundled_name(name: str) -> str:
            if re.match(unused, name):
                return stub_name
            if re.match(keep_names, name):
                return name
            return name.replace(".so", f"-{hashlib.sha256(found[name].read_bytes()).hexdigest()[:8]}.so", 1)

        pending = [(entry, folder / entry.name)]
        while pending:
            source, copy = pending.pop()
            if copy.exists():
                continue
            if source.is_relative_to("/usr/lib") or source.is_relative_to("/lib"):
                package = package_of(source)
                if not re.fullmatch(packages, package):
                    sys.exit(f"{source} is from {package}, whose licence has not been checked")
                self.packages.setdefault(package, []).append(copy.name)
            shutil.copyfile(source, copy)
            copy.chmod(0o755)
            for name in output_of("patchelf", "--print-needed", source).split():
                if re.match(SYSTEM_LIBRARIES, name):
                    continue
                new_name = bundled_name(name)
                if new_name == stub_name:
                    defined = {symbol for symbol, _ in symbols(found[name], "defined")}
                    stubbed |= {wanted for wanted in symbols(source, "undefined") if wanted[0] in defined}
                else:
                    pending.append((found[name], folder / "lib" / new_name))
                if new_name != name:
                    output_of("patchelf", "--replace-needed", name, new_name, copy)
            if source != entry:
                output_of("patchelf", "--set-soname", copy.name, copy)
            output_of("patchelf", "--set-rpath", "$ORIGIN/lib" if source == entry else "$ORIGIN", copy)
        write_stubs(folder / "lib" / stub_name, stubbed)

    def write_licences(self, folder: Path) -> None:
        """Write each package's copyright file, the licence texts that those refer to, and their sources."""
        folder.mkdir(parents=True)
        notice = [
            "These files come from Debian's packages. Only their names and those of the libraries that they\n"
            "link to were changed, and their search paths. Each may be replaced by a compatible build.\n"
            "`apt-get source` fetches the source of each, and snapshot.debian.org keeps every version.\n"
            "A copyright file covers a whole source package, with its tools and tests, which are not here.\n"
        ]
        for package, files in sorted(self.packages.items()):
            text = Path(f"/usr/share/doc/{package}/copyright").read_text()
            (folder / f"{package}.copyright").write_text(text)
            for common in Path("/usr/share/common-licenses").iterdir():
                # No bundled file is under the GPL, which copyright files name for packaging scripts.
                if not common.name.startswith("GPL") and f"common-licenses/{common.name}" in text:
                    shutil.copyfile(common, folder / f"{common.name}.txt")
            source = output_of("dpkg-query", "--show", "-f", "${source:Package}=${source:Version}", package)
            notice.append(f"{package}, from the source {source}: {', '.join(sorted(files))}")
        (folder / "NOTICE.txt").write_text("\n".join(notice) + "\n")


def write_stubs(library: Path, stubbed: set[tuple[str, str]]) -> None:
    """Compile a library in which each symbol, at its version, is a function that says it is missing."""
    functions = [f'void {name}(void) {{ left_out("{name}"); }}' for name, _ in sorted(stubbed)]
    command: list[str | Path] = [
        "gcc",
        "-shared",
        "-fPIC",
        "-s",
        f"-Wl,-soname,{library.name}",
        "-o",
        library,
    ]
    script = library.with_suffix(".map")
    script.write_text(
        "".join(
            f"{version} {{ {''.join(f'{name}; ' for name, own in sorted(stubbed) if own == version)}}};\n"
            for version in sorted({version for _, version in stubbed if version})
        )
    )
    if script.stat().st_size:
        command.append(f"-Wl,--version-script={script}")
    output_of(*command, "-xc", "-", text_input=STUB_SOURCE + "\n".join(functions))
    script.unlink()
