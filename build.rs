//! Puts SPIR-V for every shader in `OUT_DIR`, and gives the program its icon on Windows.
//!
//! With the `compile-shaders` feature, shaderc compiles `shaders/`. Without it, the checked-in `shaders/spv` is
//! copied, once a hash shows that it was built from the current sources.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// The folder of GLSL sources. `#include` paths are relative to it.
const SOURCE_FOLDER: &str = "shaders";
/// The folder of checked-in SPIR-V, which mirrors the folders of the sources.
const SPIRV_FOLDER: &str = "shaders/spv";
/// Holds the hash of the sources that the checked-in SPIR-V was built from.
const HASH_FILE: &str = "shaders/spv/sources.hash";
/// The variable that asks for the checked-in SPIR-V to be rewritten. Only `scripts/shaders` sets it, so that no
/// other build writes to the source tree.
const REFRESH_VARIABLE: &str = "ORBVIEW_REFRESH_SPIRV";
/// The GLSL file whose constants the Rust code shares.
const SHARED_CONSTANTS: &str = "include/constants.glsl";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// A GLSL file: a shader or an include.
struct Source {
    /// The path below `shaders/`, with forward slashes on every system.
    name: String,
    text: String,
}

fn main() {
    println!("cargo::rerun-if-changed={SOURCE_FOLDER}");
    println!("cargo::rerun-if-env-changed={REFRESH_VARIABLE}");
    if let Err(error) = build_shaders().and_then(|()| embed_windows_resources()) {
        for line in error.to_string().lines() {
            println!("cargo::error={line}");
        }
    }
}

/// Writes each shader's SPIR-V, and the shared constants, to `OUT_DIR`.
fn build_shaders() -> Result<()> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let sources = read_sources()?;
    let refresh = cfg!(feature = "compile-shaders") && env::var_os(REFRESH_VARIABLE).is_some();
    if !refresh && fs::read_to_string(HASH_FILE).unwrap_or_default().trim() != hash(&sources) {
        return Err(format!("{SPIRV_FOLDER} is older than the shader sources: run scripts/shaders").into());
    }
    for source in sources.iter().filter(|source| !source.name.ends_with(".glsl")) {
        let file = format!("{}.spv", source.name);
        let spirv = spirv(source, &sources)?;
        write_creating_folder(&out.join(&file), &spirv)?;
        if refresh {
            write_creating_folder(&Path::new(SPIRV_FOLDER).join(&file), &spirv)?;
        }
    }
    fs::write(out.join("constants.rs"), shared_constants(&sources))?;
    if refresh {
        fs::write(HASH_FILE, hash(&sources) + "\n")?;
    }
    Ok(())
}

fn write_creating_folder(file: &Path, contents: &[u8]) -> Result<()> {
    if let Some(folder) = file.parent() {
        fs::create_dir_all(folder)?;
    }
    Ok(fs::write(file, contents)?)
}

/// Embeds the icon and the manifest when building for Windows.
fn embed_windows_resources() -> Result<()> {
    println!("cargo::rerun-if-changed=packaging");
    if env::var("CARGO_CFG_TARGET_OS")? == "windows" {
        let mut resources = winresource::WindowsResource::new();
        resources
            .set_icon("packaging/orbview.ico")
            .set_manifest(&fs::read_to_string("packaging/orbview.manifest")?);
        if let Err(cause) = resources.compile() {
            println!("cargo::warning=orbview.exe will have no icon: {cause}");
        }
    }
    Ok(())
}

/// Reads every GLSL file in the folders of `shaders/`, sorted by path.
fn read_sources() -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    for folder in fs::read_dir(SOURCE_FOLDER)? {
        let folder = folder?;
        if !folder.path().is_dir() {
            continue;
        }
        for file in fs::read_dir(folder.path())? {
            let file = file?;
            let name = format!("{}/{}", folder.file_name().display(), file.file_name().display());
            if [".vert", ".frag", ".comp", ".glsl"].iter().any(|extension| name.ends_with(extension)) {
                // Git may check text out with CRLF; that must not change the hash.
                let text = fs::read_to_string(file.path())?.replace('\r', "");
                sources.push(Source { name, text });
            }
        }
    }
    sources.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(sources)
}

/// Translates the constants of `constants.glsl` to Rust, so that host and shaders cannot disagree.
fn shared_constants(sources: &[Source]) -> String {
    let lines = sources
        .iter()
        .filter(|source| source.name == SHARED_CONSTANTS)
        .flat_map(|source| source.text.lines());
    let translate = |line: &str| {
        let (name, value) = line.strip_prefix("const uint ")?.split_once(" = ")?;
        Some(format!("pub(crate) const {name}: u32 = {};\n", value.split_once("u;")?.0))
    };
    lines.filter_map(translate).collect()
}

/// Hashes the sources' names and text with FNV-1a. The standard library's hasher may change between Rust
/// releases.
fn hash(sources: &[Source]) -> String {
    const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x100_0000_01b3;
    let bytes = sources.iter().flat_map(|source| source.name.bytes().chain(source.text.bytes()));
    let hash = bytes.fold(OFFSET_BASIS, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME));
    format!("{hash:016x}")
}

/// Reads a shader's checked-in SPIR-V.
#[cfg(not(feature = "compile-shaders"))]
fn spirv(source: &Source, _includes: &[Source]) -> Result<Vec<u8>> {
    Ok(fs::read(Path::new(SPIRV_FOLDER).join(format!("{}.spv", source.name)))?)
}

/// Compiles a shader to SPIR-V with shaderc.
#[cfg(feature = "compile-shaders")]
fn spirv(source: &Source, includes: &[Source]) -> Result<Vec<u8>> {
    // Optimising saves the driver much of its own work at every start. The reflection tests need the debug names.
    let mut options = shaderc::CompileOptions::new()?;
    options.set_target_env(shaderc::TargetEnv::Vulkan, shaderc::EnvVersion::Vulkan1_1 as u32);
    options.set_optimization_level(shaderc::OptimizationLevel::Performance);
    options.set_generate_debug_info();
    options.set_warnings_as_errors();
    options.set_include_callback(|name, _, _, _| {
        let found = includes.iter().find(|include| include.name == name).ok_or("no such file")?;
        Ok(shaderc::ResolvedInclude { resolved_name: name.into(), content: found.text.clone() })
    });
    let stage = match source.name.rsplit('.').next() {
        Some("vert") => shaderc::ShaderKind::Vertex,
        Some("comp") => shaderc::ShaderKind::Compute,
        _ => shaderc::ShaderKind::Fragment,
    };
    let compiled = shaderc::Compiler::new()?.compile_into_spirv(
        &source.text,
        stage,
        &source.name,
        "main",
        Some(&options),
    )?;
    Ok(without_source_text(compiled.as_binary()))
}

/// Strips the source text and line numbers from a SPIR-V module, and keeps its names.
#[cfg(feature = "compile-shaders")]
fn without_source_text(words: &[u32]) -> Vec<u8> {
    // OpSourceContinued, OpSource, OpSourceExtension, OpString, OpLine, OpNoLine and OpModuleProcessed.
    const DROPPED_OPCODES: [u32; 7] = [2, 3, 4, 7, 8, 317, 330];
    const HEADER_WORDS: usize = 5;
    let (header, mut rest) = words.split_at(HEADER_WORDS);
    let mut kept = header.to_vec();
    while let Some(first) = rest.first() {
        // An instruction's first word has its length in the high half, and its opcode in the low half.
        let word_count = ((first >> 16) as usize).clamp(1, rest.len());
        let opcode = first & 0xffff;
        let (instruction, after) = rest.split_at(word_count);
        if !DROPPED_OPCODES.contains(&opcode) {
            kept.extend(instruction);
        }
        rest = after;
    }
    kept.into_iter().flat_map(u32::to_le_bytes).collect()
}
