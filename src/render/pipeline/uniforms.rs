//! The Rust side of every uniform block and push constant block. Each field is described in the GLSL.
//!
//! GLSL starts a `vec3`, a `vec4`, a matrix or a struct on a multiple of 16 bytes, and Rust need not. So each
//! `Vec3` here is followed by a four-byte scalar, and the `reflection` tests compare every offset with the
//! SPIR-V. Deriving `Pod` rules out hidden padding.

use glam::{Mat4, Vec2, Vec3, Vec4};

use super::shaders::{FACTORS_PER_PAGE, MAX_LIGHTS, TEXTURE_SLOT_COUNT};

/// Declares a `#[repr(C)]` struct that can also tell the tests where its fields are.
macro_rules! shader_struct {
    ($(#[$attribute:meta])* struct $name:ident { $($(#[$field_attribute:meta])* $field:ident: $kind:ty,)* }) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
        #[repr(C)]
        pub(crate) struct $name {
            $($(#[$field_attribute])* pub $field: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                bytemuck::Zeroable::zeroed()
            }
        }

        #[cfg(test)]
        impl $crate::render::pipeline::host_layout::HostLayout for $name {
            fn leaves(path: &str, offset: usize, found: &mut Vec<$crate::render::pipeline::host_layout::Leaf>) {
                $(<$kind>::leaves(&format!("{path}.{}", stringify!($field)), offset + std::mem::offset_of!(Self, $field), found);)*
            }
        }
    };
}
#[cfg(test)]
pub(crate) use shader_struct;

shader_struct! {
    /// The per-frame uniforms: `Frame` in `common.glsl`. Each frame in flight has its own copy.
    struct FrameUniforms {
        /// From unit space to world space.
        model: Mat4,
        view: Mat4,
        /// The projection of the tile being rendered, with this sample's jitter.
        projection: Mat4,
        view_to_environment: Mat4,
        /// From view space to the shadow map's axes, in which Z points at the key light.
        view_to_light: Mat4,
        /// The environment's diffuse light as a polynomial in the normal: x, y, z, xx, yy, zz, xy, yz, zx.
        irradiance: [Vec4; 9],
        /// The ground plane in view space, or zero if there is no ground.
        ground_plane: Vec4,
        /// The section plane in unit space. What is above it is cut away.
        section_plane: Vec4,
        /// A depth buffer value d is at the view depth (x d + y) / (z d + w).
        depth_linearization: Vec4,
        /// The direction to the key light, in view space.
        key_direction: Vec3,
        /// 1 for a perspective camera, 0 for an orthographic one.
        perspective: f32,
        /// What a white surface that faces the key light reflects.
        key_color: Vec3,
        /// The view depth of the near plane.
        near_depth: f32,
        /// The size of the whole image, in pixels.
        image_size: Vec2,
        /// The tile's offset in the whole image, in pixels.
        tile_corner: Vec2,
        tile_size: Vec2,
        /// Half the image's size in view space; in perspective, at depth 1.
        half_extent: Vec2,
        /// The size of the SSAO and shadow image, in pixels.
        ssao_size: Vec2,
        /// This accumulation sample's point in the unit square, from a low-discrepancy sequence.
        sample_jitter: Vec2,
        /// The view depth of the point that the camera orbits.
        focus_depth: f32,
        /// A linear factor on all light.
        exposure: f32,
        /// Scales the environment's light: 0 if the file's lights replace it.
        environment_strength: f32,
        /// 1 if refraction may show the environment in place of the background.
        glass_shows_environment: f32,
        /// The length in view space of one unit of the file.
        file_unit: f32,
        /// The number of entries of `lights` that are used.
        light_count: u32,
        /// Where the middle of the image lies from the line of sight, in multiples of `half_extent`.
        lens_shift: Vec2,
        /// In X, the distance up to which a comparison's colours are neutral. In Y, that at the ends of its scale.
        deviation_scale: Vec4,
        lights: [LightUniforms; MAX_LIGHTS as usize],
    }
}

shader_struct! {
    /// A punctual light from the model's file, in view space: `FileLight` in `common.glsl`.
    struct LightUniforms {
        position: Vec3,
        /// 1 for a point or spot light, 0 for a directional light.
        is_positional: f32,
        /// The direction opposite to that in which the light shines.
        backward: Vec3,
        /// A spot light's falloff is the square of `cosine * cone_scale + cone_offset`.
        cone_scale: f32,
        /// The light's colour times its intensity, as what a white surface reflects at a distance of 1.
        color: Vec3,
        /// The constant term of a spot light's falloff: see `cone_scale`.
        cone_offset: f32,
        /// The reciprocal of the light's range, or 0 if that is unlimited.
        inverse_range: f32,
        _padding: [f32; 3],
    }
}

shader_struct! {
    /// The parameters of a material's optional layers: `MaterialLayers` in `material/uniforms.glsl`.
    struct LayerUniforms {
        sheen_color: Vec3,
        sheen_roughness: f32,
        /// The optical depth of one unit of length in the file.
        absorption: Vec3,
        thickness: f32,
        diffuse_transmission_color: Vec3,
        diffuse_transmission: f32,
        anisotropy_direction: Vec2,
        /// The film's thickness in nanometres, where its map is 0 and where it is 1.
        iridescence_thickness: Vec2,
        anisotropy: f32,
        iridescence: f32,
        iridescence_ior: f32,
        transmission: f32,
        ior: f32,
        dispersion: f32,
        clearcoat: f32,
        clearcoat_roughness: f32,
        clearcoat_normal_scale: f32,
        _padding: [f32; 3],
    }
}

shader_struct! {
    /// The texture transform of one texture sample, as two matrix rows: `TextureSample` in
    /// `material/uniforms.glsl`.
    struct TextureSampleUniforms {
        u_row: Vec3,
        _padding_u: f32,
        v_row: Vec3,
        _padding_v: f32,
    }
}

shader_struct! {
    /// How a map's value follows from its texel, as `offset + gain * dot(texel, channel)`: `TextureMap` in
    /// `material/uniforms.glsl`.
    struct MapUniforms {
        /// A unit vector that selects the texel's channel.
        channel: Vec4,
        offset: f32,
        gain: f32,
        _padding: [f32; 2],
    }
}

shader_struct! {
    /// The layers and texture maps of a material: `Material` in `material/uniforms.glsl`.
    struct MaterialUniforms {
        layers: LayerUniforms,
        samples: [TextureSampleUniforms; TEXTURE_SLOT_COUNT as usize],
        maps: [MapUniforms; TEXTURE_SLOT_COUNT as usize],
    }
}

shader_struct! {
    /// The factors that every material has: `Factors` in `material/uniforms.glsl`.
    struct Factors {
        base_color: Vec4,
        emissive: Vec3,
        /// Fragments with a lower alpha are discarded. It is 0 unless the material is a cut-out.
        alpha_cutoff: f32,
        /// The reflectance of a dielectric at normal incidence.
        dielectric_f0: Vec3,
        specular: f32,
        metallic: f32,
        roughness: f32,
        normal_scale: f32,
        occlusion_strength: f32,
    }
}

/// The factors of as many materials as one uniform range holds: `FactorPage` in `material/uniforms.glsl`.
pub(crate) type FactorPage = [Factors; FACTORS_PER_PAGE as usize];

shader_struct! {
    /// The push constants of `mesh.frag` and its variants.
    struct SurfaceConstants {
        /// The material's index in its page of factors, if the batch has only one.
        material: u32,
        /// 1 if this depth peeling layer also draws everything behind it.
        is_last_layer: u32,
        /// The level of depth bias, for the shader that writes its own depth.
        depth_bias: f32,
    }
}

shader_struct! {
    /// The push constants of `eye_dome_lighting.frag` and `outline.frag`.
    struct RadiusConstants {
        /// The distance to the neighbouring pixels that are compared, in pixels.
        radius: f32,
    }
}

shader_struct! {
    /// The push constants of the Hi-Z depth reduction, in `hi_z.glsl`.
    struct HiZConstants {
        /// The side of the square of pixels that is reduced to one texel.
        tile_side: u32,
    }
}

shader_struct! {
    /// The push constants of `occlusion_culling.comp`.
    struct CullConstants {
        /// The rows of the transform from unit space to view space.
        unit_to_view: [Vec4; 3],
        projection: Mat4,
        /// The size of the render target, in Hi-Z tiles.
        size_in_tiles: Vec2,
        /// The number of draw commands.
        count: u32,
        _padding: u32,
    }
}

shader_struct! {
    /// The push constants of `gui.vert`.
    struct GuiConstants {
        /// The size of the target, in egui's points.
        size_in_points: Vec2,
    }
}

shader_struct! {
    /// The push constants of `copy.frag`.
    struct CopyConstants {
        target_size: Vec2,
    }
}

shader_struct! {
    /// The push constants of `stroke.vert` and `stroke.frag`.
    struct StrokeConstants {
        /// Multiplies the vertex colour.
        tint: Vec4,
        /// Half a line's width, or a point's least radius, in pixels.
        half_width: f32,
        /// How far to move toward the eye against z-fighting, in pixels.
        depth_bias: f32,
        /// The distance between neighbouring strokes, in unit space.
        spacing: f32,
        _padding: f32,
    }
}

shader_struct! {
    /// A vertex of a line or point, in the storage buffer that `stroke.vert` reads.
    struct StrokeVertex {
        position: Vec3,
        /// sRGB with straight alpha, red in the low byte.
        color: u32,
    }
}

shader_struct! {
    /// The push constants of the depth-only passes, in `depth_constants.glsl`.
    struct DepthConstants {
        unit_to_clip: Mat4,
        /// The material's index in its page of factors.
        material: u32,
        _padding: [f32; 3],
    }
}

shader_struct! {
    /// The push constants of the ground, the grid and the contact shadow, in `ground_constants.glsl`.
    struct GroundConstants {
        /// The grid's colour. For shadows, x is the key light's fraction of the light, and w the opacity.
        color: Vec4,
        /// The cosine and sine of the model's rotation about the up axis.
        rotation: Vec2,
        /// A point of the ground at which grid lines cross, in unit space.
        grid_origin: Vec2,
        /// The height of the ground, in unit space.
        height: f32,
        /// Half the side of the square that is drawn.
        half_size: f32,
        /// Half the side of the square that the contact shadow image covers.
        contact_shadow_half_size: f32,
        /// The side of a grid cell, in unit space.
        grid_cell: f32,
        /// In pixels: the side of the contact shadow image, or the grid's line width.
        resolution: f32,
        _padding: [f32; 3],
    }
}

shader_struct! {
    /// The push constants of `skinning.comp`.
    struct SkinningConstants {
        /// The output index of the dispatch's first vertex.
        first: u32,
        /// The number of vertices.
        count: u32,
        /// `SKIN_POSITIONS_AND_NORMALS`, `SKIN_TANGENTS` or `SKIN_STROKES`.
        output_kind: u32,
    }
}

shader_struct! {
    /// One splat in the storage buffer that `projection.comp` reads: its centre and its `PackedSplat`.
    struct SplatRecord {
        position: Vec3,
        rotation: u32,
        log_scale_xy: u32,
        log_scale_z_and_opacity: u32,
        red_and_green: u32,
        blue_and_harmonics_range: u32,
    }
}

shader_struct! {
    /// A corner of a splat's quad, which `projection.comp` writes and `splat.vert` reads.
    struct SplatVertex {
        x: f32,
        y: f32,
        z: f32,
        offset: u32,
        red_and_green: u32,
        blue_and_opacity: u32,
    }
}

shader_struct! {
    /// The push constants of `projection.comp`.
    struct SplatConstants {
        mesh_to_view: [Vec4; 3],
        eye: Vec4,
        first: u32,
        count: u32,
        first_number: u32,
        harmonics_words: u32,
        log_mesh_scale: f32,
        dilation: f32,
        trained_dilation: f32,
        min_opacity: f32,
        min_opacity_of_small: f32,
        has_host_harmonics: u32,
        _padding: [f32; 2],
    }
}

shader_struct! {
    /// The push constants of the splats' `depth.frag`.
    struct SplatDepthConstants {
        instance: u32,
    }
}
