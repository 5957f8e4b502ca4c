//! The model that is on show, with its camera and its background jobs: picking BVH, LODs and texture streaming.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::controls::Controls;
use super::part_facts::PartFacts;
use super::part_tree::PartTree;
use super::probe::Probe;
use crate::camera::{Framing, View};
use crate::error::Result;
use crate::formats::{LoadedModel, Source};
use crate::gpu_scene::GpuScene;
use crate::inspect::Picker;
use crate::options::{Lod, RenderOptions};
use crate::render::RenderContext;
use crate::scene::Scene;
use crate::tasks::{Job, Progress, Workers, in_low_priority_pool};
use crate::terminal;

/// While the camera moves or a clip plays, texture streaming checks the needed texture sizes this often.
const STREAMING_INTERVAL: Duration = Duration::from_millis(500);
/// A model is first shown with its textures if they have at most this many pixels. With more, it appears untextured.
const MAX_PRELOADED_PIXELS: u64 = 48 << 20;
/// An update of the scene that takes longer than this shows "Working..." in the window.
const SLOW_UPDATE: Duration = Duration::from_millis(300);

/// The model on show in the window.
pub(crate) struct OpenModel {
    pub gpu_scene: GpuScene,
    pub controls: Controls,
    pub tree: PartTree,
    pub part_facts: PartFacts,
    /// Casts rays against the model. It has no BVH until `bvh_job` has built one.
    pub picker: Picker,
    pub probe: Probe,
    bvh_job: Option<Job<Picker>>,
    /// The job that rebuilds `gpu_scene` for changed options, such as hidden parts or a section.
    update_job: Option<Job<Result<GpuScene>>>,
    update_started_at: Instant,
    /// The job that builds the LOD hierarchy. It returns a warning if that could not be done.
    lod_job: Option<Job<Result<Option<String>>>>,
    /// Whether building the LOD hierarchy has been considered, which happens once for each set of meshes.
    has_considered_lods: bool,
    /// The texture streaming job. It returns whether it uploaded larger textures.
    streaming_job: Option<Job<Result<bool>>>,
    last_streaming_check: Option<StreamingCheck>,
}

/// The view and options that texture streaming last ran for.
struct StreamingCheck {
    view: View,
    options: RenderOptions,
    time: Instant,
}

/// A camera together with the model that it was looking at, so that a reload of that model can keep it.
pub(crate) struct Viewpoint {
    source: Source,
    /// The build plate and the glTF scene of the file that were shown.
    contents: (Option<usize>, usize),
    /// The scene whose unit space the camera is in.
    scene: Arc<Scene>,
    pub controls: Controls,
}

impl Viewpoint {
    /// Whether `model` is the same file, plate and scene that this camera was looking at.
    pub fn is_of(&self, model: &LoadedModel) -> bool {
        self.source == model.source && self.contents == (model.plate, model.scene_choices.scene)
    }

    /// The controls converted to the unit space of `gpu_scene`, so that the eye stays put in the file's coordinates.
    pub fn controls_for(&self, gpu_scene: &GpuScene) -> Controls {
        let (old, new) = (&self.scene, &gpu_scene.scene);
        let mut controls = self.controls.clone();
        let mut view = controls.target();
        let to_y_up = view.up.to_y_up();
        view.camera.focus = to_y_up
            * (new.to_unit() * old.to_file()).transform_point3(to_y_up.transpose() * view.camera.focus);
        view.camera.distance = (view.camera.distance * old.radius() / new.radius()).clamp(1e-7, 1e7);
        view.camera.scene_radius = gpu_scene.framed_scene().outer_radius();
        view.camera.is_surrounded = gpu_scene.framed_scene().has_capture_background();
        controls.jump_to(view);
        controls
    }
}

impl OpenModel {
    /// Takes over an uploaded model, and starts building its BVH for picking.
    pub fn new(workers: &mut Workers, gpu_scene: GpuScene, controls: Controls) -> Self {
        let scene = gpu_scene.model.scene.clone();
        let bvh_job = Some(workers.start(move |progress, sender| {
            // By the time that this job runs, the user may have stepped on to another model.
            if let Some(picker) =
                in_low_priority_pool(|| (!progress.is_cancelled()).then(|| Picker::with_bvhs(&scene)))
            {
                sender.send(picker);
            }
        }));
        Self {
            tree: PartTree::new(&gpu_scene.scene),
            part_facts: PartFacts::default(),
            gpu_scene,
            controls,
            picker: Picker::default(),
            probe: Probe::default(),
            bvh_job,
            update_job: None,
            update_started_at: Instant::now(),
            lod_job: None,
            has_considered_lods: false,
            streaming_job: None,
            last_streaming_check: None,
        }
    }

    /// Returns the camera with the identity of this model, so that a reload can keep it.
    pub fn viewpoint(&self) -> Viewpoint {
        let GpuScene { model, scene, .. } = &self.gpu_scene;
        Viewpoint {
            source: model.source.clone(),
            contents: (model.plate, model.scene_choices.scene),
            scene: scene.clone(),
            controls: self.controls.clone(),
        }
    }

    /// Adjusts the camera for the rearranged scene `next`. It frames the parts again if other ones are shown or the
    /// user has not moved it, and otherwise stays where it is in the file's coordinates.
    fn follow_arrangement(&mut self, next: &GpuScene, options: &RenderOptions) {
        let (old, new) = (&self.gpu_scene.scene, &next.scene);
        if old.bounds == new.bounds {
            return;
        }
        let has_other_parts =
            old.parts.iter().zip(&new.parts).any(|(old, new)| old.is_framed != new.is_framed)
                || old.left_out_of_frame != new.left_out_of_frame
                || self.gpu_scene.clip_time().map(|(clip, _)| clip) != next.clip_time().map(|(clip, _)| clip);
        self.controls = self.viewpoint().controls_for(next);
        if has_other_parts || !self.controls.is_user_moved {
            self.controls.walk = None;
            let View { camera, turn, .. } = self.controls.target();
            let options = if self.controls.is_user_moved {
                RenderOptions { turn, ..options.seen_from([camera.azimuth, camera.elevation]) }
            } else {
                RenderOptions { turn, ..options.clone() }
            };
            self.controls.jump_to(
                next.view(&options, if self.controls.spinning { Framing::Turning } else { Framing::Still }),
            );
        }
    }

    /// The view that `options` frame automatically, with room to rotate if the model is spinning.
    pub fn framed(&self, options: &RenderOptions) -> View {
        self.gpu_scene.view(options, if self.controls.spinning { Framing::Turning } else { Framing::Still })
    }

    /// The index of the file's camera that the view looks through. `None` once the user has moved it.
    pub fn file_camera(&self, options: &RenderOptions) -> Option<usize> {
        options.camera_index.filter(|_| self.controls.target().camera.clip.is_some())
    }

    /// Whether the model has no level of detail yet, and a job is building them.
    pub fn is_waiting_for_lods(&self) -> bool {
        self.lod_job.is_some() && self.gpu_scene.is_unsimplified()
    }

    /// Whether the scene is being rebuilt for changed options.
    pub fn is_busy(&self) -> bool {
        self.update_job.is_some()
    }

    /// Whether rebuilding the scene has taken long enough to tell the user.
    pub fn is_slow_to_update(&self) -> bool {
        self.is_busy() && self.update_started_at.elapsed() > SLOW_UPDATE
    }

    /// Takes in finished jobs, and starts those that `options` now need. Returns whether the image has changed.
    pub fn poll_jobs(
        &mut self,
        workers: &mut Workers,
        context: &Arc<RenderContext>,
        options: &RenderOptions,
    ) -> Result<bool> {
        if let Some(picker) = Job::take_if_finished(&mut self.bvh_job) {
            self.picker = picker;
        }
        let updated = Job::take_if_finished(&mut self.update_job)
            .transpose()?
            .map(|gpu_scene| self.replace_scene(gpu_scene, options));
        if self.gpu_scene.needs_hierarchy()
            && !std::mem::replace(&mut self.has_considered_lods, true)
            && options.lod != Some(Lod::Off)
        {
            let (gpu_scene, context) = (self.gpu_scene.clone(), context.clone());
            self.lod_job = Some(workers.start(move |progress, sender| {
                sender.send(in_low_priority_pool(|| gpu_scene.build_hierarchy(&context, progress)))
            }));
        }
        terminal::warn(Job::take_if_finished(&mut self.lod_job).transpose()?.flatten().as_slice());
        let has_posed = self.update(workers, context, options)?;
        Ok(self.stream_textures(workers, context, options)? || updated.is_some() || has_posed)
    }

    /// Brings the scene up to `options`. A cheap change, such as a new pose, is made at once and returns true. Any other
    /// starts a job.
    pub fn update(
        &mut self,
        workers: &mut Workers,
        context: &Arc<RenderContext>,
        options: &RenderOptions,
    ) -> Result<bool> {
        // Only one update runs at a time, so that dragging a slider does not pile them up.
        if self.update_job.is_some() || self.gpu_scene.is_up_to_date(options) {
            return Ok(false);
        }
        let gpu_scene = self.gpu_scene.clone();
        let context = context.clone();
        let wanted = options.clone();
        if gpu_scene.is_quick_to_update(options) {
            self.replace_scene(gpu_scene.updated(&context, options)?, options);
            return Ok(true);
        }
        self.update_started_at = Instant::now();
        self.update_job =
            Some(workers.start(move |_, sender| sender.send(gpu_scene.updated(&context, &wanted))));
        Ok(false)
    }

    /// Replaces the scene with its updated version `next`, and makes the camera and texture streaming follow.
    fn replace_scene(&mut self, next: GpuScene, options: &RenderOptions) {
        self.follow_arrangement(&next, options);
        let is_posed = next.clip_time().is_some();
        self.has_considered_lods &= self.gpu_scene.shows_reference() == next.shows_reference();
        self.gpu_scene = next;
        self.last_streaming_check.take_if(|check| !is_posed || check.time.elapsed() > STREAMING_INTERVAL);
        if is_posed && self.file_camera(options).is_some() {
            self.controls.jump_to(View { turn: self.controls.view.turn, ..self.framed(options) });
        }
    }

    /// Texture streaming: starts uploading the texture sizes that the view needs. Returns whether some have arrived.
    fn stream_textures(
        &mut self,
        workers: &mut Workers,
        context: &Arc<RenderContext>,
        options: &RenderOptions,
    ) -> Result<bool> {
        let has_loaded = Job::take_if_finished(&mut self.streaming_job).transpose()?.unwrap_or(false);
        let view = self.controls.target();
        let is_due = self.last_streaming_check.as_ref().is_none_or(|last| {
            let has_changed = last.view != view || last.options != *options;
            let is_moving =
                self.controls.is_moving() || last.options.animation_time != options.animation_time;
            has_changed && !(is_moving && last.time.elapsed() < STREAMING_INTERVAL)
        });
        if !is_due || self.streaming_job.is_some() {
            return Ok(has_loaded);
        }
        self.last_streaming_check =
            Some(StreamingCheck { view, options: options.clone(), time: Instant::now() });
        if self.gpu_scene.has_textures() {
            let gpu_scene = self.gpu_scene.clone();
            let context = context.clone();
            let options = options.clone();
            // A spinning model will soon be seen from every side.
            let view_count = if self.controls.spinning { 8 } else { 1 };
            self.streaming_job = Some(workers.start(move |progress, sender| {
                let needs =
                    gpu_scene.texture_needs(&context, view.at_eight_turns().take(view_count), &options);
                sender.send(gpu_scene.stream_textures(&context, &needs, &options, progress));
            }));
        }
        Ok(has_loaded)
    }
}

/// Builds a new scene's first, coarse levels of detail and uploads its textures, so that its first frame is quick.
pub(crate) fn prepare_first_frame(
    gpu_scene: GpuScene,
    context: &RenderContext,
    options: &RenderOptions,
) -> Result<GpuScene> {
    if options.lod != Some(Lod::Off) {
        gpu_scene.build_quick_lods(context)?;
    }
    if gpu_scene.has_textures() {
        let needs = gpu_scene.texture_needs(
            context,
            gpu_scene.view(options, Framing::Still).at_eight_turns(),
            options,
        );
        if needs.source_pixels() <= MAX_PRELOADED_PIXELS {
            gpu_scene.stream_textures(context, &needs, options, &Progress::default())?;
        }
    }
    Ok(gpu_scene)
}
