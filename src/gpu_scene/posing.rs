//! An animated model at one time of a clip: what is framed, where its parts are, and its skin poses on the device.

use std::sync::{Arc, OnceLock};

use glam::DAffine3;

use crate::error::Result;
use crate::math::Sphere;
use crate::options::{Arrangement, RenderOptions};
use crate::render::{GpuMaterials, GpuPose, RenderContext};
use crate::scene::{Animation, Bounds, ClipTime, Scene};

/// What the camera, the ground and unit space are fitted to: one pose, or all of the clip with this index.
#[derive(Clone, Copy, PartialEq)]
enum FramedSpan {
    Pose(ClipTime),
    Clip(usize),
}

/// The framing and arrangement of an animated model, which are slow to compute and so kept from frame to frame.
struct FramedScene {
    span: FramedSpan,
    arrangement: Arrangement,
    /// The baked pose or the swept clip, arranged. Its bounds define unit space.
    scene: Scene,
    /// How the arrangement moves each part from its place in the pose, in the file's coordinates.
    motions: Vec<DAffine3>,
}

/// The materials of a clip that animates some.
pub(super) struct AnimatedMaterials {
    /// The materials at rest that `current` was made from. Texture streaming replaces those.
    at_rest: Arc<GpuMaterials>,
    pub current: Arc<GpuMaterials>,
}

/// The state of an animated model in one frame.
pub(super) struct Posing {
    animation: Arc<Animation>,
    framed: Arc<FramedScene>,
    clip_time: ClipTime,
    /// The joint matrices and morph weights for the skinning pass.
    pub on_device: GpuPose,
    /// The posed bounding sphere of each mesh that is deformed, in its own space.
    pub mesh_bounds: Vec<Option<Sphere>>,
    /// The materials as the clip has changed them in this frame. `None` unless it animates a material.
    pub materials: Option<AnimatedMaterials>,
    /// The pose deformed on the host, made on first use.
    baked: OnceLock<Arc<Scene>>,
}

/// Returns the clip time that `options` ask for, and what should be framed.
fn requested_pose(animation: &Animation, options: &RenderOptions) -> (ClipTime, FramedSpan) {
    let clip_time = animation.find_clip(options.animation.as_deref()).zip(options.animation_time);
    // Stills from one camera have to match each other, and the window that the camera was copied from.
    let is_one_of_many = options.frames_clip
        || options.camera.is_some()
        || options.camera_position.is_some()
        || options.camera_index.is_some();
    (
        clip_time,
        clip_time
            .filter(|_| is_one_of_many)
            .map_or(FramedSpan::Pose(clip_time), |(clip, _)| FramedSpan::Clip(clip)),
    )
}

impl FramedScene {
    fn new(animation: &Animation, span: FramedSpan, arrangement: Arrangement) -> Self {
        let whole = match span {
            FramedSpan::Pose(clip_time) => animation.baked(clip_time),
            FramedSpan::Clip(clip) => animation.swept_scene(clip),
        };
        let scene = whole.arranged(&arrangement);
        let (mut motions, _) = whole.part_motions(&arrangement.moved);
        for ((motion, arranged), original) in motions.iter_mut().zip(&scene.parts).zip(&whole.parts) {
            // What is left over is the offset of the exploded view.
            motion.translation +=
                arranged.transform.translation - motion.transform_point3(original.transform.translation);
        }
        Self { motions, span, arrangement, scene }
    }

    /// Applies this arrangement and this unit space to a posed scene.
    fn arrange(&self, mut scene: Scene) -> Scene {
        for ((part, framed), motion) in scene.parts.iter_mut().zip(&self.scene.parts).zip(&self.motions) {
            part.is_framed = framed.is_framed;
            part.is_shown = framed.is_shown && part.is_present;
            part.transform = *motion * part.transform;
            part.bounds = part.bounds.transformed(motion);
        }
        Scene { bounds: self.scene.bounds, left_out_of_frame: self.scene.left_out_of_frame.clone(), ..scene }
    }
}

impl Posing {
    /// Poses the model at the clip time that `options` ask for, and also returns the scene to draw. `at_rest` are the
    /// materials without animation. It is quick if `earlier` [has the same framing](Self::has_framing_for).
    pub fn new(
        context: &RenderContext,
        animation: &Arc<Animation>,
        at_rest: Arc<GpuMaterials>,
        options: &RenderOptions,
        earlier: Option<&Self>,
    ) -> Result<(Self, Scene)> {
        let (clip_time, span) = requested_pose(animation, options);
        let framed = match earlier.filter(|earlier| earlier.has_framing_for(options)) {
            Some(earlier) => earlier.framed.clone(),
            None => Arc::new(FramedScene::new(animation, span, options.arrangement())),
        };
        let (scene, skin_poses) = animation.posed_for_device(clip_time);
        let sphere = |bounds: Bounds| Sphere {
            center: bounds.center().as_vec3(),
            radius: bounds.half_size().length() as f32 * 1.001,
        };
        let has_changes = !Arc::ptr_eq(&scene.materials, &animation.unposed.materials);
        let changed = has_changes.then(|| at_rest.with_materials(context, &scene.materials)).transpose()?;
        let posing = Self {
            animation: animation.clone(),
            framed: framed.clone(),
            clip_time,
            on_device: GpuPose::new(&context.device, &scene, &skin_poses)?,
            mesh_bounds: skin_poses
                .iter()
                .map(|skin_pose| skin_pose.as_ref().map(|skin_pose| sphere(skin_pose.bounds)))
                .collect(),
            materials: changed.map(|changed| AnimatedMaterials { at_rest, current: Arc::new(changed) }),
            baked: OnceLock::new(),
        };
        Ok((posing, framed.arrange(scene)))
    }

    /// Whether `options` ask for the framing and arrangement that this has.
    pub fn has_framing_for(&self, options: &RenderOptions) -> bool {
        self.framed.span == requested_pose(&self.animation, options).1
            && self.framed.arrangement == options.arrangement()
    }

    /// Whether this has the clip time, the framing and the arrangement that `options` ask for, and any animated
    /// materials were made from `loaded`, the materials with the textures that are streamed in so far.
    pub fn is_up_to_date(&self, options: &RenderOptions, loaded: &Arc<GpuMaterials>) -> bool {
        let has_textures =
            self.materials.as_ref().is_none_or(|materials| Arc::ptr_eq(&materials.at_rest, loaded));
        self.has_framing_for(options)
            && self.clip_time == requested_pose(&self.animation, options).0
            && has_textures
    }

    pub fn clip_time(&self) -> ClipTime {
        self.clip_time
    }

    /// Returns the scene that the camera is fitted to.
    pub fn framed(&self) -> &Scene {
        &self.framed.scene
    }

    /// Returns the scene deformed on the host. It is made once, by whichever thread first needs it.
    pub fn baked(&self) -> &Arc<Scene> {
        self.baked.get_or_init(|| {
            let scene = self.framed.arrange(self.animation.baked(self.clip_time));
            let bounds = scene.framed_bounds();
            let pose_bounds = if scene.left_out_of_frame.is_empty() {
                Some(bounds)
            } else {
                bounds.intersection(scene.bounds)
            };
            Arc::new(Scene { pose_bounds, ..scene })
        })
    }
}
