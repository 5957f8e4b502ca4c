//! Puts SPIR-V for every shader in `OUT_DIR`, and gives the program its icon on Windows.
//!
//! With the `compile-shaders` feature shaderc compiles `shaders/`. Without it the checked-in
//! `shaders/spv` is copied, once a hash shows that it was made from today's sources.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

const SOURCES: &str = "shaders";
const CHECKED_IN: &str = "shaders/spv";
const HASH_FILE: &str = "shaders/spv/sources.hash";
/// Set by `scripts/shaders`, so that no other build writes to the source tree.
const REFRESH: &str = "ORBVIEW_REFRESH_SPIRV";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Source {
    name: String,
    text: String,
}

fn main() {
    println!("cargo::rerun-if-changed={SOURCES}");
    println!("cargo::rerun-if-env-changed={REFRESH}");
    if let Err(error) = build().and_then(|()| windows_resources()) {
        for line in error.to_string().lines() {
            println!("cargo::error={line}");
        }
    }
}

fn build() -> Result<()> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let sources = read_sources()?;
    let refresh = cfg!(feature = "compile-shaders") && env::var_os(REFRESH).is_some();
    if !refresh && fs::read_to_string(HASH_FILE).unwrap_or_default().trim() != hash(&sources) {
        return Err(format!("{CHECKED_IN} is older than the shader sources: run scripts/shaders").into());
    }
    for source in sources.iter().filter(|source| !source.name.ends_with(".glsl")) {
        let file = format!("{}.spv", source.name);
        let spirv = spirv(source, &sources)?;
        fs::write(out.join(&file), &spirv)?;
        if refresh {
            fs::write(Path::new(CHECKED_IN).join(&file), &spirv)?;
        }
    }
    fs::write(out.join("constants.rs"), shared_constants(&sources))?;
    if refresh {
        fs::write(HASH_FILE, hash(&sources) + "\n")?;
    }
    Ok(())
}

fn windows_resources() -> Result<()> {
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

fn read_sources() -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    for entry in fs::read_dir(SOURCES)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if [".vert", ".frag", ".comp", ".glsl"].iter().any(|ending| name.ends_with(ending)) {
            // Git may check text out with CRLF; that must not change the hash.
            let text = fs::read_to_string(Path::new(SOURCES).join(&name))?.replace('\r', "");
            sources.push(Source { name, text });
        }
    }
    sources.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(sources)
}

/// `constants.glsl` as Rust, so that host and shaders cannot disagree.
fn shared_constants(sources: &[Source]) -> String {
    let lines = sources
        .iter()
        .filter(|source| source.name == "constants.glsl")
        .flat_map(|source| source.text.lines());
    let translate = |line: &str| {
        let (name, value) = line.strip_prefix("const uint ")?.split_once(" = ")?;
        Some(format!("pub(crate) const {name}: u32 = {};\n", value.split_once("u;")?.0))
    };
    lines.filter_map(translate).collect()
}

/// FNV-1a, because the standard library's hasher may change between Rust releases.
fn hash(sources: &[Source]) -> String {
    let bytes = sources.iter().flat_map(|source| source.name.bytes().chain(source.text.bytes()));
    let hash = bytes
        .fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    format!("{hash:016x}")
}

#[cfg(not(feature = "compile-shaders"))]
fn spirv(source: &Source, _includes: &[Source]) -> Result<Vec<u8>> {
    Ok(fs::read(Path::new(CHECKED_IN).join(format!("{}.spv", source.name)))?)
}

#[cfg(feature = "compile-shaders")]
fn spirv(source: &Source, includes: &[Source]) -> Result<Vec<u8>> {
    // Optimised, which spares a driver much of its own work at every start. The reflection tests need the names.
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

#[cfg(feature = "compile-shaders")]
fn without_source_text(words: &[u32]) -> Vec<u8> {
    // OpSourceContinued, OpSource, OpSourceExtension, OpString, OpLine, OpNoLine and OpModuleProcessed.
    const DROPPED: [u32; 7] = [2, 3, 4, 7, 8, 317, 330];
    let (header, mut rest) = words.split_at(5);
    let mut kept = header.to_vec();
    while let Some(first) = rest.first() {
        let instruction =
            rest.split_off(..(first >> 16).max(1) as usize).unwrap_or_else(|| std::mem::take(&mut rest));
        kept.extend(instruction.iter().filter(|_| !DROPPED.contains(&(first & 0xffff))));
    }
    kept.into_iter().flat_map(u32::to_le_bytes).collect()
}
