//! The lights of one rendered image: the rotated environment, its key light and, on request, the file's own
//! lights.

use std::f32::consts::PI;

use glam::{DAffine3, DMat3, DVec3, Vec3};

use crate::lighting::Environment;
use crate::render::RenderRequest;
use crate::render::pipeline::shaders::MAX_LIGHTS;
use crate::render::pipeline::uniforms::LightUniforms;
use crate::scene::{FileLight, LightKind};

/// If the file's lights add up to more lux than this, they are scaled down, as a camera would stop down. Lights
/// as bright as real ones would otherwise leave nothing but white.
const MAX_UNSCALED_LUX: f32 = 100.0;

/// The most lights from a file that can be on. The brightest are chosen.
pub(crate) const MAX_FILE_LIGHTS: usize = MAX_LIGHTS as usize;

/// All the lights of one rendered image.
pub(crate) struct LightRig {
    /// The rotation of the environment.
    pub environment_to_world: DMat3,
    /// Scales the environment's light: 1, or 0 if the file's lights replace the studio.
    pub environment_strength: f32,
    /// The direction to the key light, in world space. This is the only light that casts a shadow.
    pub toward_key: DVec3,
    /// What a white surface that faces the key light reflects.
    pub key_color: Vec3,
    /// The file's other lights, in view space.
    pub lights: Vec<LightUniforms>,
}

impl LightRig {
    /// Works out the lights of `request`. The file's lights replace the studio environment, or add to an HDRI.
    pub fn new(request: &RenderRequest<'_>, environment: &Environment) -> Self {
        let scene = request.scene;
        let view = &request.view;
        let options = request.options;
        let environment_to_world = environment.orientation(&view.camera, options.light_rotation);
        let mut rig = Self {
            environment_to_world,
            environment_strength: 1.0,
            toward_key: environment_to_world * environment.key.direction.as_dvec3().normalize(),
            key_color: environment.key.color,
            lights: Vec::new(),
        };
        if !options.file_lights || scene.tree.lights.is_empty() {
            return rig;
        }

        let to_world =
            DAffine3::from_rotation_y(options.light_rotation.to_radians()) * view.model() * scene.to_unit();
        // A light's illuminance at the model's centre, from a distance of at least the model's radius.
        let lux = |light: &FileLight| {
            let distance = scene.bounds.center().distance(light.transform.translation).max(scene.radius());
            light.intensity.max_element()
                / if light.kind == LightKind::Directional { 1.0 } else { (distance * distance) as f32 }
        };
        let mut lights: Vec<_> = scene.tree.lights.iter().collect();
        lights.sort_by(|a, b| lux(b).total_cmp(&lux(a)));
        lights.truncate(MAX_FILE_LIGHTS);
        let total_lux: f32 = lights.iter().map(|light| lux(light)).sum();
        let gain = if total_lux > MAX_UNSCALED_LUX { total_lux.recip() } else { PI.recip() };
        if environment.is_studio() {
            rig.environment_strength = 0.0;
            rig.key_color = Vec3::ZERO;
            // The brightest directional light becomes the key light.
            if let Some(sun) = lights.iter().position(|light| light.kind == LightKind::Directional) {
                let sun = lights.remove(sun);
                rig.toward_key = backward_axis(to_world * sun.transform);
                rig.key_color = sun.intensity * gain;
            }
        }
        let in_view = |light| light_uniforms(light, view.camera.view() * to_world, scene.radius(), gain);
        rig.lights = lights.into_iter().map(in_view).collect();
        rig
    }

    /// The rotation from world space to the shadow map's axes, in which Z points at the key light.
    pub fn world_to_key(&self) -> DMat3 {
        // The axes are tied to the environment, so that the shadow map's texels turn with it.
        let (x, y) = (self.environment_to_world.transpose() * self.toward_key).any_orthonormal_pair();
        DMat3::from_cols(self.environment_to_world * x, self.environment_to_world * y, self.toward_key)
            .transpose()
    }
}

/// The +Z axis of a light's transform, which is opposite to the direction in which the light shines.
fn backward_axis(transform: DAffine3) -> DVec3 {
    transform.matrix3.z_axis.normalize_or(DVec3::Z)
}

/// Converts a punctual light from the model's file to its uniforms. `to_view` leads from the file's coordinates to view
/// space, `radius` is the length in the file of one unit of view space, and `gain` scales the intensity.
fn light_uniforms(light: &FileLight, to_view: DAffine3, radius: f64, gain: f32) -> LightUniforms {
    let light_to_view = to_view * light.transform;
    let is_positional = light.kind != LightKind::Directional;
    let (cone_scale, cone_offset) = match light.kind {
        LightKind::Spot([inner, outer]) => {
            let scale = (inner.cos() - outer.cos()).max(1e-3).recip();
            (scale, -outer.cos() * scale)
        }
        _ => (0.0, 1.0),
    };
    let falloff_scale = if is_positional { radius * radius } else { 1.0 };
    LightUniforms {
        position: light_to_view.translation.clamp_length_max(1e9).as_vec3(),
        is_positional: is_positional.into(),
        backward: backward_axis(light_to_view).as_vec3(),
        cone_scale,
        color: ((light.intensity * gain).as_dvec3() / falloff_scale).min(DVec3::splat(1e20)).as_vec3(),
        cone_offset,
        inverse_range: if is_positional { (radius / light.range).min(1e6) as f32 } else { 0.0 },
        _padding: [0.0; 3],
    }
}
