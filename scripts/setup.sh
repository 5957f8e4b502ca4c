# shellcheck shell=bash
# Shared by the other scripts: installs what a command needs, and says what it installs.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
tools="$root/target/tools"
built=("${CARGO_TARGET_DIR:-$root/target}"/{debug,release})

run_packages=(g++ libvulkan1 mesa-vulkan-drivers libxkbcommon-x11-0 libxcursor1 libxi6 libx11-xcb1)
shader_packages=(binutils libshaderc-dev glslang-dev spirv-tools)

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# need_packages WHAT_TO_INSTALL_ELSEWHERE DEBIAN_PACKAGE...
need_packages() {
    local elsewhere=$1 missing=() package
    shift
    if ! command -v apt-get >/dev/null; then
        echo "Not a Debian system, so nothing is installed for you. This needs: $elsewhere." >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) =~ (^|$'\n')installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing: ${missing[*]}" >&2
    as_root apt-get update -qq >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 </dev/null
}

need_rust() {
    command -v cargo >/dev/null && return
    echo "orbview is built with Rust 1.95 or newer. Install it with rustup, then run this again." >&2
    exit 1
}

# Debian 12's libshaderc.so is under-linked, and building shaderc from source takes ten minutes.
# Its static libraries are complete once they are merged into one archive.
need_shaderc() {
    need_packages "shaderc (the Vulkan SDK has it)" "${shader_packages[@]}"
    [[ -z ${SHADERC_LIB_DIR:-} ]] && command -v apt-get >/dev/null || return 0
    export SHADERC_LIB_DIR="$tools/shaderc"
    [[ -f $SHADERC_LIB_DIR/libshaderc_combined.a ]] && return
    local libraries name
    libraries=/usr/lib/$(g++ -print-multiarch)
    mkdir -p "$SHADERC_LIB_DIR"
    (
        cd "$SHADERC_LIB_DIR" || exit
        {
            echo "create merged.a"
            for name in shaderc_combined glslang MachineIndependent GenericCodeGen OSDependent \
                OGLCompiler SPIRV HLSL SPIRV-Tools-opt SPIRV-Tools; do
                if [[ -f $libraries/lib$name.a ]]; then echo "addlib $libraries/lib$name.a"; fi
            done
            printf 'save\nend\n'
        } | ar -M
        mv merged.a libshaderc_combined.a
    )
    # shaderc-sys does not notice a new SHADERC_LIB_DIR.
    cargo clean --quiet --manifest-path "$root/Cargo.toml" -p shaderc-sys
}

# need_python REQUIREMENT...: puts a private Python with these packages first on PATH.
need_python() {
    need_packages "Python 3.11 or newer, with venv" python3 python3-venv
    [[ -x $tools/python/bin/pip ]] || python3 -m venv "$tools/python"
    "$tools/python/bin/pip" install --quiet --disable-pip-version-check "$@" >&2
    export PATH="$tools/python/bin:$PATH"
}

# Chromium ships SwiftShader and a current validation layer. Its package is unpacked, not installed.
need_second_driver() {
    local folder="$tools/chromium"
    if ! command -v apt-get >/dev/null; then
        echo "Set ORBVIEW_TEST_SWIFTSHADER to SwiftShader's vk_swiftshader_icd.json, which Chromium has." >&2
        return
    fi
    if [[ ! -f $folder/layers/validation.json ]]; then
        echo "Unpacking: chromium-common" >&2
        rm -rf "$folder"
        mkdir -p "$folder/layers"
        (
            cd "$folder" || exit
            # The package lists may be missing, or name a version that is gone.
            apt-get download -qq chromium-common 2>/dev/null ||
                { as_root apt-get update -qq && apt-get download -qq chromium-common; } >&2
            dpkg-deb --fsys-tarfile chromium-common_*.deb |
                tar -x --strip-components 4 --wildcards '*swiftshader*' '*libVkLayer_khronos_validation.so'
            rm chromium-common_*.deb
        )
        cat >"$folder/layers/validation.json" <<JSON
{"file_format_version": "1.2.0", "layer": {
  "name": "VK_LAYER_KHRONOS_validation", "type": "GLOBAL", "description": "Khronos validation",
  "library_path": "../libVkLayer_khronos_validation.so", "api_version": "1.4.0", "implementation_version": "1",
  "instance_extensions": [
    {"name": "VK_EXT_debug_utils", "spec_version": "1"},
    {"name": "VK_EXT_layer_settings", "spec_version": "2"},
    {"name": "VK_EXT_validation_features", "spec_version": "2"}]}}
JSON
    fi
    export VK_LAYER_PATH="$folder/layers" ORBVIEW_TEST_SWIFTSHADER="$folder/vk_swiftshader_icd.json"
}

# need_cad_helper FOLDER...: puts the helper that reads STEP and IGES in each. Without OpenCASCADE all else still works.
need_cad_helper() {
    local helper=$tools/orbview-cad folder
    need_packages "OpenCASCADE's development files, for STEP and IGES" libocct-data-exchange-dev libtbb-dev
    if [[ ! -x $helper || -n $(find "$root/cad" -newer "$helper" -type f) ]]; then
        echo "Building: orbview-cad" >&2
        mkdir -p "$tools"
        sh "$root/cad/build.sh" "$helper" || return 0
    fi
    for folder in "$@"; do
        cmp -s "$helper" "$folder/orbview-cad" || install -D "$helper" "$folder/orbview-cad"
    done
}

# build_python_module PROFILE [CARGO_ARGUMENTS...]: builds the Python package in place, and puts it on PYTHONPATH.
build_python_module() {
    local profile=$1 target=${CARGO_TARGET_DIR:-$root/target} folder
    shift
    cargo build --locked --manifest-path "$root/python/Cargo.toml" --profile "$profile" "$@"
    folder=$target/${profile/#dev/debug}
    rm -rf "$folder/python"
    mkdir -p "$folder/python/orbview"
    ln -s "$root"/python/orbview/*.* "$folder/python/orbview"
    ln -s "$folder/lib_native.so" "$folder/python/orbview/_native.abi3.so"
    export PYTHONPATH=$folder/python${PYTHONPATH:+:$PYTHONPATH}
}
