//! The model that is on show, with its camera and the work that goes on for it in the background.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::controls::Controls;
use super::part_facts::PartFacts;
use super::part_tree::PartTree;
use crate::camera::{Framing, View};
use crate::error::Result;
use crate::formats::{Loaded, Source};
use crate::gpu_scene::GpuScene;
use crate::inspect::Picker;
use crate::options::{Lod, RenderOptions};
use crate::render::Context;
use crate::scene::Scene;
use crate::tasks::{Job, Progress, Workers, in_background};
use crate::terminal;

/// While the camera moves, textures are checked this often.
const SHARPENING_INTERVAL: Duration = Duration::from_millis(500);
/// A model waits to be shown with its textures, unless they have more pixels than this.
const QUICK_PIXELS: u64 = 48 << 20;

pub(super) struct OpenModel {
    pub gpu_scene: GpuScene,
    pub controls: Controls,
    pub tree: PartTree,
    pub part_facts: PartFacts,
    pub picker: Picker,
    indexing: Option<Job<Picker>>,
    updating: Option<Job<Result<GpuScene>>>,
    updating_since: Instant,
    /// Gives a warning if it could not be done, and then is not tried again for this model.
    simplifying: Option<Job<Result<Option<String>>>>,
    has_simplified: bool,
    /// Says whether it loaded finer textures.
    sharpening: Option<Job<Result<bool>>>,
    /// What they were last checked for, and when.
    sharpened: Option<(View, RenderOptions, Instant)>,
}

/// From where a model was seen.
pub(super) struct Viewpoint {
    source: Source,
    /// Which plate and which scene of it.
    contents: (Option<usize>, usize),
    scene: Arc<Scene>,
    pub controls: Controls,
}

impl Viewpoint {
    pub fn is_of(&self, model: &Loaded) -> bool {
        self.source == model.source && self.contents == (model.plate, model.alternatives.scene)
    }

    /// The controls, moved so that they see a new version of the model from the same place.
    pub fn controls_for(&self, gpu_scene: &GpuScene) -> Controls {
        let (old, new, mut controls) = (&self.scene, &gpu_scene.scene, self.controls.clone());
        let mut view = controls.target();
        let stand = view.up.to_y_up();
        view.camera.focus =
            stand * (new.to_unit() * old.to_file()).transform_point3(stand.transpose() * view.camera.focus);
        view.camera.distance = (view.camera.distance * old.radius() / new.radius()).clamp(1e-7, 1e7);
        view.camera.reach = new.reach();
        controls.jump_to(view);
        controls
    }
}

impl OpenModel {
    pub fn new(workers: &mut Workers, gpu_scene: GpuScene, controls: Controls) -> Self {
        let scene = gpu_scene.model.scene.clone();
        let indexing = Some(workers.start(move |progress, outbox| {
            // By its turn, the user may have stepped on to another model.
            in_background(|| (!progress.is_cancelled()).then(|| Picker::indexed(&scene)))
                .into_iter()
                .for_each(|picker| outbox.send(picker));
        }));
        Self {
            tree: PartTree::new(&gpu_scene.scene),
            part_facts: PartFacts::default(),
            gpu_scene,
            controls,
            picker: Picker::default(),
            indexing,
            updating: None,
            updating_since: Instant::now(),
            simplifying: None,
            has_simplified: false,
            sharpening: None,
            sharpened: None,
        }
    }

    pub fn viewpoint(&self) -> Viewpoint {
        let GpuScene { model, scene, .. } = &self.gpu_scene;
        Viewpoint {
            source: model.source.clone(),
            contents: (model.plate, model.alternatives.scene),
            scene: scene.clone(),
            controls: self.controls.clone(),
        }
    }

    /// Frames the parts again if they were picked anew or the user has not moved the camera, and
    /// otherwise keeps it where it is in the file's coordinates.
    fn follow_arrangement(&mut self, next: &GpuScene, options: &RenderOptions) {
        let (old, new) = (&self.gpu_scene.scene, &next.scene);
        if old.bounds == new.bounds {
            return;
        }
        let has_other_parts =
            old.parts.iter().zip(&new.parts).any(|(old, new)| old.is_framed != new.is_framed)
                || old.left_out != new.left_out
                || self.gpu_scene.moment().map(|(clip, _)| clip) != next.moment().map(|(clip, _)| clip);
        self.controls = self.viewpoint().controls_for(next);
        if has_other_parts || !self.controls.touched {
            self.controls.walk = None;
            let View { camera, turn, .. } = self.controls.target();
            let options = match self.controls.touched {
                true => RenderOptions { turn, ..options.seen_from([camera.azimuth, camera.elevation]) },
                false => RenderOptions { turn, ..options.clone() },
            };
            self.controls.jump_to(
                next.view(&options, if self.controls.spinning { Framing::Turning } else { Framing::Still }),
            );
        }
    }

    pub fn framed(&self, options: &RenderOptions) -> View {
        self.gpu_scene.view(options, if self.controls.spinning { Framing::Turning } else { Framing::Still })
    }

    /// The file's camera that the view is still that of.
    pub fn file_camera(&self, options: &RenderOptions) -> Option<usize> {
        options.camera_index.filter(|_| self.controls.target().camera.clip.is_some())
    }

    pub fn is_waiting_for_levels(&self) -> bool {
        self.simplifying.is_some() && self.gpu_scene.is_unsimplified()
    }

    pub fn is_busy(&self) -> bool {
        self.updating.is_some()
    }

    pub fn is_slow_to_update(&self) -> bool {
        self.is_busy() && self.updating_since.elapsed() > Duration::from_millis(300)
    }

    /// Takes in finished work and starts what `options` now need. Returns whether the picture changed.
    pub fn keep_up(
        &mut self,
        workers: &mut Workers,
        context: &Arc<Context>,
        options: &RenderOptions,
    ) -> Result<bool> {
        if let Some(picker) = Job::finished(&mut self.indexing) {
            self.picker = picker;
        }
        let updated =
            Job::finished(&mut self.updating).transpose()?.map(|gpu_scene| self.take(gpu_scene, options));
        if self.gpu_scene.needs_hierarchy()
            && !std::mem::replace(&mut self.has_simplified, true)
            && options.lod != Some(Lod::Off)
        {
            let (gpu_scene, context) = (self.gpu_scene.clone(), context.clone());
            self.simplifying = Some(workers.start(move |progress, outbox| {
                outbox.send(in_background(|| gpu_scene.make_hierarchy(&context, progress)))
            }));
        }
        terminal::warn(Job::finished(&mut self.simplifying).transpose()?.flatten().as_slice());
        let has_posed = self.update(workers, context, options)?;
        Ok(self.keep_sharp(workers, context, options)? || updated.is_some() || has_posed)
    }

    /// Goes to the moment that `options` ask for and returns true, or else starts the work for whatever they need.
    pub fn update(
        &mut self,
        workers: &mut Workers,
        context: &Arc<Context>,
        options: &RenderOptions,
    ) -> Result<bool> {
        // One at a time, so that a slider that is being dragged does not pile them up.
        if self.updating.is_some() || self.gpu_scene.suits(options) {
            return Ok(false);
        }
        let (gpu_scene, context, wanted) = (self.gpu_scene.clone(), context.clone(), options.clone());
        if gpu_scene.is_quick_to_update(options) {
            self.take(gpu_scene.updated(&context, options)?, options);
            return Ok(true);
        }
        self.updating_since = Instant::now();
        self.updating =
            Some(workers.start(move |_, outbox| outbox.send(gpu_scene.updated(&context, &wanted))));
        Ok(false)
    }

    fn take(&mut self, next: GpuScene, options: &RenderOptions) {
        self.follow_arrangement(&next, options);
        let is_posed = next.moment().is_some();
        self.gpu_scene = next;
        self.sharpened.take_if(|(.., when)| !is_posed || when.elapsed() > SHARPENING_INTERVAL);
        if is_posed && self.file_camera(options).is_some() {
            self.controls.jump_to(View { turn: self.controls.view.turn, ..self.framed(options) });
        }
    }

    /// Loads the textures that the view needs. Returns whether some have arrived.
    fn keep_sharp(
        &mut self,
        workers: &mut Workers,
        context: &Arc<Context>,
        options: &RenderOptions,
    ) -> Result<bool> {
        let has_loaded = Job::finished(&mut self.sharpening).transpose()?.unwrap_or(false);
        let (view, is_turning) = (self.controls.target(), self.controls.spinning);
        let is_due = self.sharpened.as_ref().is_none_or(|(checked, with, when)| {
            (checked, with) != (&view, options)
                && !((self.controls.is_moving() || with.animation_time != options.animation_time)
                    && when.elapsed() < SHARPENING_INTERVAL)
        });
        if is_due && self.sharpening.is_none() {
            self.sharpened = Some((view, options.clone(), Instant::now()));
            let (gpu_scene, context, options) = (self.gpu_scene.clone(), context.clone(), options.clone());
            let sharpen = move |progress: &Progress| {
                let needs = gpu_scene.texture_needs(
                    &context,
                    view.all_round().take(if is_turning { 8 } else { 1 }),
                    &options,
                );
                gpu_scene.sharpen(&context, &needs, &options, progress)
            };
            self.sharpening = self
                .gpu_scene
                .has_textures()
                .then(|| workers.start(move |progress, outbox| outbox.send(sharpen(progress))));
        }
        Ok(has_loaded)
    }
}

/// Gives a scene what it needs for its first moving frame to be quick.
pub(super) fn ready_to_move(
    gpu_scene: GpuScene,
    context: &Context,
    options: &RenderOptions,
) -> Result<GpuScene> {
    if options.lod != Some(Lod::Off) {
        gpu_scene.make_first_levels(context)?;
    }
    if gpu_scene.has_textures() {
        let needs =
            gpu_scene.texture_needs(context, gpu_scene.view(options, Framing::Still).all_round(), options);
        if needs.pixels() <= QUICK_PIXELS {
            gpu_scene.sharpen(context, &needs, options, &Progress::default())?;
        }
    }
    Ok(gpu_scene)
}
