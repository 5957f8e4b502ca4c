//! Checks an imported scene, of any format, for defects that would otherwise silently give a wrong image.

use crate::formats::context::ReadContext;
use crate::formats::format::Format;
use crate::formats::textures::udim;
use crate::scene::{ImportedMesh, ImportedScene, Material, TextureSlot};

/// Warns of texture maps that lack UVs or UDIM tiles, and of vertex colours that are all black. Removes maps from
/// faces without UVs, and black vertex colours that would hide a texture.
pub(super) fn check_maps_and_colors(
    imported: &mut ImportedScene,
    format: Format,
    context: &mut ReadContext<'_>,
) {
    if imported.untexture_faces_without_uvs() {
        context.warn("no UVs", "some faces have a textured material but no UVs, and are drawn plain");
    }
    let mut removed_colors = false;
    for mesh in &mut imported.meshes {
        warn_of_unusable_maps(mesh, &imported.materials, context);
        if colors_tint_a_texture(mesh, &imported.materials) && has_only_black_colors(mesh) {
            mesh.colors = Vec::new();
            removed_colors = true;
        }
    }
    if removed_colors {
        context.warn("black", "ignored vertex colours that are all black, and would hide the texture");
    } else if !format.quirks.black_is_deliberate
        && !imported.meshes.is_empty()
        && imported.meshes.iter().all(|mesh| mesh.splats.is_none() && has_only_black_colors(mesh))
    {
        context.warn("black", "its vertex colours are all black; --shading clay shows its form");
    }
}

/// Warns where a mesh's materials need a UDIM tile or a UV set that is missing.
fn warn_of_unusable_maps(mesh: &ImportedMesh, materials: &[Material], context: &mut ReadContext<'_>) {
    let has_uvs = !mesh.uvs.values.is_empty();
    for (label, triangles) in mesh.triangles.runs() {
        let material = &materials[label.material as usize];
        if let Some(map) = material.map(TextureSlot::BaseColor)
            && let Some(tile) = udim::missing_tile(map, mesh, triangles)
        {
            context.warn("tile", format_args!("cannot find tile {tile} of {}", map.texture.name));
        }
        if has_uvs && mesh.second_uvs.is_empty() && material.maps.iter().any(|(_, map)| map.uses_second_uvs) {
            context.warn(
                "UV set",
                "some faces have a map for a second set of UVs but only one set, which is used for it",
            );
        }
        if !has_uvs && !material.maps.is_empty() && !context.warnings.has("no UVs") {
            context.warn(
                "no UVs",
                "some faces have a textured material but no UVs, and are drawn without its maps",
            );
        }
    }
}

/// Whether any material of the mesh multiplies a base colour map by the vertex colours.
fn colors_tint_a_texture(mesh: &ImportedMesh, materials: &[Material]) -> bool {
    mesh.triangles.runs().any(|(label, _)| {
        let material = &materials[label.material as usize];
        material.vertex_colors && material.map(TextureSlot::BaseColor).is_some()
    })
}

/// Whether the mesh has vertex colours, and all of them are black.
fn has_only_black_colors(mesh: &ImportedMesh) -> bool {
    !mesh.colors.is_empty() && mesh.colors.iter().all(|color| color[..3] == [0; 3])
}
