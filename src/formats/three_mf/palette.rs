//! The list of scene materials that all model parts of a 3MF add to, including one for each filament.

use foldhash::HashMap;

use super::slicer::SlicerProject;
use crate::math::color;
use crate::scene::{Material, TextureMap, TextureSlot};

/// The index of the material for triangles that have no property.
pub(super) const DEFAULT_MATERIAL: u32 = 0;
/// The index of the white material for triangles that have vertex colours.
pub(super) const VERTEX_COLOR_MATERIAL: u32 = 1;
/// sRGB colours, used in turn, for filaments whose colour the project does not give.
const FALLBACK_FILAMENT_COLORS: [[u8; 3]; 6] =
    [[208, 198, 184], [213, 94, 0], [0, 114, 178], [240, 228, 66], [0, 158, 115], [204, 121, 167]];
/// The pixel budget for all the texture atlases that one file's layered triangles are baked into.
const ATLAS_PIXEL_BUDGET: usize = 1 << 26;

/// The scene's materials, gathered from all model parts and from the slicer's filaments.
pub(super) struct Palette {
    pub materials: Vec<Material>,
    /// Whether any filament has been given one of [`FALLBACK_FILAMENT_COLORS`].
    pub has_guessed_filament: bool,
    /// How many more pixels of texture atlas may be baked.
    pub atlas_pixels_left: usize,
    /// The index in `materials` of each filament that is in use, by filament number.
    filament_materials: HashMap<usize, u32>,
}

impl Default for Palette {
    fn default() -> Self {
        Self {
            materials: vec![Material::plain(false), Material::plain(true)],
            has_guessed_filament: false,
            atlas_pixels_left: ATLAS_PIXEL_BUDGET,
            filament_materials: HashMap::default(),
        }
    }
}

impl Palette {
    /// Adds a material and returns its index.
    pub fn add(&mut self, material: Material) -> u32 {
        self.materials.push(material);
        self.materials.len() as u32 - 1
    }

    /// Adds a material whose base colour comes from `map`, and returns its index.
    pub fn add_textured(&mut self, map: TextureMap) -> u32 {
        let mut material = Material::plain(false);
        material.set_color_texture(&map.texture);
        material.maps.set(TextureSlot::BaseColor, map);
        self.add(material)
    }

    /// Returns the index of a filament's material, adding it on first use. Filaments count from 1. Filament 0, which
    /// means none, and a first filament of unknown colour both get the default material.
    pub fn filament_material(&mut self, filament: usize, project: &SlicerProject) -> u32 {
        let Some(index) = filament.checked_sub(1) else { return DEFAULT_MATERIAL };
        let known_color = project.filament_colors.get(index).copied().flatten();
        if known_color.is_none() && index == 0 {
            return DEFAULT_MATERIAL;
        }
        if let Some(&material) = self.filament_materials.get(&filament) {
            return material;
        }
        self.has_guessed_filament |= known_color.is_none();
        let srgb = known_color.unwrap_or(FALLBACK_FILAMENT_COLORS[index % FALLBACK_FILAMENT_COLORS.len()]);
        let material = self.add(Material {
            name: Some(format!("filament {filament}")),
            base_color: color::linear_from_srgb8(srgb).extend(1.0),
            ..Material::plain(false)
        });
        self.filament_materials.insert(filament, material);
        material
    }
}
