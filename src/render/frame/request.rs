//! The render request: everything that determines one rendered image, and the sizes and projections that follow
//! from it.

use std::sync::Arc;

use glam::{DAffine3, DMat4, DVec2, DVec4, UVec2};

use super::tiling::Tile;
use crate::camera::View;
use crate::options::{Background, Quality, RenderOptions, Shading};
use crate::render::pipeline::shaders::TRANSMISSION;
use crate::render::resources::materials::GpuMaterials;
use crate::render::{GpuInstances, GpuPose, MeshDraws, SplatDraws, StrokeDraws, total_triangles};
use crate::scene::Scene;

/// The most pixels in the SSAO and shadow image. Both effects are soft, so a larger render upsamples them.
const MAX_SSAO_PIXELS: f64 = 4.2e6;
/// The most pixels in the background copies that refraction reads, when an image is rendered in tiles.
const MAX_REFRACTION_PIXELS: f64 = 17e6;
/// The step of the R2 low-discrepancy sequence: the reciprocals of the plastic number and of its square.
const R2_STEP: DVec2 = DVec2::new(0.754_877_666, 0.569_840_291);

/// The costly rendering features, which a slow device may turn off while the camera moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effects {
    /// 4x MSAA.
    pub multisample: bool,
    /// Anisotropic texture filtering.
    pub anisotropy: bool,
    /// Reflections of the prefiltered environment on shiny materials.
    pub reflections: bool,
    /// Reflections on rough dielectrics too, where the diffuse irradiance is otherwise a good substitute.
    pub faint_reflections: bool,
    /// The ground with its contact shadow under the model, which is baked once and then costs little.
    pub ground: bool,
    /// The key light's soft shadow, and SSAO.
    pub shadows: bool,
    /// The number of transparent layers that depth peeling puts in order. Everything behind them forms one more
    /// layer.
    pub peel_layers: u32,
    /// The number of jittered renders that are averaged into the image.
    pub samples: u32,
}

impl Effects {
    /// The effects that a quality setting turns on.
    pub(crate) fn for_quality(quality: Quality) -> Self {
        let is_enabled = quality != Quality::Draft;
        let (peel_layers, samples) = match quality {
            Quality::Draft => (2, 1),
            Quality::Normal => (4, 1),
            Quality::High => (6, 16),
        };
        Self {
            multisample: is_enabled,
            anisotropy: is_enabled,
            reflections: is_enabled,
            faint_reflections: is_enabled,
            ground: is_enabled,
            shadows: is_enabled,
            peel_layers,
            samples,
        }
    }
}

/// The draws of the selected parts, which get an outline.
pub(crate) struct SelectedDraws {
    pub meshes: MeshDraws,
    pub strokes: Vec<StrokeDraws>,
    pub splats: Option<Arc<SplatDraws>>,
}

/// Everything that determines one rendered image, or one tile of it.
#[derive(Clone, Copy)]
pub(crate) struct RenderRequest<'a> {
    pub scene: &'a Scene,
    pub materials: &'a GpuMaterials,
    /// The scene's instances, whose copy on the host serves its rasterizer and the decoding of the geometry buffer.
    pub instances: &'a GpuInstances,
    /// Whether planning may spend time on software occlusion culling.
    pub allows_software_culling: bool,
    /// Whether planning may spend time on computing shadows and SSAO in place of a software device.
    pub allows_software_shadows: bool,
    /// The draws that the camera sees.
    pub meshes: &'a [MeshDraws],
    /// The draws that cast shadows, including those out of view.
    pub shadow_casters: &'a [MeshDraws],
    /// Changes whenever the shape of the shadow casters does, which invalidates the contact shadow.
    pub shadow_casters_version: u64,
    /// The lines and points to draw.
    pub strokes: &'a [StrokeDraws],
    /// The Gaussian splats to draw.
    pub splats: Option<&'a Arc<SplatDraws>>,
    /// The parts to outline.
    pub selected: Option<&'a SelectedDraws>,
    /// The pose of skinned and morphed meshes and strokes.
    pub pose: Option<&'a GpuPose>,
    /// Whether an animation is playing. The next image then has another pose, so nothing is worth baking finely.
    pub is_playing: bool,
    /// The section plane, in unit space. Points that have a positive dot product with it are not drawn.
    pub section_plane: Option<DVec4>,
    /// In a comparison, the tolerance and the range of its colour scale, in the unit of the vertices' distances.
    pub deviation_scale: Option<[f32; 2]>,
    /// The camera, and the model's up axis and rotation.
    pub view: View,
    /// Only the appearance is taken from these options: `view` and `size` replace their camera and resolution.
    pub options: &'a RenderOptions,
    pub effects: Effects,
    /// The index of this accumulation sample, below `effects.samples`. Samples must be rendered in order, with
    /// nothing between them.
    pub sample: u32,
    /// The size of the whole image, in pixels.
    pub size: UVec2,
    /// The part of the image to render.
    pub tile: Tile,
    /// See [`crate::render::Tiling::max_shared_pixels`].
    pub max_shared_pixels: u64,
    /// Whether the image is rendered only to leave what refraction shows in each layer, for the tiles that follow.
    pub precedes_tiles: bool,
}

impl RenderRequest<'_> {
    /// The whole image's width divided by its height.
    pub(in crate::render) fn aspect(&self) -> f64 {
        f64::from(self.size.x) / f64::from(self.size.y)
    }

    /// Whether the tile is the whole image.
    pub(in crate::render) fn is_whole_image(&self) -> bool {
        self.tile.size == self.size
    }

    /// The image's size, scaled down if necessary to at most `max_pixels` and `max_side`.
    fn size_within(&self, max_pixels: f64, max_side: u32) -> UVec2 {
        let image_size = self.size.as_dvec2();
        let shrink = (max_pixels.min(self.max_shared_pixels as f64) / image_size.element_product())
            .sqrt()
            .min(f64::from(max_side) / image_size.max_element());
        (image_size * shrink.min(1.0)).round().as_uvec2().max(UVec2::ONE)
    }

    /// The size of the copies of the image that refraction reads.
    pub(in crate::render) fn refraction_background_size(&self, max_side: u32) -> UVec2 {
        if self.is_whole_image() { self.size } else { self.size_within(MAX_REFRACTION_PIXELS, max_side) }
    }

    /// The size of the SSAO and shadow image.
    pub(in crate::render) fn ssao_size(&self, max_side: u32) -> UVec2 {
        self.size_within(MAX_SSAO_PIXELS, max_side)
    }

    /// Whether `max_shared_pixels` makes an effect of this image coarser than it would otherwise be.
    pub(crate) fn has_reduced_effects(&self) -> bool {
        let is_below =
            |usual: f64| (self.max_shared_pixels as f64) < usual.min(self.size.as_dvec2().element_product());
        (self.effects.shadows && self.is_lit() && is_below(MAX_SSAO_PIXELS))
            || (self.has_refraction() && is_below(MAX_REFRACTION_PIXELS))
    }

    /// Whether any visible material is transmissive, and so needs a copy of the image behind it.
    pub(crate) fn has_refraction(&self) -> bool {
        let mut batches =
            self.meshes.iter().flat_map(|draws| &draws.list.buckets).flat_map(|bucket| &bucket.batches);
        self.options.shading == Shading::Lit
            && batches.any(|batch| {
                self.materials.group(batch.key.material_group).traits.specialization.layers & TRANSMISSION
                    != 0
            })
    }

    /// The factor from a nominal width in pixels, such as a line's, to pixels of this render.
    pub(in crate::render) fn pixel_scale(&self) -> f32 {
        self.options.pixel_scale() * self.render_scale()
    }

    /// The ratio of the render's height to that of the options' resolution. A moving frame may lower it.
    pub(in crate::render) fn render_scale(&self) -> f32 {
        self.size.y as f32 / self.options.size().y as f32
    }

    /// How many times as much a shape costs to draw with this request's multisampling.
    pub(in crate::render) fn msaa_cost_factor(&self) -> f64 {
        if self.effects.multisample { 3.0 } else { 1.0 }
    }

    /// Whether the surfaces get SSAO and the key light's shadow.
    pub(in crate::render) fn has_ssao_and_shadows(&self) -> bool {
        self.effects.shadows && self.is_lit()
    }

    /// The shading mode of surfaces. A comparison keeps its colours in every mode, and is lit in all but one.
    pub(in crate::render) fn surface_shading(&self) -> Shading {
        let is_replaced = self.deviation_scale.is_some() && self.options.shading != Shading::Unlit;
        if is_replaced { Shading::Lit } else { self.options.shading }
    }

    /// Whether there are surfaces that light falls on.
    pub(in crate::render) fn is_lit(&self) -> bool {
        total_triangles(self.shadow_casters) > 0
            && !matches!(self.surface_shading(), Shading::Unlit | Shading::Normals)
    }

    /// The height of the ground in unit space: just under the model, so that a flat base does not z-fight with
    /// it.
    pub(in crate::render) fn ground_height(&self) -> f64 {
        -(self.view.up.to_y_up() * self.scene.unit_half_size()).y.abs() - 0.002
    }

    /// The opacity of the shadows on the ground, or `None` if there is no ground. They fade out as the camera
    /// comes down to ground level.
    pub(in crate::render) fn ground_shadow_opacity(&self) -> Option<f32> {
        let camera = &self.view.camera;
        let above = if camera.orthographic {
            camera.orientation().z_axis.y
        } else {
            camera.eye().y - self.ground_height()
        };
        let has_ground =
            self.effects.ground && self.is_lit() && self.options.background != Background::Transparent;
        (has_ground && above > 0.0).then_some((above * 20.0).min(1.0) as f32)
    }

    /// This accumulation sample's point in the unit square. The R2 sequence starts at the centre, and covers the
    /// square evenly for any number of samples.
    pub(in crate::render) fn sample_jitter(&self) -> DVec2 {
        (R2_STEP * f64::from(self.sample) + 0.5).fract()
    }

    /// The camera's projection, with this sample's sub-pixel jitter, and cropped so that the tile fills clip
    /// space.
    pub(in crate::render) fn tile_projection(&self) -> DMat4 {
        let image_size = self.size.as_dvec2();
        let tile = self.tile.size.as_dvec2();
        // MSAA already spreads samples over the pixel, so the jitter need only fill the gaps between them.
        let corner = self.tile.corner.as_dvec2() + (self.sample_jitter() - 0.5) * 0.6;
        let shift = (image_size - tile - 2.0 * corner) / tile;
        let crop = DAffine3::from_translation(shift.extend(0.0))
            * DAffine3::from_scale((image_size / tile).extend(1.0));
        crop * self.view.camera.projection(self.aspect())
    }
}
