//! An animated model at one moment: what is framed, where its parts are, and how they are bent.

use std::sync::{Arc, OnceLock};

use glam::{DAffine3, DVec3};

use crate::error::Result;
use crate::math::Sphere;
use crate::options::Arrangement;
use crate::options::RenderOptions;
use crate::render::{Context, GpuMaterials, GpuPose};
use crate::scene::{Animation, Bounds, Moment, Scene};

/// What the camera, the ground and unit space are fitted to.
#[derive(Clone, Copy, PartialEq)]
enum Span {
    Pose(Moment),
    Clip(usize),
}

/// Kept from frame to frame.
struct Framed {
    span: Span,
    arrangement: Arrangement,
    scene: Scene,
    /// How far each part is moved by exploding.
    offsets: Vec<DVec3>,
}

pub(super) struct Posing {
    animation: Arc<Animation>,
    framed: Arc<Framed>,
    moment: Moment,
    pub on_device: GpuPose,
    /// For each mesh that is deformed, in its own space.
    pub mesh_bounds: Vec<Option<Sphere>>,
    /// If the clip changes any: the materials at rest that they were made from, and as they are now.
    pub materials: Option<[Arc<GpuMaterials>; 2]>,
    baked: OnceLock<Arc<Scene>>,
}

fn wanted(animation: &Animation, options: &RenderOptions) -> (Moment, Span) {
    let moment = animation.find(options.animation.as_deref()).zip(options.animation_time);
    // Stills from one camera have to match each other, and the window that the camera was copied from.
    let is_one_of_many =
        options.frames_clip || options.camera_position.is_some() || options.camera_index.is_some();
    (moment, moment.filter(|_| is_one_of_many).map_or(Span::Pose(moment), |(clip, _)| Span::Clip(clip)))
}

impl Framed {
    fn new(animation: &Animation, span: Span, arrangement: Arrangement) -> Self {
        let whole = match span {
            Span::Pose(moment) => animation.baked(moment),
            Span::Clip(clip) => animation.swept(clip),
        };
        let scene = whole.arranged(&arrangement);
        let offsets = scene
            .parts
            .iter()
            .zip(&whole.parts)
            .map(|(moved, own)| moved.transform.translation - own.transform.translation);
        Self { offsets: offsets.collect(), span, arrangement, scene }
    }

    /// Gives a pose this arrangement, and this unit space.
    fn arrange(&self, mut scene: Scene) -> Scene {
        for ((part, framed), &offset) in scene.parts.iter_mut().zip(&self.scene.parts).zip(&self.offsets) {
            (part.is_framed, part.is_shown) = (framed.is_framed, framed.is_shown && part.is_present);
            (part.transform, part.bounds) =
                (DAffine3::from_translation(offset) * part.transform, part.bounds.moved(offset));
        }
        Scene { bounds: self.scene.bounds, left_out: self.scene.left_out.clone(), ..scene }
    }
}

impl Posing {
    /// With the scene to draw. It is quick if the `earlier` one [frames](Self::frames) the same.
    pub fn new(
        context: &Context,
        (animation, at_rest): (&Arc<Animation>, Arc<GpuMaterials>),
        options: &RenderOptions,
        earlier: Option<&Self>,
    ) -> Result<(Self, Scene)> {
        let (moment, span) = wanted(animation, options);
        let framed = match earlier.filter(|earlier| earlier.frames(options)) {
            Some(earlier) => earlier.framed.clone(),
            None => Arc::new(Framed::new(animation, span, options.arrangement())),
        };
        let (scene, bends) = animation.placed(moment);
        let sphere = |bounds: Bounds| Sphere {
            center: bounds.center().as_vec3(),
            radius: bounds.half_size().length() as f32 * 1.001,
        };
        let has_changes = !Arc::ptr_eq(&scene.materials, &animation.unposed.materials);
        let changed = has_changes.then(|| at_rest.changed(context, &scene.materials)).transpose()?;
        let posing = Self {
            animation: animation.clone(),
            framed: framed.clone(),
            moment,
            on_device: GpuPose::new(&context.device, &scene, &bends)?,
            mesh_bounds: bends.iter().map(|bend| bend.as_ref().map(|bend| sphere(bend.bounds))).collect(),
            materials: changed.map(|changed| [at_rest, Arc::new(changed)]),
            baked: OnceLock::new(),
        };
        Ok((posing, framed.arrange(scene)))
    }

    pub fn frames(&self, options: &RenderOptions) -> bool {
        self.framed.span == wanted(&self.animation, options).1
            && self.framed.arrangement == options.arrangement()
    }

    /// Whether it is at the moment that `options` ask for, with the textures that are `loaded`.
    pub fn suits(&self, options: &RenderOptions, loaded: &Arc<GpuMaterials>) -> bool {
        let has_them = self.materials.as_ref().is_none_or(|[at_rest, _]| Arc::ptr_eq(at_rest, loaded));
        self.frames(options) && self.moment == wanted(&self.animation, options).0 && has_them
    }

    pub fn moment(&self) -> Moment {
        self.moment
    }

    pub fn framed(&self) -> &Scene {
        &self.framed.scene
    }

    /// Deformed on the host, by whichever thread first needs that.
    pub fn baked(&self) -> &Arc<Scene> {
        self.baked.get_or_init(|| {
            let scene = self.framed.arrange(self.animation.baked(self.moment));
            let own = scene.framed_bounds();
            let pose_bounds = if scene.left_out.is_empty() { Some(own) } else { own.within(scene.bounds) };
            Arc::new(Scene { pose_bounds, ..scene })
        })
    }
}
