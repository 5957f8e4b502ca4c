//! How much of a model one picture draws.

use std::sync::{Arc, OnceLock};

use super::GpuScene;
use crate::camera::View;
use crate::error::{ErrorKind, Result};
use crate::lod::Eye;
use crate::options::RenderOptions;
use crate::render::{Batch, Context, GpuLod, Selection, triangles_in};
use crate::tasks::Progress;

/// Any device draws this many triangles quickly, so smaller models get no coarser levels.
pub(crate) const FEW_TRIANGLES: u64 = 12_000;
const STAND_IN_TRIANGLES: u64 = 60_000;
/// In model radii: below a texel of the largest shadow map.
const CASTER_ERROR: f32 = 5e-4;

/// Filled in as other threads finish them, and shared by every clone of a stage.
#[derive(Default)]
pub(super) struct Levels {
    stand_in: OnceLock<GpuLod>,
    hierarchy: OnceLock<GpuLod>,
}

/// What a picture may leave out.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    /// Errors up to this many pixels are fine.
    pub pixels: f32,
    /// Larger ones are accepted to stay within this much work, counted in triangles.
    pub triangles: u64,
}

impl Allowance {
    pub(crate) fn of_pixels(pixels: f32) -> Self {
        Self { pixels, triangles: u64::MAX }
    }
}

pub(crate) struct Detail {
    pub(super) batches: Arc<[Batch]>,
    pub(super) casters: Arc<[Batch]>,
    /// Of the lines and points, from 0 to 1.
    pub(super) stroke_share: f32,
    /// The largest on screen, in pixels.
    pub error: f32,
    pub triangles: u64,
    /// Those, and the lines and points counted as triangles.
    pub work: u64,
}

impl Detail {
    pub(crate) fn is_thinned(&self) -> bool {
        self.stroke_share < 1.0
    }
}

impl GpuScene {
    /// Quick enough to do before the model is first shown.
    pub(crate) fn make_stand_in(&self, context: &Context) -> Result<()> {
        if triangles_in(&self.full_detail) > 2 * STAND_IN_TRIANGLES && self.levels.stand_in.get().is_none() {
            let made =
                GpuLod::stand_in(context, self.model.scene.to_unit(), &self.full_detail, STAND_IN_TRIANGLES);
            keep(&self.levels.stand_in, made)?;
        }
        Ok(())
    }

    pub(crate) fn needs_hierarchy(&self) -> bool {
        triangles_in(&self.full_detail) > FEW_TRIANGLES && self.levels.hierarchy.get().is_none()
    }

    /// Returns a warning if the device has no room for it.
    pub(crate) fn make_hierarchy(&self, context: &Context, progress: &Progress) -> Result<Option<String>> {
        let fits = !self.needs_hierarchy()
            || keep(
                &self.levels.hierarchy,
                GpuLod::hierarchy(context, self.model.scene.to_unit(), &self.full_detail, progress),
            )?;
        Ok((!fits).then(|| "the device has no room for this model's levels of detail".into()))
    }

    pub(crate) fn detail(
        &self,
        view: &View,
        options: &RenderOptions,
        allowance: Allowance,
        wants_shadows: bool,
    ) -> Detail {
        let surfaces: Arc<[Batch]> =
            if options.wireframe && self.has_edges { Arc::default() } else { self.full_detail.clone() };
        let triangles = triangles_in(&surfaces);
        let strokes: u64 = self
            .strokes
            .iter()
            .filter(|strokes| strokes.is_drawn(options))
            .map(|strokes| strokes.work())
            .sum();
        // Each gets half, and whatever the other does not need.
        let for_strokes =
            strokes.min((allowance.triangles / 2).max(allowance.triangles.saturating_sub(triangles)));
        let most = allowance.triangles - for_strokes;

        let mut detail = Detail {
            batches: surfaces.clone(),
            casters: surfaces,
            stroke_share: 1.0,
            error: 0.0,
            triangles,
            work: 0,
        };
        let camera = |to_unit| Eye::of_camera(&view.camera, view.model() * to_unit, options.size());
        if triangles > 0
            && let Some((levels, selection)) = self.select(camera, allowance.pixels, most, triangles)
        {
            (detail.error, detail.batches) = (selection.error, selection.batches.into());
            detail.triangles = triangles_in(&detail.batches);
            // With no shadows, casters are only ever drawn once, for the blur under the model.
            let error = if wants_shadows { CASTER_ERROR } else { 8.0 * CASTER_ERROR };
            detail.casters = levels.select(Eye::everywhere, error, most).batches.into();
        }
        if let Some(cut) = self.cut.as_ref().filter(|_| triangles > 0) {
            // First, so that the inside which it hides is not shaded.
            [detail.batches, detail.casters] =
                [detail.batches, detail.casters].map(|batches| [&cut.batches[..], &batches].concat().into());
        }
        detail.stroke_share = if for_strokes < strokes { for_strokes as f32 / strokes as f32 } else { 1.0 };
        detail.work = detail.triangles + for_strokes;
        detail
    }

    /// From the hierarchy if it is ready and can get down to `most`, else from the stand-in if one is needed.
    fn select(
        &self,
        eye: impl Fn(glam::DAffine3) -> Eye,
        pixels: f32,
        most: u64,
        all: u64,
    ) -> Option<(&GpuLod, Selection)> {
        let fine = self.levels.hierarchy.get().map(|levels| (levels, levels.select(&eye, pixels, most)));
        let drawn = fine.as_ref().map_or(all, |(_, selection)| triangles_in(&selection.batches));
        let needs_stand_in =
            drawn > most.max(STAND_IN_TRIANGLES).saturating_mul(if fine.is_some() { 2 } else { 1 });
        let stand_in = self.levels.stand_in.get().filter(|_| needs_stand_in);
        stand_in.map(|levels| (levels, levels.select(&eye, pixels, most))).or(fine)
    }
}

/// Returns false if there was no room, which is no error: the model still shows.
fn keep(slot: &OnceLock<GpuLod>, made: Result<Option<GpuLod>>) -> Result<bool> {
    match made {
        Err(error) if error.kind() == ErrorKind::OutOfMemory => Ok(false),
        made => Ok(made?.into_iter().all(|levels| slot.set(levels).is_ok() || slot.get().is_some())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::Framing;
    use crate::gpu::{Device, DeviceOptions, Validation};
    use crate::testing::{obj, torus};

    #[test]
    fn a_budget_gets_the_stand_in_and_then_the_hierarchy_and_no_budget_gets_everything() {
        let (validation, options) = (Validation::new(), RenderOptions::default());
        {
            let device = Device::headless(&DeviceOptions {
                validation: Some(validation.clone()),
                ..Default::default()
            })
            .unwrap();
            let context = Context::new(device, Default::default()).unwrap();
            let gpu_scene = GpuScene::new(&context, obj(torus(400, 200).text()), &options).unwrap();
            let view = gpu_scene.view(&options, Framing::Still);
            let drawn = |triangles| {
                let detail = gpu_scene.detail(&view, &options, Allowance { pixels: 0.0, triangles }, false);
                assert!(triangles_in(&detail.casters) > 0);
                detail.triangles
            };
            gpu_scene.make_stand_in(&context).unwrap();
            assert!(
                [20_000, 100_000]
                    .map(drawn)
                    .iter()
                    .all(|count| (30_000..=STAND_IN_TRIANGLES).contains(count))
            );
            assert_eq!(drawn(u64::MAX), 160_000);
            gpu_scene.make_hierarchy(&context, &Progress::default()).unwrap();
            assert!((5_000..=20_000).contains(&drawn(20_000)) && drawn(u64::MAX) == 160_000);
        }
        validation.verdict().unwrap();
    }
}
