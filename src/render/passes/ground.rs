//! The ground plane: its contact shadow, the key light's shadow on it, and the grid.

use std::sync::Arc;

use glam::{DAffine3, DMat4, DVec4, UVec2, Vec2, Vec3, Vec4};

use super::planner::{PassView, Planner};
use crate::error::Result;
use crate::gpu::{Blend, ClearValues, Framebuffer, Image, SamplerInfo};
use crate::lighting::contact_shadow::Ground;
use crate::render::frame::draw::{Draw, DrawGeometry};
use crate::render::frame::plan::Step;
use crate::render::frame::render_targets::{ContactShadowKey, Target};
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::{SSAO_AND_SHADOWS, Shader, bits_if};
use crate::render::pipeline::uniforms::GroundConstants;
use crate::scene::GroundGrid;

/// Half the side of the square that the contact shadow covers, in model radii.
const CONTACT_SHADOW_HALF_SIZE: f32 = 1.6;
/// Half the side of the square that catches the key light's shadow, in model radii. The square stays inside
/// [`crate::camera::WORLD_RADIUS`].
const SHADOW_HALF_SIZE: f32 = 2.9;
/// Half the side of the square that the grid covers, in model radii. The square stays inside
/// [`crate::camera::WORLD_RADIUS`].
const GRID_HALF_SIZE: f32 = 2.9;
/// The height above the ground that the underside's depth image covers: a little more than any model's.
/// `contact_shadow.frag` has the same number.
const UNDERSIDE_DEPTH_RANGE: f64 = 2.1;

impl Planner<'_> {
    /// Returns the draw of the shadows on the ground, if there is a ground. It plans the contact shadow first, if
    /// that is out of date.
    pub(super) fn ground_draw(
        &mut self,
        target: &Framebuffer,
        ssao: Option<&Arc<Image>>,
    ) -> Result<Option<Draw>> {
        let Some(strength) = self.request.ground_shadow_opacity() else { return Ok(None) };
        let contact = self.plan_contact_shadow()?;
        let inputs =
            self.inputs.descriptor_set(self.context, &[ssao, Some(&contact)], SamplerInfo::BILINEAR)?;
        // The key light's shadow removes that light's fraction of all the light on the ground.
        let uniforms = &self.uniforms;
        let key = uniforms.key_color.element_sum() / 3.0
            * uniforms.key_direction.dot(uniforms.ground_plane.truncate()).max(0.0);
        let color =
            Vec4::new(key / (key + self.inputs.environment.floor_ambient().max(1e-6)), 0.0, 0.0, strength);
        let half_size = if ssao.is_some() { SHADOW_HALF_SIZE } else { CONTACT_SHADOW_HALF_SIZE };
        let draw =
            self.ground_quad_draw(target, Shader::GroundFragment, bits_if(ssao.is_some(), SSAO_AND_SHADOWS))?;
        Ok(Some(draw.with_inputs(&inputs).with_push_constants(&GroundConstants {
            color,
            half_size,
            ..self.ground_constants()
        })))
    }

    /// Returns the draw of the grid, if the options ask for it.
    pub(super) fn grid_draw(&self, target: &Framebuffer) -> Result<Option<Draw>> {
        if !self.request.options.grid {
            return Ok(None);
        }
        let grid = GroundGrid::new(self.request.scene, self.request.view.up);
        let constants = GroundConstants {
            color: if self.request.options.background.is_light() {
                Vec3::splat(0.02).extend(0.75)
            } else {
                Vec3::splat(0.6).extend(0.5)
            },
            half_size: GRID_HALF_SIZE,
            grid_origin: grid.origin.as_vec2(),
            grid_cell: grid.unit_cell as f32,
            resolution: self.request.pixel_scale(),
            ..self.ground_constants()
        };
        Ok(Some(self.ground_quad_draw(target, Shader::GridFragment, 0)?.with_push_constants(&constants)))
    }

    /// Returns a draw of a square on the ground plane, blended behind the model.
    fn ground_quad_draw(&self, target: &Framebuffer, fragment: Shader, features: u32) -> Result<Draw> {
        let screen = PipelineKey::fullscreen(target.attachments, fragment);
        let key = PipelineKey { vertex: Shader::GroundVertex, features, ..screen.behind_model(Blend::Over) };
        let cost = 0.1 * target.size.as_dvec2().element_product() * self.request.msaa_cost_factor();
        Ok(Draw::new(
            self.context.pipeline(key),
            DrawGeometry::Procedural { vertices_per_shape: 6, storage: None, instances: None },
            0..1,
            cost,
        ))
    }

    /// The push constants that all draws on the ground have in common.
    fn ground_constants(&self) -> GroundConstants {
        let rotation = Vec2::from_angle((self.request.view.turn % 360.0).to_radians() as f32);
        GroundConstants {
            rotation,
            height: self.request.ground_height() as f32,
            contact_shadow_half_size: CONTACT_SHADOW_HALF_SIZE,
            ..Default::default()
        }
    }

    /// Returns the contact shadow's image. It is baked again only if the model, its up axis or its visible parts
    /// have changed.
    fn plan_contact_shadow(&mut self) -> Result<Arc<Image>> {
        let request = self.request;
        let max_side = self.context.device.capabilities.limits.max_framebuffer_side;
        let is_coarse = request.size.min_element() <= 400 || request.is_playing;
        let side = max_side.min(if is_coarse { 96 } else { 224 });
        let contact = self.targets.get(Target::ContactShadow, UVec2::splat(side))?;
        let key =
            ContactShadowKey { casters_version: request.shadow_casters_version, up: request.view.up, side };
        let Some(is_recorded) = self.targets.begin_contact_shadow_bake(key) else {
            return Ok(contact.image().clone());
        };
        // An orthographic view from below. X and Z run across the image, and depth is 1 at the ground.
        let from_below = DMat4::from_cols(
            DVec4::X,
            -DVec4::Z / UNDERSIDE_DEPTH_RANGE,
            DVec4::Y,
            DVec4::new(0.0, 0.0, 1.0 + request.ground_height() / UNDERSIDE_DEPTH_RANGE, 1.0),
        );
        let depth_size = UVec2::splat((2 * side).min(max_side));
        let view =
            PassView { to_view: DAffine3::from_mat3(request.view.up.to_y_up()), projection: from_below };
        let buckets = self.batches_by_bucket(request.shadow_casters, |_| true)?;
        let ground = Ground {
            side: side as usize,
            half_size: CONTACT_SHADOW_HALF_SIZE,
            height: request.ground_height() as f32,
            depth_range: UNDERSIDE_DEPTH_RANGE as f32,
            sample_jitter: self.uniforms.sample_jitter,
        };
        if !self.plan_contact_shadow_on_host(contact.image(), &buckets, (view, depth_size), &ground)? {
            let underside = self.targets.get(Target::UndersideDepth, depth_size)?;
            self.plan_depth_pass(&underside, view, buckets)?;
            self.plan_contact_shadow_from(&underside, &contact)?;
        }
        self.steps.push_back(Step::SetFlag(is_recorded));
        Ok(contact.image().clone())
    }

    /// Plans the passes that turn the depth of the model's `underside` into the blurred `contact` shadow.
    fn plan_contact_shadow_from(
        &mut self,
        underside: &Framebuffer,
        contact: &Arc<Framebuffer>,
    ) -> Result<()> {
        let inputs =
            self.inputs.descriptor_set(self.context, &[Some(underside.image())], SamplerInfo::NEAREST)?;
        let constants = GroundConstants {
            half_size: CONTACT_SHADOW_HALF_SIZE,
            resolution: contact.size.x as f32,
            ..self.ground_constants()
        };
        let pipeline = self
            .context
            .pipeline(PipelineKey::fullscreen(contact.attachments, Shader::ContactShadowFragment));
        let draw = Draw::fullscreen(pipeline, contact.size, 5.0)
            .with_inputs(&inputs)
            .with_push_constants(&constants);
        self.steps.push_back(Step::pass(contact, Some(ClearValues::EMPTY), [draw]));
        self.plan_bilateral_blur(contact, Target::ContactShadowScratch)
    }
}
