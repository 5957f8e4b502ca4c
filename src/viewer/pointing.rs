//! What is under the pointer: picking, and measuring.

use glam::DVec2;

use super::open_model::OpenModel;
use crate::inspect::{Hit, Measurement};
use crate::options::RenderOptions;
use crate::terminal;

/// A click snaps to a vertex that is within this share of the window's height.
const SNAP: f64 = 0.016;

impl OpenModel {
    /// `reach` is in window heights, like `place`.
    pub fn pick(&self, place: DVec2, reach: f64, options: &RenderOptions) -> Option<Hit> {
        let (ray, cut) = (self.controls.view.ray(place, reach), self.gpu_scene.cut.as_ref());
        self.picker.cast(self.gpu_scene.exact(), options, ray, cut.map(|cut| (cut.plane, &*cut.cap)))
    }

    /// The node of the part at `place`. A section's cap counts as the part behind it.
    pub fn node_at(&self, place: DVec2, options: &RenderOptions) -> Option<u32> {
        let uncapped = || {
            let cut = self.gpu_scene.cut.as_ref()?;
            let from_inside = RenderOptions { section: Some(cut.section), ..RenderOptions::default() };
            self.picker
                .cast(
                    self.gpu_scene.exact(),
                    &from_inside,
                    self.controls.view.ray(place, 0.004),
                    Some((cut.plane, &Default::default())),
                )?
                .part
        };
        Some(
            self.gpu_scene.scene.parts[self.pick(place, 0.004, options)?.part.or_else(uncapped)? as usize]
                .node,
        )
    }

    /// Adds the point at `place` to the measurement, or starts a new one after three.
    pub fn measure(&self, place: DVec2, options: &mut RenderOptions) {
        // A click on a corner of the outline lands just outside the model more often than not.
        let around = (0..12)
            .map(|step| DVec2::from_angle(f64::from(step) * std::f64::consts::TAU / 12.0) * SNAP * 0.7);
        let near_corner = || {
            around.into_iter().find_map(|offset| {
                self.pick(place + offset, SNAP, options).filter(|hit| hit.vertex.is_some())
            })
        };
        let Some(hit) = self.pick(place, SNAP, options).or_else(near_corner) else { return };
        let (scene, points) = (&self.gpu_scene.scene, &mut options.measured);
        if points.len() == 3 {
            points.clear();
        }
        points.push(scene.to_file().transform_point3(hit.vertex.unwrap_or(hit.point)));
        // A terminal is the one place where the numbers can be copied from.
        let rows = Measurement { points, unit: self.gpu_scene.model.unit, scene }.rows();
        terminal::tell(
            rows.iter().map(|(label, value)| format!("{label}: {value}")).collect::<Vec<_>>().join("; "),
        );
    }
}
