//! The lights of one picture: the environment as it is turned, and the file's own if they are asked for.

use std::f32::consts::PI;

use glam::{DAffine3, DMat3, DVec3, Vec3};

use super::RenderRequest;
use super::shaders::MOST_LIGHTS;
use super::uniforms::LightUniforms;
use crate::lighting::Environment;
use crate::scene::{Beam, FileLight};

/// In lux. Lights as bright as real ones would leave nothing but white, so a camera stops down for them.
const BRIGHTEST: f32 = 100.0;

pub(crate) const MOST_FILE_LIGHTS: usize = MOST_LIGHTS as usize;

pub(super) struct LightRig {
    pub environment_to_world: DMat3,
    pub sky_strength: f32,
    /// In world space. This is the one light that casts a shadow.
    pub toward_key: DVec3,
    pub key_color: Vec3,
    pub lights: Vec<LightUniforms>,
}

impl LightRig {
    pub fn new(request: &RenderRequest<'_>, environment: &Environment) -> Self {
        let (scene, view, options) = (request.scene, &request.view, request.options);
        let environment_to_world = environment.orientation(&view.camera, options.light_rotation);
        let mut rig = Self {
            environment_to_world,
            sky_strength: 1.0,
            toward_key: environment_to_world * environment.key.direction.as_dvec3().normalize(),
            key_color: environment.key.color,
            lights: Vec::new(),
        };
        if !options.file_lights || scene.tree.lights.is_empty() {
            return rig;
        }

        let to_world =
            DAffine3::from_rotation_y(options.light_rotation.to_radians()) * view.model() * scene.to_unit();
        // On the middle of the model, from no nearer than its outside.
        let lux = |light: &FileLight| {
            let distance = scene.bounds.center().distance(light.transform.translation).max(scene.radius());
            light.intensity.max_element()
                / if light.beam == Beam::Parallel { 1.0 } else { (distance * distance) as f32 }
        };
        let mut lights: Vec<_> = scene.tree.lights.iter().collect();
        lights.sort_by(|a, b| lux(b).total_cmp(&lux(a)));
        lights.truncate(MOST_FILE_LIGHTS);
        let together: f32 = lights.iter().map(|light| lux(light)).sum();
        let gain = if together > BRIGHTEST { together.recip() } else { PI.recip() };
        if environment.is_studio() {
            (rig.sky_strength, rig.key_color) = (0.0, Vec3::ZERO);
            if let Some(sun) = lights.iter().position(|light| light.beam == Beam::Parallel) {
                let sun = lights.remove(sun);
                (rig.toward_key, rig.key_color) = (backward(to_world * sun.transform), sun.intensity * gain);
            }
        }
        let in_view = |light| uniforms(light, view.camera.view() * to_world, scene.radius(), gain);
        rig.lights = lights.into_iter().map(in_view).collect();
        rig
    }

    /// Into axes whose Z points at the key light.
    pub fn world_to_key(&self) -> DMat3 {
        // Tied to the environment, so that the shadow map's texels turn with it.
        let (x, y) = (self.environment_to_world.transpose() * self.toward_key).any_orthonormal_pair();
        DMat3::from_cols(self.environment_to_world * x, self.environment_to_world * y, self.toward_key)
            .transpose()
    }
}

fn backward(transform: DAffine3) -> DVec3 {
    transform.matrix3.z_axis.normalize_or(DVec3::Z)
}

/// A length of 1 in view space is `radius` in the file.
fn uniforms(light: &FileLight, to_view: DAffine3, radius: f64, gain: f32) -> LightUniforms {
    let (placed, is_near) = (to_view * light.transform, light.beam != Beam::Parallel);
    let (cone_scale, cone_offset) = match light.beam {
        Beam::Cone([inner, outer]) => {
            let scale = (inner.cos() - outer.cos()).max(1e-3).recip();
            (scale, -outer.cos() * scale)
        }
        _ => (0.0, 1.0),
    };
    let spread = if is_near { radius * radius } else { 1.0 };
    LightUniforms {
        position: placed.translation.clamp_length_max(1e9).as_vec3(),
        is_near: is_near.into(),
        backward: backward(placed).as_vec3(),
        cone_scale,
        color: ((light.intensity * gain).as_dvec3() / spread).min(DVec3::splat(1e20)).as_vec3(),
        cone_offset,
        inverse_range: if is_near { (radius / light.range).min(1e6) as f32 } else { 0.0 },
        _padding: [0.0; 3],
    }
}
