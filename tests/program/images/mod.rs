//! Rendered images, checked against geometry, optics and a second driver.

pub mod animation;
pub mod appearance;
pub mod cameras_and_variants;
pub mod comparison;
pub mod drivers;
pub mod geometry;
pub mod inspection;
pub mod lighting;
pub mod material_layers;
pub mod memory;
pub mod scale;
pub mod scenes;
pub mod splats;
pub mod textures;
pub mod transmission;
