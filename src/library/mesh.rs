//! Meshes that a program builds from arrays.

use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec2, Vec3};
use image::RgbaImage;

use super::material::{Material, SharedTextures};
use crate::error::{Error, Result};
use crate::math::color;
use crate::options::affine_from_rows;
use crate::scene::{
    self, AlphaMode, ElementLabel, Elements, ImportedMesh, ImportedScene, Placement, Texture,
};

/// A mesh for [`Model::from_meshes`](crate::Model::from_meshes), or with no triangles or lines a point cloud.
///
/// Each of `normals`, `colors`, `alphas` and `uvs` is either empty or has one value for each position.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Mesh {
    /// The name of the part that this mesh becomes.
    pub name: String,
    /// Vertex positions, in any unit and at any distance from the origin.
    pub positions: Vec<[f64; 3]>,
    /// Three indices of positions for each triangle, counter-clockwise as seen from outside.
    pub triangles: Vec<[u32; 3]>,
    /// Two indices of positions for each line segment.
    pub lines: Vec<[u32; 2]>,
    /// Vertex normals. If empty, smooth ones are generated, with creases kept sharp.
    pub normals: Vec<[f32; 3]>,
    /// Vertex colours in sRGB.
    pub colors: Vec<[u8; 3]>,
    /// The opacity of each of `colors`.
    pub alphas: Vec<u8>,
    /// Texture coordinates, with the origin at the top left of the texture.
    pub uvs: Vec<[f32; 2]>,
    /// The base colour of the whole mesh, in sRGB.
    pub color: Option<[u8; 3]>,
    /// A base colour texture: its width and height, and its pixels as in [`Image::rgba`](crate::Image::rgba). Alpha is ignored.
    pub texture: Option<([u32; 2], Vec<u8>)>,
    /// A whole material, in place of `color` and `texture`.
    pub material: Option<Material>,
    /// The name and the rows of the transform of each part that shows this mesh. They share its geometry. If there
    /// is none, the mesh is one part as it stands.
    pub instances: Vec<(String, [[f64; 4]; 4])>,
}

impl Mesh {
    /// A mesh with no other attributes. Positions may be `f32` or `f64`.
    pub fn new<T: Into<f64> + Copy>(positions: &[[T; 3]], triangles: &[[u32; 3]]) -> Self {
        let positions = positions.iter().map(|position| position.map(Into::into)).collect();
        Self { positions, triangles: triangles.into(), ..Self::default() }
    }

    /// Describes what is wrong with the arrays, if anything, to follow the words "mesh N has".
    fn find_problem(&self) -> Option<String> {
        let count = self.positions.len();
        let lengths = [
            ("normals", self.normals.len()),
            ("colours", self.colors.len()),
            ("alphas", self.alphas.len()),
            ("UVs", self.uvs.len()),
        ];
        let mut indices = self.triangles.as_flattened().iter().chain(self.lines.as_flattened());
        let has_all_pixels = |([width, height], bytes): &([u32; 2], Vec<u8>)| {
            !bytes.is_empty() && bytes.len() as u128 == 4 * u128::from(*width) * u128::from(*height)
        };
        if count == 0 {
            Some("no positions".into())
        } else if let Some((name, length)) =
            lengths.into_iter().find(|(_, length)| ![0, count].contains(length))
        {
            Some(format!("{length} {name} for {count} positions"))
        } else if let Some(index) = indices.find(|&&index| index as usize >= count) {
            Some(format!("the index {index}, and only {count} positions"))
        } else if let Some(index) =
            self.positions.iter().position(|position| !position.iter().all(|value| value.abs() < 1e300))
        {
            Some(format!("no usable number at its position {index}"))
        } else if self.texture.as_ref().is_some_and(|texture| !has_all_pixels(texture) || self.uvs.is_empty())
        {
            Some("a texture, which needs UVs and four bytes for each pixel".into())
        } else if self.uvs.is_empty() && self.material.iter().flat_map(Material::textures).next().is_some() {
            Some("a texture, which needs UVs".into())
        } else if self.material.as_ref().is_some_and(|material| !material.has_valid_factors()) {
            Some("a material with a factor outside 0 to 1".into())
        } else if self.colors.len() < self.alphas.len() {
            Some("alphas, which need colours".into())
        } else {
            None
        }
    }

    /// Converts to the form that the file readers produce, with `label` on every triangle or point.
    fn into_imported(
        self,
        label: ElementLabel,
        textures: &mut SharedTextures,
    ) -> (ImportedMesh, scene::Material) {
        let has_vertex_alpha = self.alphas.iter().any(|&alpha| alpha < u8::MAX);
        let mut material = scene::Material::plain(!self.colors.is_empty());
        if has_vertex_alpha {
            material.alpha = AlphaMode::Blend;
            material.alpha_means_glass = false;
        }
        if let Some(pixels) =
            self.texture.and_then(|([width, height], bytes)| RgbaImage::from_raw(width, height, bytes))
        {
            material.set_color_texture(&Arc::new(Texture::new(&self.name, pixels)));
        }
        if let Some(srgb) = self.color {
            material.base_color = color::linear_from_srgb8(srgb).extend(1.0);
        }
        if let Some(given) = &self.material {
            material = given.import(has_vertex_alpha, textures);
        }
        let alphas = self.alphas.into_iter().chain(std::iter::repeat(u8::MAX));
        let mut points = Vec::new();
        if self.triangles.is_empty() && self.lines.is_empty() {
            points.extend((0..self.positions.len() as u32).map(|index| [index]));
        }
        let mut imported = ImportedMesh {
            points: Elements::new(points, label),
            lines: Elements::new(self.lines, label),
            triangles: Elements::new(self.triangles, label),
            positions: self.positions.into_iter().map(DVec3::from).collect(),
            colors: self
                .colors
                .into_iter()
                .zip(alphas)
                .map(|([red, green, blue], alpha)| [red, green, blue, alpha])
                .collect(),
            ..ImportedMesh::default()
        };
        imported.normals.values = self.normals.into_iter().map(Vec3::from).collect();
        imported.uvs.values = self.uvs.into_iter().map(Vec2::from).collect();
        (imported, material)
    }
}

/// Checks the meshes and makes a scene with one part for each, or for each of its instances.
pub(super) fn import(meshes: impl IntoIterator<Item = Mesh>) -> Result<ImportedScene> {
    let (mut imported, mut textures) = (ImportedScene::default(), SharedTextures::default());
    for (number, mesh) in (0..).zip(meshes) {
        if let Some(problem) = mesh.find_problem() {
            return Err(Error::usage(format_args!("mesh {number} has {problem}")));
        }
        let name = if mesh.name.is_empty() { format!("mesh {number}") } else { mesh.name.clone() };
        let mut place = |name: &str, transform| {
            imported.placements.push(Placement::new(imported.tree.add(name.into(), None, transform), number));
        };
        if mesh.instances.is_empty() {
            place(&name, DAffine3::IDENTITY);
        }
        for (own_name, rows) in &mesh.instances {
            let name = if own_name.is_empty() { &name } else { own_name };
            place(name, affine_from_rows(&format!("the transform of '{name}'"), *rows)?);
        }
        let (mesh, material) = mesh.into_imported(ElementLabel { material: number, part: 0 }, &mut textures);
        imported.meshes.push(mesh);
        imported.materials.push(material);
    }
    Ok(imported)
}
