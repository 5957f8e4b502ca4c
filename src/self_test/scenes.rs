//! Meshes, materials and a scene builder for the self-test's checks.

use std::sync::Arc;

use glam::{DAffine3, DVec2, DVec3, Vec2, Vec4};
use image::RgbaImage;

use super::rendered_image::{IMAGE_SIDE, RenderedImage};
use crate::camera::Framing;
use crate::error::Result;
use crate::export::render_image;
use crate::formats::{Format, LoadedModel, Source};
use crate::gpu_scene::GpuScene;
use crate::options::{Background, RenderOptions, Shading};
use crate::render::Renderer;
use crate::scene::{
    AlphaMode, ChannelTarget, Clip, ElementLabel, ImportedMesh, ImportedScene, Material, Placement, Texture,
    TextureMap, TextureSlot, Track, Trs,
};

pub(super) const RED: [u8; 4] = [255, 0, 0, 255];
pub(super) const GREEN: [u8; 4] = [0, 255, 0, 255];
pub(super) const BLUE: [u8; 4] = [0, 0, 255, 255];
pub(super) const TRANSPARENT: [u8; 4] = [0; 4];
/// The transforms for one untransformed instance.
pub(super) const AT_ORIGIN: [DAffine3; 1] = [DAffine3::IDENTITY];

/// Returns options for an unlit orthographic view from +Z, on a transparent background.
pub(super) fn front_view() -> RenderOptions {
    RenderOptions {
        resolution: [IMAGE_SIDE; 2],
        azimuth: 0.0,
        elevation: 0.0,
        orthographic: true,
        shading: Shading::Unlit,
        background: Background::Transparent,
        ..Default::default()
    }
}

/// Returns a material of one linear RGBA colour. It is alpha-blended if its alpha is below 1.
pub(super) fn colored_material(color: [f32; 4]) -> Material {
    let alpha = if color[3] < 1.0 { AlphaMode::Blend } else { AlphaMode::Opaque };
    Material { base_color: Vec4::from(color), alpha, ..Material::plain(false) }
}

/// Returns a material of one 8-bit colour. Its channels must be 0 or 255, which mean the same in sRGB as
/// in linear light.
pub(super) fn solid_material(color: [u8; 4]) -> Material {
    colored_material(color.map(|byte| f32::from(byte) / 255.0))
}

/// Returns a material with a square base colour texture, `side` texels wide, whose texels `texel` supplies.
pub(super) fn textured_material(side: u32, texel: impl Fn(u32, u32) -> [u8; 4]) -> Material {
    let pixels = RgbaImage::from_fn(side, side, |x, y| texel(x, y).into());
    let mut material = colored_material([1.0; 4]);
    material.maps.set(
        TextureSlot::BaseColor,
        TextureMap {
            channel: TextureMap::ALPHA,
            nearest: false,
            ..TextureMap::new(Arc::new(Texture::new("test", pixels)))
        },
    );
    material
}

/// Returns a square from -1 to 1 in X and Y that faces +Z. Its UVs show a whole texture upright.
pub(super) fn square() -> ImportedMesh {
    let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]].map(DVec2::from);
    let mut mesh =
        ImportedMesh { positions: corners.map(|corner| corner.extend(0.0)).into(), ..Default::default() };
    mesh.uvs.values = corners.map(|corner| corner.as_vec2() * Vec2::new(0.5, -0.5) + 0.5).into();
    mesh.add_polygon(&[0, 1, 2, 3]);
    mesh
}

/// Returns a cube from -1 to 1 on each axis.
pub(super) fn cube() -> ImportedMesh {
    let corner = |index: u32| DVec3::from([1, 2, 4].map(|bit| if index & bit == 0 { -1.0 } else { 1.0 }));
    let mut mesh = ImportedMesh { positions: (0..8).map(corner).collect(), ..Default::default() };
    let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    for face in &faces {
        mesh.add_polygon(face);
    }
    mesh
}

/// Returns a closed UV sphere of radius 1, with `rings` divisions in both latitude and longitude.
pub(super) fn sphere(rings: u32) -> ImportedMesh {
    let point = |index: u32| {
        let [around, down] = [index % rings, index / rings]
            .map(|step| std::f64::consts::PI * f64::from(step) / f64::from(rings));
        DVec3::new(down.sin() * (2.0 * around).cos(), down.cos(), down.sin() * (2.0 * around).sin())
    };
    let mut mesh =
        ImportedMesh { positions: (0..rings * (rings + 1)).map(point).collect(), ..Default::default() };
    for index in 0..rings * rings {
        let next = index / rings * rings + (index + 1) % rings;
        mesh.add_polygon(&[index, next, next + rings, index + rings]);
    }
    mesh
}

/// Returns the transform that moves a shape spanning -1 to 1 to `center`, and scales it to `half_size`.
pub(super) fn placed_at(center: [f64; 3], half_size: [f64; 3]) -> DAffine3 {
    DAffine3::from_translation(center.into()) * DAffine3::from_scale(half_size.into())
}

/// Builds a small scene mesh by mesh, and then uploads or renders it.
#[derive(Default)]
pub(super) struct SceneBuilder(ImportedScene);

impl SceneBuilder {
    /// Adds a mesh with its material, and an instance of it for each of `transforms`.
    pub fn with_mesh(
        mut self,
        mut mesh: ImportedMesh,
        material: Material,
        transforms: impl IntoIterator<Item = DAffine3>,
    ) -> Self {
        let scene = &mut self.0;
        // Each mesh has a material of its own, so the two share an index.
        let index = scene.meshes.len() as u32;
        let label = |_| ElementLabel { material: index, part: 0 };
        mesh.triangles.relabel(label);
        mesh.lines.relabel(label);
        mesh.points.relabel(label);
        scene.meshes.push(mesh);
        scene.materials.push(material);
        for transform in transforms {
            let node = scene.tree.add(String::new(), None, transform);
            scene.placements.push(Placement::new(node, index));
        }
        self
    }

    /// Adds a clip in which `track` rotates the first node.
    pub fn with_rotation_clip(mut self, track: Track) -> Self {
        let at_rest = Trs { scale: DVec3::ONE, rotation: glam::DQuat::IDENTITY, translation: DVec3::ZERO };
        self.0.animation.rest_transforms.insert(0, at_rest);
        let channels = vec![(ChannelTarget::Rotation(0), track)];
        self.0.animation.clips.push(Clip { name: String::new(), start: 0.0, end: 0.0, channels });
        self
    }

    /// Builds the scene and uploads it to the renderer's device.
    pub fn upload(self, renderer: &Renderer, options: &RenderOptions) -> Result<GpuScene> {
        let scene = Arc::new(self.0.build().0.expect("every check's scene has something to draw"));
        let model = LoadedModel {
            has_hidden: false,
            source: Source::BuiltIn,
            format: Format::MEMORY,
            scene,
            unit: None,
            up: None,
            plate: None,
            scene_choices: Default::default(),
            warnings: Vec::new(),
            files: Vec::new(),
            missing_files: Vec::new(),
        };
        GpuScene::new(&renderer.context, model, options)
    }

    /// Uploads the scene and renders it as a still.
    pub fn render(self, renderer: &mut Renderer, options: &RenderOptions) -> Result<RenderedImage> {
        let scene = self.upload(renderer, options)?;
        let view = scene.view(options, Framing::Still);
        Ok(RenderedImage::new(render_image(renderer, &scene, options, view)?, &scene, view))
    }
}
