//! The shadow map: the depth of the shadow casters, seen orthographically from the key light.
//!
//! One map always covers the whole model. The SSAO pass filters it into soft shadows.

use std::sync::Arc;

use glam::{DAffine3, DMat4, DVec3, UVec2};

use super::planner::{PassView, Planner};
use crate::error::Result;
use crate::gpu::Framebuffer;

impl Planner<'_> {
    /// The size of the shadow map, which follows that of the image.
    pub(super) fn shadow_map_size(&self) -> UVec2 {
        let max_side = self.context.device.capabilities.limits.max_framebuffer_side;
        // Not a power of two, whose rows would all map to the same few lines of a CPU's cache.
        UVec2::splat(((self.request.size.min_element() * 2).clamp(512, 2048) / 64 * 64 + 32).min(max_side))
    }

    /// The view of the shadow map. It holds the unit sphere, with the side that faces the light at depth 1.
    pub(super) fn key_light_view(&self) -> PassView {
        PassView {
            to_view: DAffine3::from_mat3(self.rig.world_to_key()) * self.request.view.model(),
            projection: DMat4::from_translation(DVec3::Z * 0.5)
                * DMat4::from_scale(DVec3::new(1.0, 1.0, 0.5)),
        }
    }

    /// Plans the depth pass that renders the shadow casters into `shadow_map`.
    pub(super) fn plan_shadow_map(&mut self, shadow_map: &Arc<Framebuffer>) -> Result<()> {
        let casters =
            self.batches_by_bucket(self.request.shadow_casters, |batch| self.casts_shadow(batch))?;
        self.plan_depth_pass(shadow_map, self.key_light_view(), casters)
    }
}
