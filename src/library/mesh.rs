//! A part that a program makes from arrays.

use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec2, Vec3};
use image::RgbaImage;

use crate::error::{Error, Result};
use crate::math::color;
use crate::scene::{Elements, Label, Material, MeshDraft, Placement, SceneDraft, Texture};

/// Triangles, or with none a point cloud, for [`Model::from_meshes`](crate::Model::from_meshes).
///
/// Each further array is empty or has a value for each position.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Mesh {
    /// That of its part.
    pub name: String,
    /// In any unit, and anywhere.
    pub positions: Vec<[f64; 3]>,
    /// Indices of positions, counter-clockwise from outside.
    pub triangles: Vec<[u32; 3]>,
    /// If empty, they are made: smooth but for creases.
    pub normals: Vec<[f32; 3]>,
    /// sRGB.
    pub colors: Vec<[u8; 3]>,
    /// From the top left of the texture.
    pub uvs: Vec<[f32; 2]>,
    /// The sRGB colour of all of it.
    pub color: Option<[u8; 3]>,
    /// Its width and height, and its pixels as [`Image::rgba`](crate::Image::rgba) has them. Alpha is not used.
    pub texture: Option<([u32; 2], Vec<u8>)>,
}

impl Mesh {
    /// Positions may be `f32` or `f64`.
    pub fn new<T: Into<f64> + Copy>(positions: &[[T; 3]], triangles: &[[u32; 3]]) -> Self {
        let positions = positions.iter().map(|position| position.map(Into::into)).collect();
        Self { positions, triangles: triangles.into(), ..Self::default() }
    }

    fn fault(&self) -> Option<String> {
        let count = self.positions.len();
        let lengths =
            [("normals", self.normals.len()), ("colours", self.colors.len()), ("UVs", self.uvs.len())];
        let is_whole = |([width, height], bytes): &([u32; 2], Vec<u8>)| {
            !bytes.is_empty() && bytes.len() as u128 == 4 * u128::from(*width) * u128::from(*height)
        };
        if count == 0 {
            Some("no positions".into())
        } else if let Some((name, length)) =
            lengths.into_iter().find(|(_, length)| ![0, count].contains(length))
        {
            Some(format!("{length} {name} for {count} positions"))
        } else if let Some(index) =
            self.triangles.as_flattened().iter().find(|&&index| index as usize >= count)
        {
            Some(format!("the index {index}, and only {count} positions"))
        } else if let Some(place) =
            self.positions.iter().position(|own| !own.iter().all(|value| value.abs() < 1e300))
        {
            Some(format!("no usable number at its position {place}"))
        } else if self.texture.as_ref().is_some_and(|texture| !is_whole(texture) || self.uvs.is_empty()) {
            Some("a texture, which needs UVs and four bytes for each pixel".into())
        } else {
            None
        }
    }

    fn into_draft(self, label: Label) -> (MeshDraft, Material) {
        let mut material = Material::plain(!self.colors.is_empty());
        if let Some(pixels) =
            self.texture.and_then(|([width, height], bytes)| RgbaImage::from_raw(width, height, bytes))
        {
            material.paint(&Arc::new(Texture::new(&self.name, pixels)));
        }
        material.base_color =
            self.color.map_or(material.base_color, |srgb| color::from_bytes(srgb).extend(1.0));
        let points =
            (0..self.positions.len() as u32).take_while(|_| self.triangles.is_empty()).map(|index| [index]);
        let mut draft = MeshDraft {
            points: Elements::new(points.collect(), label),
            triangles: Elements::new(self.triangles, label),
            positions: self.positions.into_iter().map(DVec3::from).collect(),
            colors: self.colors.into_iter().map(|[red, green, blue]| [red, green, blue, 255]).collect(),
            ..MeshDraft::default()
        };
        draft.normals.values = self.normals.into_iter().map(Vec3::from).collect();
        draft.uvs.values = self.uvs.into_iter().map(Vec2::from).collect();
        (draft, material)
    }
}

pub(super) fn draft(meshes: impl IntoIterator<Item = Mesh>) -> Result<SceneDraft> {
    let mut draft = SceneDraft::default();
    for (number, mesh) in (0..).zip(meshes) {
        if let Some(fault) = mesh.fault() {
            return Err(Error::usage(format_args!("mesh {number} has {fault}")));
        }
        let name = if mesh.name.is_empty() { format!("mesh {number}") } else { mesh.name.clone() };
        let (mesh, material) = mesh.into_draft(Label { material: number, part: 0 });
        draft.placements.push(Placement::new(draft.tree.add(name, None, DAffine3::IDENTITY), number));
        draft.meshes.push(mesh);
        draft.materials.push(material);
    }
    Ok(draft)
}
