//! Everything that decides one picture, and the frame uniforms that follow from it.

use glam::{DAffine3, DMat4, DVec2, DVec4, Mat4, UVec2, Vec4};

use super::light_rig::LightRig;
use super::materials::GpuMaterials;
use super::meshes::GpuMeshes;
use super::shaders::TRANSMISSION;
use super::uniforms::FrameUniforms;
use super::{Context, GpuInstances, GpuPose, MeshDraws, StrokeDraws, triangles_in};
use crate::camera::View;
use crate::lighting::Environment;
use crate::options::{Background, Quality, RenderOptions, Shading};
use crate::scene::Scene;

/// Occlusion is soft, so a larger picture shares an image of this many pixels.
const MOST_OCCLUSION_PIXELS: f64 = 4.2e6;
/// A picture in tiles shows its glass a copy of at most this many.
const MOST_BEHIND_PIXELS: f64 = 17e6;

/// The costly features, which a slow device may drop while the camera moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effects {
    pub multisample: bool,
    pub anisotropy: bool,
    pub reflections: bool,
    /// Also on rough non-metals, where the diffuse light stands in for them well.
    pub faint_reflections: bool,
    /// The shadow right under the model, which is drawn once and then costs little.
    pub ground: bool,
    /// The key light's shadow, and ambient occlusion.
    pub shadows: bool,
    /// So many layers of glass are put in order, and all that is behind them counts as one more.
    pub glass_layers: u32,
    /// Pictures that are averaged.
    pub samples: u32,
}

impl Effects {
    pub(crate) fn of(quality: Quality) -> Self {
        let on = quality != Quality::Draft;
        let (glass_layers, samples) = match quality {
            Quality::Draft => (2, 1),
            Quality::Normal => (4, 1),
            Quality::High => (6, 16),
        };
        Self {
            multisample: on,
            anisotropy: on,
            reflections: on,
            faint_reflections: on,
            ground: on,
            shadows: on,
            glass_layers,
            samples,
        }
    }
}

/// The part of a picture that one framebuffer holds. It may reach past the picture's edge.
#[derive(Clone, Copy)]
pub(crate) struct Tile {
    pub corner: UVec2,
    pub size: UVec2,
}

impl Tile {
    pub(crate) fn whole(size: UVec2) -> Self {
        Self { corner: UVec2::ZERO, size }
    }

    /// All of one size, so that they share their targets.
    pub(crate) fn covering(picture: UVec2, context: &Context) -> Vec<Self> {
        let limits = context.device.capabilities.limits;
        let longest_side = limits.framebuffer_side.min(limits.tile_side);
        if picture.max_element() <= longest_side {
            return vec![Self::whole(picture)];
        }
        // Even corners keep the pixel quads that derivatives come from where the whole picture has them.
        let size = picture.map(|side| side.div_ceil(side.div_ceil(longest_side & !1)).next_multiple_of(2));
        let row =
            |y| (0..picture.x).step_by(size.x as usize).map(move |x| Self { corner: UVec2::new(x, y), size });
        (0..picture.y).step_by(size.y as usize).flat_map(row).collect()
    }
}

/// What the host has of the geometry that is drawn at full detail.
#[derive(Clone, Copy)]
pub(crate) struct HostGeometry<'a> {
    pub meshes: &'a GpuMeshes,
    pub instances: &'a GpuInstances,
}

/// What is outlined.
pub(crate) struct SelectedDraws {
    pub meshes: MeshDraws,
    pub strokes: Vec<StrokeDraws>,
}

#[derive(Clone, Copy)]
pub(crate) struct RenderRequest<'a> {
    pub scene: &'a Scene,
    pub materials: &'a GpuMaterials,
    pub on_host: HostGeometry<'a>,
    /// Lets planning take the time to [sift](crate::visibility::Sieve) the triangles.
    pub may_sift: bool,
    /// What the camera sees.
    pub meshes: &'a [MeshDraws],
    /// What casts shadows, also from out of view.
    pub casters: &'a [MeshDraws],
    /// Changes when the shape of the casters does.
    pub casters_version: u64,
    pub strokes: &'a [StrokeDraws],
    pub selected: Option<&'a SelectedDraws>,
    /// For the meshes and strokes that are deformed.
    pub pose: Option<&'a GpuPose>,
    /// The next picture will have another, so nothing is worth baking finely.
    pub is_playing: bool,
    /// In unit space. Whatever has a positive dot product with it is not drawn.
    pub cut: Option<DVec4>,
    pub view: View,
    /// Only the look is taken from these: `view` and `size` stand for the camera and resolution.
    pub options: &'a RenderOptions,
    pub effects: Effects,
    /// Which of `effects.samples` this is. They must be drawn in order, with nothing between.
    pub sample: u32,
    pub size: UVec2,
    pub tile: Tile,
}

impl RenderRequest<'_> {
    pub(super) fn aspect(&self) -> f64 {
        f64::from(self.size.x) / f64::from(self.size.y)
    }

    pub(super) fn is_whole(&self) -> bool {
        self.tile.size == self.size
    }

    fn size_within(&self, most_pixels: f64, longest_side: u32) -> UVec2 {
        let picture = self.size.as_dvec2();
        let shrink = (most_pixels / picture.element_product())
            .sqrt()
            .min(f64::from(longest_side) / picture.max_element());
        (picture * shrink.min(1.0)).round().as_uvec2().max(UVec2::ONE)
    }

    /// Of the copies that glass shows.
    pub(super) fn behind_size(&self, longest_side: u32) -> UVec2 {
        if self.is_whole() { self.size } else { self.size_within(MOST_BEHIND_PIXELS, longest_side) }
    }

    /// Whether any glass in sight needs those.
    pub(super) fn refracts(&self) -> bool {
        let mut batches =
            self.meshes.iter().flat_map(|draws| &draws.list.waves).flat_map(|wave| &wave.batches);
        self.options.shading == Shading::Lit
            && batches.any(|batch| {
                self.materials.group(batch.key.material_group).traits.code.layers & TRANSMISSION != 0
            })
    }

    pub(super) fn pixel_scale(&self) -> f32 {
        self.options.pixel_scale() * self.size.y as f32 / self.options.size().y as f32
    }

    /// How much more work multisampling makes a shape.
    pub(super) fn sample_cost(&self) -> f64 {
        if self.effects.multisample { 3.0 } else { 1.0 }
    }

    /// Whether there are surfaces that light falls on.
    pub(super) fn is_lit(&self) -> bool {
        triangles_in(self.casters) > 0 && !matches!(self.options.shading, Shading::Unlit | Shading::Normals)
    }

    /// Just under the model, so that a flat base does not fight it.
    pub(super) fn ground_height(&self) -> f64 {
        -(self.view.up.to_y_up() * self.scene.unit_extent()).y.abs() - 0.002
    }

    /// How much of the ground's shadows shows. They fade as the camera comes down to their level.
    pub(super) fn ground_strength(&self) -> Option<f32> {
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

    /// From 0 to 1, starting in the middle and filling the square evenly however many are taken.
    fn sample_phase(&self) -> DVec2 {
        (DVec2::new(0.754_877_666, 0.569_840_291) * f64::from(self.sample) + 0.5).fract()
    }

    /// The camera's projection, moved within the pixel for this sample and stretched so that the
    /// tile fills clip space.
    pub(super) fn tile_projection(&self) -> DMat4 {
        let (picture, tile) = (self.size.as_dvec2(), self.tile.size.as_dvec2());
        // MSAA already spreads over the pixel, so the samples need only fill its gaps.
        let corner = self.tile.corner.as_dvec2() + (self.sample_phase() - 0.5) * 0.6;
        let shift = (picture - tile - 2.0 * corner) / tile;
        let crop = DAffine3::from_translation(shift.extend(0.0))
            * DAffine3::from_scale((picture / tile).extend(1.0));
        crop * self.view.camera.projection(self.aspect())
    }

    pub(super) fn uniforms(
        &self,
        environment: &Environment,
        rig: &LightRig,
        longest_side: u32,
    ) -> FrameUniforms {
        let (camera, picture) = (&self.view.camera, self.size.as_dvec2());
        let world_to_view = camera.orientation().transpose();
        let environment_to_view = (world_to_view * rig.environment_to_world).as_mat3();
        let view_to_world = DMat4::from(camera.view().inverse());
        let unproject = camera.projection(self.aspect()).inverse();
        let ground_plane = camera.orientation().row(1).extend(camera.eye().y - self.ground_height());
        FrameUniforms {
            model: DMat4::from(self.view.model()).as_mat4(),
            view: DMat4::from(camera.view()).as_mat4(),
            projection: self.tile_projection().as_mat4(),
            view_to_environment: Mat4::from_mat3(environment_to_view.transpose()),
            view_to_light: (DMat4::from_mat3(rig.world_to_key()) * view_to_world).as_mat4(),
            ambient: environment.ambient_polynomial(environment_to_view).map(|term| term * rig.sky_strength),
            ground_plane: if self.ground_strength().is_some() { ground_plane.as_vec4() } else { Vec4::ZERO },
            cut_plane: self.cut.unwrap_or_default().as_vec4(),
            stored_to_depth: glam::dvec4(
                -unproject.z_axis.z,
                -unproject.w_axis.z,
                unproject.z_axis.w,
                unproject.w_axis.w,
            )
            .as_vec4(),
            key_direction: (world_to_view * rig.toward_key).as_vec3(),
            perspective: f32::from(!camera.orthographic),
            key_color: rig.key_color,
            near_depth: camera.depth_range().0 as f32,
            picture_size: picture.as_vec2(),
            tile_corner: self.tile.corner.as_vec2(),
            tile_size: self.tile.size.as_vec2(),
            half_extent: camera.half_extent(self.aspect(), 1.0).as_vec2(),
            occlusion_size: self.size_within(MOST_OCCLUSION_PIXELS, longest_side).as_vec2(),
            sample_phase: self.sample_phase().as_vec2(),
            focus_depth: camera.distance as f32,
            exposure: self.options.exposure.exp2() as f32,
            sky_strength: rig.sky_strength,
            glass_shows_sky: f32::from(!matches!(self.options.background, Background::Color(_))),
            file_unit: self.scene.radius().recip().clamp(1e-30, 1e30) as f32,
            light_count: rig.lights.len() as u32,
            _padding: [0.0; 2],
            lights: std::array::from_fn(|index| rig.lights.get(index).copied().unwrap_or_default()),
        }
    }
}
