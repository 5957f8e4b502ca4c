//! Looks over any format's draft for what would make a wrong picture without a word.

use crate::formats::textures::udim;
use crate::formats::{Format, Reading};
use crate::scene::{MeshDraft, SceneDraft, Slot};

pub(crate) fn review(draft: &mut SceneDraft, format: Format, reading: &mut Reading<'_>) {
    if draft.unmap_faces_without_uvs() {
        reading.warn("no UVs", "some faces have a textured material but no UVs, and are drawn plain");
    }
    let is_black =
        |mesh: &MeshDraft| !mesh.colors.is_empty() && mesh.colors.iter().all(|color| color[..3] == [0; 3]);
    let mut hides_texture = false;
    for mesh in &mut draft.meshes {
        let materials =
            || mesh.triangles.runs().map(|(label, run)| (&draft.materials[label.material as usize], run));
        for (material, run) in materials() {
            if let Some((map, tile)) =
                material.map(Slot::BaseColor).and_then(|map| Some((map, udim::missing_tile(map, mesh, run)?)))
            {
                reading.warn("tile", format_args!("cannot find tile {tile} of {}", map.texture.name));
            }
            if mesh.second_uvs.is_empty()
                && !mesh.uvs.values.is_empty()
                && material.maps.iter().any(|(_, map)| map.uses_second_uvs)
            {
                reading.warn(
                    "UV set",
                    "some faces have a map for a second set of UVs but only one set, which is used for it",
                );
            }
            if mesh.uvs.values.is_empty() && !material.maps.is_empty() && !reading.warnings.has("no UVs") {
                reading.warn(
                    "no UVs",
                    "some faces have a textured material but no UVs, and are drawn without its maps",
                );
            }
        }
        if materials().any(|(material, _)| material.vertex_colors && material.map(Slot::BaseColor).is_some())
            && is_black(mesh)
        {
            (mesh.colors, hides_texture) = (Vec::new(), true);
        }
    }
    if hides_texture {
        reading.warn("black", "ignored vertex colours that are all black, and would hide the texture");
    } else if format != Format::ThreeMf && !draft.meshes.is_empty() && draft.meshes.iter().all(is_black) {
        reading.warn("black", "its vertex colours are all black; --shading clay shows its form");
    }
}
