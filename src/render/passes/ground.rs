//! The ground: the shadows on it, and the grid.

use std::sync::Arc;

use glam::{DAffine3, DMat4, DVec4, UVec2, Vec2, Vec3, Vec4};

use super::Planner;
use super::meshes::Lens;
use crate::error::Result;
use crate::gpu::{Blend, Clear, Framebuffer, Image, SamplerInfo};
use crate::render::context::PipelineKey;
use crate::render::draw::{Draw, Geometry};
use crate::render::plan::Step;
use crate::render::shaders::{OCCLUDED, Shader, when};
use crate::render::targets::Target;
use crate::render::uniforms::GroundConstants;
use crate::scene::Grid;

/// In model radii. All three stay inside [`crate::camera::WORLD_RADIUS`].
const CONTACT_REACH: f32 = 1.6;
const SHADOW_REACH: f32 = 2.9;
const GRID_REACH: f32 = 2.9;

impl Planner<'_> {
    pub(super) fn ground(
        &mut self,
        target: &Framebuffer,
        occlusion: Option<&Arc<Image>>,
    ) -> Result<Option<Draw>> {
        let Some(strength) = self.request.ground_strength() else { return Ok(None) };
        let contact = self.contact_shadow()?;
        let inputs = self.inputs.set(self.context, &[occlusion, Some(&contact)], SamplerInfo::BILINEAR)?;
        // The key light's share of what falls on the ground is what its shadow takes away.
        let uniforms = &self.uniforms;
        let key = uniforms.key_color.element_sum() / 3.0
            * uniforms.key_direction.dot(uniforms.ground_plane.truncate()).max(0.0);
        let color = Vec4::new(key / (key + self.inputs.environment.skylight().max(1e-6)), 0.0, 0.0, strength);
        let half_size = if occlusion.is_some() { SHADOW_REACH } else { CONTACT_REACH };
        let draw = self.on_ground(target, Shader::GroundFragment, when(occlusion.is_some(), OCCLUDED))?;
        Ok(Some(draw.with_inputs(&inputs).with_constants(&GroundConstants {
            color,
            half_size,
            ..self.ground_constants()
        })))
    }

    pub(super) fn grid(&self, target: &Framebuffer) -> Result<Option<Draw>> {
        if !self.request.options.grid {
            return Ok(None);
        }
        let grid = Grid::new(self.request.scene, self.request.view.up);
        let constants = GroundConstants {
            color: if self.request.options.background.is_light() {
                Vec3::splat(0.02).extend(0.75)
            } else {
                Vec3::splat(0.6).extend(0.5)
            },
            half_size: GRID_REACH,
            grid_origin: grid.origin.as_vec2(),
            grid_cell: grid.unit_cell as f32,
            resolution: self.request.pixel_scale(),
            ..self.ground_constants()
        };
        Ok(Some(self.on_ground(target, Shader::GridFragment, 0)?.with_constants(&constants)))
    }

    fn on_ground(&self, target: &Framebuffer, fragment: Shader, features: u32) -> Result<Draw> {
        let screen = PipelineKey::screen(target.attachments, fragment);
        let key = PipelineKey { vertex: Shader::GroundVertex, features, ..screen.behind(Blend::Over) };
        let cost = 0.1 * target.size.as_dvec2().element_product() * self.request.sample_cost();
        Ok(Draw::new(
            self.context.pipeline(key),
            Geometry::Shapes { vertices_each: 6, storage: None, instances: None },
            0..1,
            cost,
        ))
    }

    fn ground_constants(&self) -> GroundConstants {
        let turn = Vec2::from_angle((self.request.view.turn % 360.0).to_radians() as f32);
        GroundConstants {
            turn,
            height: self.request.ground_height() as f32,
            contact_half_size: CONTACT_REACH,
            ..Default::default()
        }
    }

    /// Drawn only when the model, its up axis or what is shown of it has changed.
    fn contact_shadow(&mut self) -> Result<Arc<Image>> {
        let request = self.request;
        let largest = self.context.device.capabilities.limits.framebuffer_side;
        let side =
            if request.size.min_element() <= 400 || request.is_playing { 96 } else { 224 }.min(largest);
        let contact = self.targets.get(Target::Contact, UVec2::splat(side))?;
        let Some(done) = self.targets.contact_needs_drawing((request.casters_version, request.view.up, side))
        else {
            return Ok(contact.image().clone());
        };
        // X and Z across the image, and depth 1 at the ground, falling to 0 a little above any model.
        let from_below = DMat4::from_cols(
            DVec4::X,
            -DVec4::Z / 2.1,
            DVec4::Y,
            DVec4::new(0.0, 0.0, 1.0 + request.ground_height() / 2.1, 1.0),
        );
        let underside = self.targets.get(Target::Underside, UVec2::splat((2 * side).min(largest)))?;
        let lens = Lens { to_view: DAffine3::from_mat3(request.view.up.to_y_up()), projection: from_below };
        let waves = self.waves(request.casters, |_| true)?;
        self.depth_pass(&underside, lens, waves)?;

        let inputs = self.inputs.set(self.context, &[Some(underside.image())], SamplerInfo::NEAREST)?;
        let constants =
            GroundConstants { half_size: CONTACT_REACH, resolution: side as f32, ..self.ground_constants() };
        let pipeline =
            self.context.pipeline(PipelineKey::screen(contact.attachments, Shader::ContactFragment));
        let draw = Draw::screen(pipeline, contact.size, 5.0).with_inputs(&inputs).with_constants(&constants);
        self.steps.push_back(Step::pass(&contact, Some(Clear::EMPTY), [draw]));
        self.blur(&contact, Target::ContactScratch)?;
        self.steps.push_back(Step::Signal(done));
        Ok(contact.image().clone())
    }
}
