//! The list of the self-test's checks. Each renders a scene whose expected pixels follow from its geometry and
//! colours.

use super::{geometry, shading, splats};
use crate::error::Result;
use crate::options::Quality;
use crate::render::Renderer;

/// A check, which fails with a description of what was wrong in the image.
type Check = fn(&mut Renderer) -> Result<()>;

/// Every check, with its name in the report.
pub(super) const ALL: [(&str, Check); 23] = [
    ("depth, instances and materials", geometry::check_depth_and_instancing),
    ("vertex layouts", geometry::check_vertex_layouts),
    ("magnified textures", shading::check_texture_magnification),
    ("mipmaps and anisotropy", shading::check_texture_minification),
    ("multisampling", |renderer| geometry::check_antialiasing(renderer, Quality::Normal)),
    ("accumulation", |renderer| geometry::check_antialiasing(renderer, Quality::High)),
    ("no back faces at silhouettes", geometry::check_silhouette_back_faces),
    ("one-sided faces", geometry::check_back_face_culling),
    ("coplanar faces", geometry::check_coplanar_faces),
    ("alpha cut-outs", shading::check_alpha_cutout),
    ("order-independent transparency", shading::check_transparency_order),
    ("refraction", shading::check_refraction),
    ("material layers and the skybox", shading::check_layer_energy_conservation),
    ("shadow and ambient occlusion", shading::check_shadows_and_ssao),
    ("backdrop, ground and grid", shading::check_ground_and_backdrop),
    ("lines, points and edges", geometry::check_lines_and_points),
    ("eye-dome lighting", shading::check_eye_dome_lighting),
    ("Gaussian splats", splats::check_splats),
    ("sections", geometry::check_section),
    ("occlusion culling", geometry::check_occlusion_culling),
    ("levels of detail", geometry::check_levels_of_detail),
    ("skins and morph targets", geometry::check_skinning_and_morphing),
    ("moving frames", geometry::check_moving_frames),
];
