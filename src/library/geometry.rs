//! Geometry images (a G-buffer of depth, normals and part IDs), for building data sets.

use glam::{DAffine3, DMat3, DMat4, DVec2, UVec2};

use crate::camera::Framing;
use crate::error::Result;
use crate::export::{self, Shot};
use crate::gpu_scene::{DrawSettings, GpuScene};
use crate::options::{Quality, RenderOptions, Shading};
use crate::render::{RenderRequest, Renderer, Tiling};

/// The nearest surface at the centre of each pixel, in rows from the top. Nothing is blended: transparent materials
/// count as surfaces, and the holes of an alpha cut-out are open. The ground, the grid and other aids are left out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GeometryImages {
    /// Width and height in pixels.
    pub resolution: [u32; 2],
    /// Each pixel's depth along the camera's axis, in the file's unit. Infinite where there is nothing.
    pub depths: Vec<f32>,
    /// Each pixel's unit normal in the file's axes, with normal maps applied, on the side that the camera sees. Zero
    /// where there is no surface.
    pub normals: Vec<[f32; 3]>,
    /// Each pixel's part ID: 0 where there is nothing, 1 for the first of [`Model::parts`](crate::Model::parts), and so on.
    pub parts: Vec<u32>,
    /// The columns of the matrix from the camera to the file's coordinates. The camera looks along its -Z,
    /// with +Y up.
    pub camera_to_file: [[f64; 4]; 4],
    /// The focal length in pixels or, with an orthographic projection, the pixels per unit of length. The principal point
    /// is the middle of the image.
    pub focal_length: f64,
}

impl GeometryImages {
    /// Runs the geometry pass over each tile, and converts its results from view space to the file's coordinates.
    pub(super) fn render(
        renderer: &mut Renderer,
        gpu_scene: GpuScene,
        options: &RenderOptions,
    ) -> Result<Self> {
        let view = gpu_scene.view(options, Framing::Still);
        let size = options.size();
        let radius = gpu_scene.scene.radius();
        let options = &RenderOptions {
            shading: Shading::Unlit,
            quality: Quality::Draft,
            edges: false,
            wireframe: false,
            defects: false,
            bounding_box: false,
            ..options.clone()
        };
        // Only lit shading streams in the normal maps.
        let lit = RenderOptions { shading: Shading::Lit, ..options.clone() };
        export::stream_textures_for(renderer, &gpu_scene, &lit, std::iter::once(Shot::still(view)))?;

        let to_unit = (view.camera.view() * view.model()).inverse();
        let rotation = to_unit.matrix3;
        let eye = gpu_scene.scene.to_file().transform_point3(to_unit.translation);
        let camera_axes = DMat3::from_diagonal(gpu_scene.scene.axis_scales().recip()) * rotation;
        let half_height =
            view.camera.half_extent(1.0, 1.0).y * if view.camera.orthographic { radius } else { 1.0 };
        let pixels = size.x as usize * size.y as usize;
        let mut images = Self {
            resolution: options.resolution,
            depths: vec![f32::INFINITY; pixels],
            normals: vec![[0.0; 3]; pixels],
            parts: vec![0; pixels],
            camera_to_file: DMat4::from(DAffine3::from_mat3_translation(camera_axes, eye)).to_cols_array_2d(),
            focal_length: DVec2::from(size).y / 2.0 / half_height,
        };
        let detail = gpu_scene.select_draws(&view, options, DrawSettings::still(options, 0.0));
        let request = gpu_scene.request(view, options, &detail);
        let mut tiling = Tiling::new(size, &renderer.context.device.capabilities.limits);
        let mut tiles = tiling.tiles().into_iter();
        while let Some(tile) = tiles.next() {
            let samples = match renderer.render_geometry(&RenderRequest { tile, ..request }) {
                Ok(samples) => samples,
                Err(error) => {
                    renderer.free_targets()?;
                    tiling = tiling.after_failure(error, false)?;
                    tiles = tiling.tiles().into_iter();
                    continue;
                }
            };
            for (index, sample) in (0..).zip(samples) {
                let at = tile.corner + UVec2::new(index % tile.size.x, index / tile.size.x);
                let Some(sample) = sample.filter(|_| at.cmplt(size).all()) else { continue };
                let pixel = at.y as usize * size.x as usize + at.x as usize;
                images.depths[pixel] = (f64::from(sample.depth) * radius) as f32;
                images.normals[pixel] = (rotation.as_mat3() * sample.normal).into();
                images.parts[pixel] = sample.part + 1;
            }
        }
        Ok(images)
    }
}
