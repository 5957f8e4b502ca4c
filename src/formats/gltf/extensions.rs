//! The glTF extensions that orbview supports, and what it does about the others.

use serde_json::Value;

use super::json::{Fallible, items};
use crate::formats::ReadContext;
use crate::text::excerpt;

pub(super) const GAUSSIAN_SPLATTING: &str = "KHR_gaussian_splatting";
pub(super) const SPZ_COMPRESSION: &str = "KHR_gaussian_splatting_compression_spz_2";

/// Extensions that are implemented, or that hold only metadata.
const SUPPORTED: &[&str] = &[
    "EXT_mesh_gpu_instancing",
    "EXT_meshopt_compression",
    "EXT_texture_webp",
    "KHR_animation_pointer",
    "KHR_draco_mesh_compression",
    GAUSSIAN_SPLATTING,
    SPZ_COMPRESSION,
    "KHR_lights_punctual",
    "KHR_materials_anisotropy",
    "KHR_materials_clearcoat",
    "KHR_materials_diffuse_transmission",
    "KHR_materials_dispersion",
    "KHR_materials_emissive_strength",
    "KHR_materials_ior",
    "KHR_materials_iridescence",
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_sheen",
    "KHR_materials_specular",
    "KHR_materials_transmission",
    "KHR_materials_unlit",
    "KHR_materials_variants",
    "KHR_materials_volume",
    "KHR_mesh_quantization",
    "KHR_meshopt_compression",
    "KHR_node_visibility",
    "KHR_texture_basisu",
    "KHR_texture_transform",
    "KHR_xmp",
    "KHR_xmp_json_ld",
    "MSFT_texture_dds",
];
/// Name prefixes of extensions that affect appearance. Ignoring one of these deserves a warning.
const APPEARANCE_PREFIXES: [&str; 8] = [
    "KHR_materials_",
    "EXT_materials_",
    "KHR_lights_",
    "EXT_lights_",
    "KHR_texture_",
    "EXT_texture_",
    "KHR_gaussian_",
    "EXT_gaussian_",
];
/// The most unsupported extensions that one error message names.
const MAX_LISTED: usize = 8;

/// Fails if the file's `extensionsRequired` lists an unsupported extension.
pub(super) fn check_required(json: &Value) -> Fallible<()> {
    let required = items(&json["extensionsRequired"]).iter().filter_map(Value::as_str);
    let unsupported: Vec<_> = required
        .filter(|name| !SUPPORTED.contains(name))
        .take(MAX_LISTED)
        .map(|name| excerpt(name, 80))
        .collect();
    if !unsupported.is_empty() {
        return Err(format!(
            "it requires {}, which orbview does not support; export it without",
            unsupported.join(" and ")
        ));
    }
    Ok(())
}

/// Whether a primitive's points are Gaussian splats.
pub(super) fn is_splat_primitive(primitive: &Value) -> bool {
    primitive["extensions"].get(GAUSSIAN_SPLATTING).is_some()
        && primitive.get("mode").is_none_or(|mode| mode == 0)
}

/// Whether the file declares that it uses the extension called `name`.
pub(super) fn is_used(json: &Value, name: &str) -> bool {
    items(&json["extensionsUsed"]).iter().any(|used| used == name)
}

fn affects_appearance(extension: &str) -> bool {
    APPEARANCE_PREFIXES.iter().any(|prefix| extension.starts_with(prefix))
}

/// Warns if the file uses unsupported extensions that would change its appearance.
pub(super) fn warn_about_ignored(json: &Value, context: &mut ReadContext<'_>) {
    let listed = items(&json["extensionsUsed"]).iter().chain(items(&json["extensionsRequired"]));
    let mut names: Vec<_> = listed
        .filter_map(Value::as_str)
        .filter(|name| !SUPPORTED.contains(name) && affects_appearance(name))
        .collect();
    names.sort_unstable();
    names.dedup();
    if !names.is_empty() {
        context.warn(
            "extension",
            format_args!("it may look different, because these are not drawn: {}", names.join(", ")),
        );
    }
}
