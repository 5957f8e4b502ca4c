//! Reads a comparison's distance under the pointer. That is a background job, since a ray has to be tested against
//! every point of a cloud.

use std::sync::{Arc, Weak};

use glam::DVec2;

use crate::camera::View;
use crate::gpu_scene::{GpuComparison, GpuScene, Reading};
use crate::options::Section;
use crate::tasks::{Job, Workers, in_low_priority_pool};

/// The pointer is on a point of a cloud within this fraction of the window's height.
const POINT_RADIUS: f64 = 0.004;

/// The distance under the pointer, and the job that is finding the next one.
#[derive(Default)]
pub(crate) struct Probe {
    /// The view, the pointer's place and the section that the latest job was started for.
    asked: Option<(View, DVec2, Option<Section>)>,
    /// The comparison that it was started for.
    comparison: Weak<GpuComparison>,
    job: Option<Job<Option<Reading>>>,
    reading: Option<Reading>,
}

impl Probe {
    /// Returns the latest reading, and starts on that at `place` unless it is known or another is under way.
    pub fn read(
        &mut self,
        workers: &mut Workers,
        gpu_scene: &GpuScene,
        view: View,
        place: DVec2,
    ) -> Option<Reading> {
        let comparison = gpu_scene.comparison.as_ref()?;
        if let Some(reading) = Job::take_if_finished(&mut self.job) {
            self.reading = reading;
        }
        let question = Some((view, place, gpu_scene.gpu_section.as_ref().map(|cut| cut.section)));
        if self.job.is_none()
            && (self.asked != question || self.comparison.as_ptr() != Arc::as_ptr(comparison))
        {
            self.asked = question;
            self.comparison = Arc::downgrade(comparison);
            let (gpu_scene, comparison) = (gpu_scene.clone(), comparison.clone());
            self.job = Some(workers.start(move |_, sender| {
                sender.send(in_low_priority_pool(|| {
                    comparison.read(view.ray(place, POINT_RADIUS), gpu_scene.cut())
                }))
            }));
        }
        self.reading
    }
}
