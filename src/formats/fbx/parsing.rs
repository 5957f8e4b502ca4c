//! Parses an FBX file with ufbx, within limits on memory and depth, and words ufbx's errors for the user.

use ufbx::ErrorType;

use super::uv_mapping;
use crate::formats::common::limits;
use crate::text::excerpt;

const MAX_NODE_DEPTH: u32 = 10_000;
/// Memory that ufbx may use on top of what the file's size justifies.
const BASE_MEMORY_BYTES: u64 = 96 << 20;

/// Parses binary or ASCII FBX.
pub(super) fn parse(bytes: &[u8]) -> Result<ufbx::SceneRoot, String> {
    let options = ufbx::LoadOpts {
        temp_allocator: bounded_allocator(bytes.len()),
        result_allocator: bounded_allocator(bytes.len()),
        file_format: ufbx::FileFormat::Fbx,
        node_depth_limit: MAX_NODE_DEPTH,
        // With these two options, every node is a plain TRS under its parent.
        geometry_transform_handling: ufbx::GeometryTransformHandling::ModifyGeometry,
        inherit_mode_handling: ufbx::InheritModeHandling::Compensate,
        index_error_handling: ufbx::IndexErrorHandling::NoIndex,
        use_blender_pbr_material: true,
        normalize_normals: true,
        skip_mesh_parts: true,
        retain_dom: uv_mapping::has_legacy_tiling(bytes),
        ..Default::default()
    };
    ufbx::load_memory(bytes, options).map_err(|error| describe_error(&error))
}

/// Returns allocator options that limit ufbx to the memory which a valid file of this size could need.
pub(super) fn bounded_allocator(file_bytes: usize) -> ufbx::AllocatorOpts {
    let memory_limit = (limits::max_decompressed_bytes(file_bytes as u64) + BASE_MEMORY_BYTES) as usize;
    ufbx::AllocatorOpts { memory_limit, ..Default::default() }
}

/// Returns the message for a ufbx error, to follow the file's name.
pub(super) fn describe_error(error: &ufbx::Error) -> String {
    match error.type_ {
        ErrorType::TruncatedFile => "it is cut short".into(),
        ErrorType::MemoryLimit => "its counts are far larger than a file of its size could hold".into(),
        ErrorType::UnsupportedVersion => {
            format!("its FBX version, {}, cannot be read", excerpt(error.info(), 20))
        }
        ErrorType::BadNurbs => "its knots and control points do not make a valid NURBS".into(),
        ErrorType::OutOfMemory => "there is not enough memory for it".into(),
        ErrorType::NodeDepthLimit => {
            format!("its nodes are more than {MAX_NODE_DEPTH} deep, which is the limit")
        }
        _ => format!(
            "it is damaged, cut short or no FBX ({})",
            excerpt(format!("{} {}", error.description, error.info()).trim(), 120)
        ),
    }
}
