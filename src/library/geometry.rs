//! Geometry images (a G-buffer of depth, normals and part IDs), for building data sets.

use glam::{DAffine3, DMat3, DMat4, DVec3, Mat3};
use rayon::prelude::*;

use crate::camera::View;
use crate::error::{Error, ErrorKind, Result};
use crate::export::{self, Shot};
use crate::gpu_scene::{DrawSettings, GpuScene};
use crate::options::{Backfaces, CalibratedCamera, Quality, RenderOptions, Shading};
use crate::render::{GeometrySample, RenderRequest, Renderer, Tile, Tiling};

/// How far from a section's plane the depth of its cap may be, in unit space.
const CAP_DEPTH_TOLERANCE: f64 = 1e-3;
/// How far outside a triangle of a cap a pixel's centre may lie and be drawn, in pixels. Devices snap vertices to a grid.
const CAP_EDGE_TOLERANCE: f64 = 0.1;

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
    /// The vertical focal length in pixels or, with an orthographic projection, the pixels per unit of length.
    pub focal_length: f64,
    /// The camera with all of its intrinsics, which leads from a pixel and its depth back to the file's coordinates.
    pub camera: CalibratedCamera,
}

impl GeometryImages {
    /// Runs the geometry pass over each tile, and converts its results from view space to the file's coordinates.
    /// `meanwhile` is called once, while the device draws the last tile.
    pub(super) fn render(
        renderer: &mut Renderer,
        gpu_scene: &GpuScene,
        options: &RenderOptions,
        view: View,
        mut meanwhile: impl FnMut(&mut Renderer) -> Result<()>,
    ) -> Result<Self> {
        // Only lit shading streams in the normal maps.
        let lit = RenderOptions { shading: Shading::Lit, quality: Quality::Draft, ..options.clone() };
        export::stream_textures_for(renderer, gpu_scene, &lit, std::iter::once(Shot::still(view)))?;
        let options = &RenderOptions {
            shading: Shading::Unlit,
            backfaces: if options.shading == Shading::Sides || options.defects {
                Backfaces::Show
            } else {
                options.backfaces
            },
            edges: false,
            wireframe: false,
            defects: false,
            bounding_box: false,
            ..lit
        };

        let camera = view.to_calibrated(&gpu_scene.scene, options.size().as_dvec2());
        let mut images = Self::empty(options.resolution, camera, gpu_scene.scene.axis_scales())?;
        let conversion = Conversion::new(gpu_scene, &camera);
        let detail = gpu_scene.select_draws(&view, options, DrawSettings::still(options, 0.0));
        let request =
            RenderRequest { allows_software_culling: true, ..gpu_scene.request(view, options, &detail) };
        let decode = GeometrySample::decoder(&request);
        let mut tiling = Tiling::new(options.size(), &renderer.context.device.capabilities.limits);
        let mut tiles = tiling.tiles().into_iter();
        while let Some(tile) = tiles.next() {
            let pending = match renderer.start_geometry(&RenderRequest { tile, ..request }) {
                Ok(pending) => pending,
                Err(error) => {
                    renderer.free_targets()?;
                    tiling = tiling.after_failure(error, false)?;
                    tiles = tiling.tiles().into_iter();
                    continue;
                }
            };
            if tiles.len() == 0 {
                meanwhile(renderer)?;
            }
            renderer.finish_geometry(pending, |texels| images.store(tile, texels, &decode, &conversion))?;
        }
        images.label_caps(gpu_scene, &view, &conversion);
        Ok(images)
    }

    /// Makes images that show nothing. They take five times the memory of a colour image, which may well be lacking.
    fn empty(resolution: [u32; 2], camera: CalibratedCamera, axis_scales: DVec3) -> Result<Self> {
        fn filled<T: Clone>([width, height]: [u32; 2], value: T) -> Result<Vec<T>> {
            let (mut values, count) = (Vec::new(), width as usize * height as usize);
            values.try_reserve_exact(count).map_err(|_| {
                let cause =
                    format_args!("there is not enough memory for the geometry of {width}x{height} pixels");
                Error::new(ErrorKind::OutOfMemory, cause)
            })?;
            values.resize(count, value);
            Ok(values)
        }
        let matrix3 = DMat3::from_diagonal(axis_scales.recip()) * camera.to_file.matrix3;
        Ok(Self {
            resolution,
            depths: filled(resolution, f32::INFINITY)?,
            normals: filled(resolution, [0.0; 3])?,
            parts: filled(resolution, 0)?,
            camera_to_file: DMat4::from(DAffine3 { matrix3, ..camera.to_file }).to_cols_array_2d(),
            focal_length: camera.intrinsics(resolution)[1][1],
            camera,
        })
    }

    /// Decodes the texels of one tile into the images. What lies beyond their edges is dropped.
    fn store(
        &mut self,
        tile: Tile,
        texels: &[[f32; 4]],
        decode: &(impl Fn([f32; 4]) -> Option<GeometrySample> + Sync),
        conversion: &Conversion,
    ) {
        let width = self.resolution[0] as usize;
        let (left, above) = (tile.corner.x as usize, tile.corner.y as usize * width);
        let rows = (
            texels.par_chunks(tile.size.x as usize),
            self.depths[above..].par_chunks_mut(width),
            self.normals[above..].par_chunks_mut(width),
            self.parts[above..].par_chunks_mut(width),
        );
        rows.into_par_iter().with_min_len(32).for_each(|(texels, depths, normals, parts)| {
            for (x, &texel) in (left..width).zip(texels) {
                let Some(sample) = decode(texel) else { continue };
                depths[x] = (f64::from(sample.depth) * conversion.radius) as f32;
                normals[x] = (conversion.rotation * sample.normal).into();
                parts[x] = conversion.ids[sample.part as usize];
            }
        });
    }

    /// Gives each pixel of a section's cap the ID of the part that it closes. The device draws all caps as one mesh.
    fn label_caps(&mut self, gpu_scene: &GpuScene, view: &View, conversion: &Conversion) {
        let Some(section) = &gpu_scene.gpu_section else { return };
        let k = DMat3::from_cols_array_2d(&self.camera.intrinsics(self.resolution)).transpose();
        let to_opencv = DAffine3::from_scale(DVec3::new(1.0, -1.0, -1.0) * conversion.radius);
        let to_camera = to_opencv * view.camera.view() * view.model();
        let mut patches: Vec<_> = section.cap_patches.iter().collect();
        patches.sort_by_key(|patch| patch.depth_bias);
        for patch in patches {
            for triangle in &patch.triangles {
                let in_camera = triangle.map(|corner| to_camera.transform_point3(corner.as_dvec3()));
                let tolerance = CAP_DEPTH_TOLERANCE * conversion.radius;
                self.label_triangle(k, in_camera, tolerance, conversion.ids[patch.part as usize]);
            }
        }
    }

    /// Sets `id` where a triangle, in OpenCV's camera axes, has the stored depth to within `tolerance`. It
    /// rasterizes in homogeneous coordinates, which needs no clipping.
    fn label_triangle(&mut self, k: DMat3, corners: [DVec3; 3], tolerance: f64, id: u32) {
        let is_orthographic = self.camera.is_orthographic;
        let [a, b, c] = corners.map(|corner| k * if is_orthographic { corner.with_z(1.0) } else { corner });
        let Some(to_weights) = DMat3::from_cols(a, b, c).try_inverse() else { return };
        let slack =
            DVec3::from([0, 1, 2].map(|row| to_weights.row(row).truncate().length())) * CAP_EDGE_TOLERANCE;
        let depths = DVec3::from(corners.map(|corner| corner.z));
        let size = glam::UVec2::from(self.resolution);
        let (low, high) = if a.z.min(b.z).min(c.z) > 0.0 {
            let [a, b, c] = [a, b, c].map(|corner| corner.truncate() / corner.z);
            (a.min(b).min(c).as_uvec2(), (a.max(b).max(c) + 2.0).as_uvec2().min(size))
        } else {
            (glam::UVec2::ZERO, size)
        };
        for (x, y) in (low.y..high.y).flat_map(|y| (low.x..high.x).map(move |x| (x, y))) {
            let weights = to_weights * DVec3::new(x.into(), y.into(), 1.0);
            let pixel = y as usize * size.x as usize + x as usize;
            let depth = weights.dot(depths) / weights.element_sum();
            if weights.cmpge(-slack).all() && (f64::from(self.depths[pixel]) - depth).abs() < tolerance {
                self.parts[pixel] = id;
            }
        }
    }
}

/// What turns a [`GeometrySample`] into the file's terms.
struct Conversion {
    /// The length in the file of one unit of view space.
    radius: f64,
    /// From view space to the file's axes.
    rotation: Mat3,
    /// The ID of each part of the drawn scene.
    ids: Vec<u32>,
}

impl Conversion {
    fn new(gpu_scene: &GpuScene, camera: &CalibratedCamera) -> Self {
        // A model at rest lacks the parts that only a clip shows, but they keep their IDs.
        let model = &gpu_scene.model.scene;
        let all = model.animation.as_ref().map_or(&model.parts, |animation| &animation.unposed.parts);
        let mut numbered = (1..).zip(all);
        let ids = gpu_scene
            .scene
            .parts
            .iter()
            .map(|drawn| numbered.find(|(_, part)| part.node == drawn.node).map_or(0, |(id, _)| id));
        Self {
            radius: gpu_scene.scene.radius(),
            rotation: camera.to_file.matrix3.as_mat3(),
            ids: ids.collect(),
        }
    }
}
