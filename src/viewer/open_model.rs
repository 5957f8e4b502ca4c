//! The model that is on show, with its camera and the work that goes on for it in the background.

use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::{DVec2, DVec3};

use super::controls::Controls;
use super::input::Action;
use crate::camera::{Framing, View};
use crate::error::Result;
use crate::formats::{Loaded, Source};
use crate::gpu_scene::GpuScene;
use crate::inspect::{Hit, Measurement, Picker};
use crate::options::{Lod, RenderOptions, Section};
use crate::render::Context;
use crate::scene::Scene;
use crate::tasks::{Job, Progress, Workers, in_background};
use crate::text::terminal;

/// A click snaps to a vertex that is within this share of the window's height.
const SNAP: f64 = 0.016;
/// While the camera moves, textures are checked this often.
const SHARPENING_INTERVAL: Duration = Duration::from_millis(500);
/// A model waits to be shown with its textures, unless they have more pixels than this.
const QUICK_PIXELS: u64 = 48 << 20;

pub(super) struct OpenModel {
    pub gpu_scene: GpuScene,
    pub controls: Controls,
    picker: Picker,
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
            let View { camera, turn, .. } = self.controls.target();
            let (azimuth, elevation) = if self.controls.touched {
                (camera.azimuth, camera.elevation)
            } else {
                (options.azimuth, options.elevation)
            };
            let options = RenderOptions { azimuth, elevation, turn, ..options.clone() };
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
        let has_posed = self.follow_clip(workers, context, options)?;
        Ok(self.keep_sharp(workers, context, options)? || updated.is_some() || has_posed)
    }

    /// Goes to the moment that `options` ask for and returns true, or else starts the work for whatever they need.
    pub fn follow_clip(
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

    /// `reach` is in window heights, like `place`.
    pub fn pick(&self, place: DVec2, reach: f64, options: &RenderOptions) -> Option<Hit> {
        let (ray, cut) = (self.controls.view.ray(place, reach), self.gpu_scene.cut.as_ref());
        self.picker.cast(self.gpu_scene.exact(), options, ray, cut.map(|cut| (cut.plane, &*cut.cap)))
    }

    /// The name of the part at `place`, if the model has several.
    pub fn part_at(&self, place: DVec2, options: &RenderOptions) -> Option<&str> {
        let scene = Some(&self.gpu_scene.scene).filter(|scene| scene.parts.len() > 1)?;
        Some(scene.name_of(&scene.parts[self.pick(place, 0.004, options)?.part? as usize]))
            .filter(|name| !name.is_empty())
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

    /// Through the middle, with the half that is toward the camera cut away.
    pub fn section_facing_camera(&self) -> Section {
        let view = &self.controls.view;
        let toward_eye = view.model().matrix3.transpose() * view.camera.orientation().z_axis;
        let axis = toward_eye.abs().max_position();
        Section { axis, fraction: 0.5, flipped: toward_eye[axis] < 0.0 }
    }

    /// The point in world space that zooming at `place` closes in on.
    pub fn anchor(&self, place: DVec2, options: &RenderOptions) -> DVec3 {
        let hit =
            self.picker.is_quick(&self.gpu_scene.scene).then(|| self.pick(place, 0.004, options)).flatten();
        hit.map_or_else(
            || self.controls.under(place),
            |hit| self.controls.view.model().transform_point3(hit.point),
        )
    }

    /// Carries out the actions that move the camera.
    pub fn act(&mut self, action: &Action, options: &mut RenderOptions) {
        let mut view = self.controls.target();
        match *action {
            Action::Orbit(drag) => return self.controls.orbit(drag),
            Action::Pan(drag) => return self.controls.pan(drag),
            Action::Zoom(factor, place) => {
                return self
                    .controls
                    .zoom(factor, place.map_or(view.camera.focus, |place| self.anchor(place, options)));
            }
            Action::TurnLight(drag) => {
                return options.light_rotation =
                    (options.light_rotation + 180.0 * drag.x + 180.0).rem_euclid(360.0) - 180.0;
            }
            Action::LookThrough(camera) => {
                (options.camera_index, self.controls.spinning) = (camera, false);
                (view, self.controls.touched) = (self.framed(options), false);
            }
            Action::ToggleSpin => return self.controls.spinning ^= true,
            Action::ToggleOrthographic => {
                view.camera.orthographic ^= true;
                options.orthographic = view.camera.orthographic;
            }
            Action::Pivot(place) => {
                let Some(hit) = self.pick(place, 0.008, options) else { return };
                self.controls.take_hold();
                let camera = &mut view.camera;
                let pivot = self.controls.view.model().transform_point3(hit.point);
                if !camera.orthographic {
                    camera.distance = (camera.eye() - pivot).dot(camera.orientation().z_axis).max(1e-4);
                }
                (camera.focus, camera.roll, camera.clip) = (pivot, 0.0, None);
            }
            Action::Visit(site) => {
                self.controls.take_hold();
                let (model, camera) = (view.model(), &mut view.camera);
                (camera.focus, camera.roll, camera.clip) = (model.transform_point3(site.center), 0.0, None);
                let distance = 3.0 * site.radius.max(0.01) / camera.half_extent(1.0, camera.distance).y
                    * camera.distance;
                camera.place_eye(camera.focus + model.transform_vector3(site.outward) * distance);
            }
            Action::LookFrom { azimuth, elevation } => {
                self.controls.take_hold();
                let (camera_position, camera_focal_point, turn, zoom) = (None, None, 0.0, 1.0);
                view = self.framed(&RenderOptions {
                    azimuth,
                    elevation,
                    camera_position,
                    camera_focal_point,
                    camera_index: None,
                    turn,
                    zoom,
                    ..options.clone()
                });
            }
            Action::SetUp(up) => {
                options.up = Some(up);
                (view, self.controls.touched) = (self.framed(options), false);
            }
            Action::ResetView => (view, self.controls.touched) = (self.framed(options), false),
            _ => return,
        }
        self.controls.fly_to(view);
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
