//! Scenes for the checks, and pictures that are read in the scene's own coordinates.

use std::sync::Arc;

use glam::{DAffine3, DVec2, DVec3, Vec2, Vec4};
use image::RgbaImage;

use crate::camera::{Framing, View};
use crate::error::{Error, Result};
use crate::export::render_one;
use crate::formats::{Format, Loaded, Source};
use crate::gpu_scene::GpuScene;
use crate::options::{Background, RenderOptions, Shading};
use crate::render::Renderer;
use crate::scene::{
    AlphaMode, Clip, Label, Map, Material, MeshDraft, Placement, SceneDraft, Slot, Stance, Target, Texture,
    Track,
};

pub(super) const SIDE: u32 = 192;

/// From +Z with no perspective, and base colours only.
pub(super) fn front() -> RenderOptions {
    RenderOptions {
        resolution: [SIDE; 2],
        azimuth: 0.0,
        elevation: 0.0,
        orthographic: true,
        shading: Shading::Unlit,
        background: Background::Transparent,
        ..Default::default()
    }
}

/// With an alpha below 1, it is glass.
pub(super) fn paint(color: [f32; 4]) -> Material {
    let alpha = if color[3] < 1.0 { AlphaMode::Blend } else { AlphaMode::Opaque };
    Material { base_color: Vec4::from(color), alpha, ..Material::plain(false) }
}

pub(super) fn textured(side: u32, texel: impl Fn(u32, u32) -> [u8; 4]) -> Material {
    let pixels = RgbaImage::from_fn(side, side, |x, y| texel(x, y).into());
    let mut material = paint([1.0; 4]);
    material.maps.set(
        Slot::BaseColor,
        Map { channel: Map::ALPHA, nearest: false, ..Map::new(Arc::new(Texture::new("test", pixels))) },
    );
    material
}

/// From -1 to 1 in X and Y, facing +Z, with a whole image upright on it.
pub(super) fn square() -> MeshDraft {
    let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]].map(DVec2::from);
    let mut mesh =
        MeshDraft { positions: corners.map(|corner| corner.extend(0.0)).into(), ..Default::default() };
    mesh.uvs.values = corners.map(|corner| corner.as_vec2() * Vec2::new(0.5, -0.5) + 0.5).into();
    mesh.add_polygon(&[0, 1, 2, 3]);
    mesh
}

/// From -1 to 1.
pub(super) fn cube() -> MeshDraft {
    let corner = |index: u32| DVec3::from([1, 2, 4].map(|bit| if index & bit == 0 { -1.0 } else { 1.0 }));
    let mut mesh = MeshDraft { positions: (0..8).map(corner).collect(), ..Default::default() };
    let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    faces.iter().for_each(|face| mesh.add_polygon(face));
    mesh
}

/// Of radius 1, and closed.
pub(super) fn ball(rings: u32) -> MeshDraft {
    let point = |index: u32| {
        let [around, down] = [index % rings, index / rings]
            .map(|step| std::f64::consts::PI * f64::from(step) / f64::from(rings));
        DVec3::new(down.sin() * (2.0 * around).cos(), down.cos(), down.sin() * (2.0 * around).sin())
    };
    let mut mesh =
        MeshDraft { positions: (0..rings * (rings + 1)).map(point).collect(), ..Default::default() };
    for index in 0..rings * rings {
        let next = index / rings * rings + (index + 1) % rings;
        mesh.add_polygon(&[index, next, next + rings, index + rings]);
    }
    mesh
}

pub(super) fn at(center: [f64; 3], half_size: [f64; 3]) -> DAffine3 {
    DAffine3::from_translation(center.into()) * DAffine3::from_scale(half_size.into())
}

#[derive(Default)]
pub(super) struct SceneBuilder(SceneDraft);

impl SceneBuilder {
    pub fn with(
        mut self,
        mut mesh: MeshDraft,
        material: Material,
        places: impl IntoIterator<Item = DAffine3>,
    ) -> Self {
        let (number, draft) = (self.0.meshes.len() as u32, &mut self.0);
        let label = |_| Label { material: number, part: 0 };
        mesh.triangles.relabel(label);
        mesh.lines.relabel(label);
        mesh.points.relabel(label);
        draft.meshes.push(mesh);
        draft.materials.push(material);
        draft.placements.extend(
            places
                .into_iter()
                .map(|place| Placement::new(draft.tree.add(String::new(), None, place), number)),
        );
        self
    }

    /// With a clip that turns the first node.
    pub fn turning(mut self, track: Track) -> Self {
        let at_rest = Stance { scale: DVec3::ONE, rotation: glam::DQuat::IDENTITY, translation: DVec3::ZERO };
        self.0.motion.stances.insert(0, at_rest);
        let channels = vec![(Target::Rotation(0), track)];
        self.0.motion.clips.push(Clip { name: String::new(), start: 0.0, end: 0.0, channels });
        self
    }

    pub fn upload(self, renderer: &Renderer, options: &RenderOptions) -> Result<GpuScene> {
        let scene = Arc::new(self.0.finish().0.expect("every check's scene has something to draw"));
        let model = Loaded {
            source: Source::BuiltIn,
            format: Format::Obj,
            scene,
            unit: None,
            up: None,
            plate: None,
            alternatives: Default::default(),
            warnings: Vec::new(),
            files: Vec::new(),
            missing_files: Vec::new(),
        };
        GpuScene::new(&renderer.context, model, options)
    }

    pub fn draw(self, renderer: &mut Renderer, options: &RenderOptions) -> Result<Picture> {
        let scene = self.upload(renderer, options)?;
        let view = scene.view(options, Framing::Still);
        Ok(Picture::new(render_one(renderer, &scene, options, view)?, &scene, view))
    }
}

pub(super) struct Picture {
    pub pixels: RgbaImage,
    to_clip: glam::DMat4,
}

impl Picture {
    pub fn new(pixels: RgbaImage, scene: &GpuScene, view: View) -> Self {
        Self {
            pixels,
            to_clip: view.camera.projection(1.0) * view.camera.view() * view.model() * scene.scene.to_unit(),
        }
    }

    /// In pixels.
    pub fn place(&self, point: [f64; 3]) -> DVec2 {
        (self.to_clip.project_point3(point.into()).truncate() + 1.0) / 2.0 * f64::from(SIDE)
    }

    pub fn at(&self, point: [f64; 3]) -> [u8; 4] {
        let pixel = self.place(point).as_uvec2().min(glam::UVec2::splat(SIDE - 1));
        self.pixels[(pixel.x, pixel.y)].0
    }

    /// In square pixels.
    pub fn coverage(&self) -> f64 {
        self.pixels.pixels().map(|pixel| f64::from(pixel[3]) / 255.0).sum()
    }

    pub fn expect(&self, point: [f64; 3], color: [u8; 4], tolerance: u8) -> Result<()> {
        let found = self.at(point);
        let is_near = found.iter().zip(color).all(|(found, wanted)| found.abs_diff(wanted) <= tolerance);
        require(is_near, format_args!("at {point:?} there is {found:?}, and should be {color:?}"))
    }
}

pub(super) fn require(holds: bool, otherwise: impl std::fmt::Display) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::render(otherwise)) }
}
