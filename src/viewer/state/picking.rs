//! Picking: finds the part or the point under the pointer by ray casting, for selecting and measuring.

use glam::DVec2;

use super::open_model::OpenModel;
use crate::inspect::{Hit, Measurement};
use crate::options::{RenderOptions, SplatStyle};
use crate::terminal;

/// A measuring click snaps to a vertex within this fraction of the window's height.
const SNAP_RADIUS: f64 = 0.016;
/// A selecting click hits a line or a point within this fraction of the window's height.
const SELECT_RADIUS: f64 = 0.004;

impl OpenModel {
    /// Casts a ray through `place`, which hits lines and points within `radius`. Both are in window heights.
    pub fn pick(&self, place: DVec2, radius: f64, options: &RenderOptions) -> Option<Hit> {
        let ray = self.controls.view.ray(place, radius);
        // A comparison draws the centres of splats.
        let splats = self.gpu_scene.comparison.as_ref().map(|_| SplatStyle::Centers).or(options.splats);
        let options = RenderOptions { splats, ..options.clone() };
        self.picker.cast(self.gpu_scene.baked_scene(), &options, ray, self.gpu_scene.cut())
    }

    /// The node of the part at `place`. A section's cap counts as the part behind it. A comparison's reference
    /// has no part to select.
    pub fn node_at(&self, place: DVec2, options: &RenderOptions) -> Option<u32> {
        let hit = self.pick(place, SELECT_RADIUS, options).filter(|_| !self.gpu_scene.shows_reference())?;
        let part = hit.part.or_else(|| self.part_behind_cap(place))?;
        Some(self.gpu_scene.scene.parts[part as usize].node)
    }

    /// The part whose inside a ray through `place` hits when the section has no cap.
    fn part_behind_cap(&self, place: DVec2) -> Option<u32> {
        let cut = self.gpu_scene.gpu_section.as_ref()?;
        // With a section, back faces are not culled.
        let options = RenderOptions { section: Some(cut.section), ..RenderOptions::default() };
        let ray = self.controls.view.ray(place, SELECT_RADIUS);
        self.picker
            .cast(self.gpu_scene.baked_scene(), &options, ray, Some((cut.plane, &Default::default())))?
            .part
    }

    /// Adds the point at `place` to the measurement, or starts a new one after three.
    pub fn measure(&self, place: DVec2, options: &mut RenderOptions) {
        // A click on a corner of the silhouette often lands just outside the model, so a ring around it is tried too.
        let ring = (0..12).map(|step| {
            DVec2::from_angle(f64::from(step) * std::f64::consts::TAU / 12.0) * SNAP_RADIUS * 0.7
        });
        let near_corner = || {
            ring.into_iter().find_map(|offset| {
                self.pick(place + offset, SNAP_RADIUS, options).filter(|hit| hit.vertex.is_some())
            })
        };
        let Some(hit) = self.pick(place, SNAP_RADIUS, options).or_else(near_corner) else { return };
        let scene = &self.gpu_scene.scene;
        let points = &mut options.measured;
        if points.len() == 3 {
            points.clear();
        }
        points.push(scene.to_file().transform_point3(hit.vertex.unwrap_or(hit.point)));
        // Print the numbers too, since they cannot be copied from the window.
        let rows = Measurement { points, unit: self.gpu_scene.model.unit, scene }.rows();
        terminal::print_stderr(
            rows.iter().map(|(label, value)| format!("{label}: {value}")).collect::<Vec<_>>().join("; "),
        );
    }
}
