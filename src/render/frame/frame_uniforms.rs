//! Computes the per-frame uniforms from a render request and its lights.

use glam::{DMat4, Mat4, Vec4};

use super::light_rig::LightRig;
use crate::lighting::Environment;
use crate::options::Background;
use crate::render::RenderRequest;
use crate::render::pipeline::uniforms::FrameUniforms;

impl FrameUniforms {
    /// The uniforms for one request. `max_side` is the device's limit on the side of a render target.
    pub fn new(
        request: &RenderRequest<'_>,
        environment: &Environment,
        rig: &LightRig,
        max_side: u32,
    ) -> Self {
        let camera = &request.view.camera;
        let world_to_view = camera.orientation().transpose();
        let environment_to_view = (world_to_view * rig.environment_to_world).as_mat3();
        let view_to_world = DMat4::from(camera.view().inverse());
        let unproject = camera.projection(request.aspect()).inverse();
        let ground_plane = camera.orientation().row(1).extend(camera.eye().y - request.ground_height());
        Self {
            model: DMat4::from(request.view.model()).as_mat4(),
            view: DMat4::from(camera.view()).as_mat4(),
            projection: request.tile_projection().as_mat4(),
            view_to_environment: Mat4::from_mat3(environment_to_view.transpose()),
            view_to_light: (DMat4::from_mat3(rig.world_to_key()) * view_to_world).as_mat4(),
            irradiance: environment
                .ambient_polynomial(environment_to_view)
                .map(|term| term * rig.environment_strength),
            ground_plane: if request.ground_shadow_opacity().is_some() {
                ground_plane.as_vec4()
            } else {
                Vec4::ZERO
            },
            section_plane: request.section_plane.unwrap_or_default().as_vec4(),
            depth_linearization: glam::dvec4(
                -unproject.z_axis.z,
                -unproject.w_axis.z,
                unproject.z_axis.w,
                unproject.w_axis.w,
            )
            .as_vec4(),
            key_direction: (world_to_view * rig.toward_key).as_vec3(),
            perspective: f32::from(!camera.orthographic),
            key_color: rig.key_color,
            near_depth: camera.depth_range().0 as f32,
            image_size: request.size.as_vec2(),
            tile_corner: request.tile.corner.as_vec2(),
            tile_size: request.tile.size.as_vec2(),
            half_extent: camera.half_extent(request.aspect(), 1.0).as_vec2(),
            ssao_size: request.ssao_size(max_side).as_vec2(),
            sample_jitter: request.sample_jitter().as_vec2(),
            focus_depth: camera.distance as f32,
            exposure: request.options.exposure.exp2() as f32,
            environment_strength: rig.environment_strength,
            glass_shows_environment: f32::from(!matches!(request.options.background, Background::Color(_))),
            file_unit: request.scene.radius().recip().clamp(1e-30, 1e30) as f32,
            light_count: rig.lights.len() as u32,
            lens_shift: camera.lens_shift.as_vec2(),
            lights: std::array::from_fn(|index| rig.lights.get(index).copied().unwrap_or_default()),
        }
    }
}
