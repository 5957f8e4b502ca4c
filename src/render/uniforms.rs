//! The Rust side of every uniform block and push constant block.
//!
//! GLSL starts a `vec3`, a `vec4`, a matrix or a struct on a multiple of 16 bytes, and Rust need
//! not. So each `Vec3` here is followed by a float, and the `reflection` tests compare every
//! offset with the SPIR-V. Deriving `Pod` rules out hidden padding.

use glam::{Mat4, Vec2, Vec3, Vec4};

use super::shaders::{FACTORS_PER_PAGE, MAP_SLOTS, MOST_LIGHTS};

/// Declares a `#[repr(C)]` struct that can also tell the tests where its fields are.
macro_rules! shader_struct {
    ($(#[$attribute:meta])* struct $name:ident { $($field:ident: $kind:ty,)* }) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
        #[repr(C)]
        pub(super) struct $name {
            $(pub $field: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                bytemuck::Zeroable::zeroed()
            }
        }

        #[cfg(test)]
        impl $crate::render::reflection::HostLayout for $name {
            fn leaves(path: &str, offset: usize, found: &mut Vec<$crate::render::reflection::Leaf>) {
                $(<$kind>::leaves(&format!("{path}.{}", stringify!($field)), offset + std::mem::offset_of!(Self, $field), found);)*
            }
        }
    };
}
#[cfg(test)]
pub(super) use shader_struct;

shader_struct! {
    /// `Frame` in `common.glsl`. Each frame in flight has its own, persistently mapped.
    struct FrameUniforms {
        model: Mat4,
        view: Mat4,
        projection: Mat4,
        view_to_environment: Mat4,
        view_to_light: Mat4,
        ambient: [Vec4; 9],
        ground_plane: Vec4,
        cut_plane: Vec4,
        stored_to_depth: Vec4,
        key_direction: Vec3,
        perspective: f32,
        key_color: Vec3,
        near_depth: f32,
        picture_size: Vec2,
        tile_corner: Vec2,
        tile_size: Vec2,
        half_extent: Vec2,
        occlusion_size: Vec2,
        sample_phase: Vec2,
        focus_depth: f32,
        exposure: f32,
        sky_strength: f32,
        glass_shows_sky: f32,
        file_unit: f32,
        light_count: u32,
        _padding: [f32; 2],
        lights: [LightUniforms; MOST_LIGHTS as usize],
    }
}

shader_struct! {
    /// `FileLight` in `common.glsl`.
    struct LightUniforms {
        position: Vec3,
        is_near: f32,
        backward: Vec3,
        cone_scale: f32,
        color: Vec3,
        cone_offset: f32,
        inverse_range: f32,
        _padding: [f32; 3],
    }
}

shader_struct! {
    /// `Layers` in `material.glsl`.
    struct LayerUniforms {
        sheen_color: Vec3,
        sheen_roughness: f32,
        absorption: Vec3,
        thickness: f32,
        diffuse_transmission_color: Vec3,
        diffuse_transmission: f32,
        anisotropy_direction: Vec2,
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
    /// `Lookup` in `material.glsl`.
    struct LookupUniforms {
        u_row: Vec3,
        _padding_u: f32,
        v_row: Vec3,
        _padding_v: f32,
    }
}

shader_struct! {
    /// `Map` in `material.glsl`.
    struct MapUniforms {
        channel: Vec4,
        offset: f32,
        gain: f32,
        _padding: [f32; 2],
    }
}

shader_struct! {
    /// `Material` in `material.glsl`.
    struct MaterialUniforms {
        layers: LayerUniforms,
        lookups: [LookupUniforms; MAP_SLOTS as usize],
        maps: [MapUniforms; MAP_SLOTS as usize],
    }
}

shader_struct! {
    /// `Factors` in `material.glsl`.
    struct Factors {
        base_color: Vec4,
        emissive: Vec3,
        cutoff: f32,
        reflectance: Vec3,
        specular: f32,
        metallic: f32,
        roughness: f32,
        normal_scale: f32,
        occlusion_strength: f32,
    }
}

/// `FactorPage` in `material.glsl`.
pub(super) type FactorPage = [Factors; FACTORS_PER_PAGE as usize];

shader_struct! {
    /// Push constants of `mesh.frag`.
    struct SurfaceConstants {
        material: u32,
        is_last_layer: u32,
        lift: f32,
    }
}

shader_struct! {
    /// Push constants of `eye_dome.frag` and `outline.frag`.
    struct ReachConstants {
        reach: f32,
    }
}

shader_struct! {
    /// Push constants in `farthest.glsl`.
    struct FarthestConstants {
        tile_side: u32,
    }
}

shader_struct! {
    /// Push constants of `cull.comp`.
    struct CullConstants {
        unit_to_view: [Vec4; 3],
        projection: Mat4,
        size_in_tiles: Vec2,
        count: u32,
        _padding: u32,
    }
}

shader_struct! {
    /// Push constants of `gui.vert`.
    struct GuiConstants {
        size_in_points: Vec2,
    }
}

shader_struct! {
    /// Push constants of `copy.frag`.
    struct CopyConstants {
        target_size: Vec2,
    }
}

shader_struct! {
    /// Push constants of `stroke.vert` and `stroke.frag`.
    struct StrokeConstants {
        tint: Vec4,
        half_width: f32,
        lift: f32,
        spacing: f32,
        _padding: f32,
    }
}

shader_struct! {
    /// An element of `Strokes` in `stroke.vert`.
    struct StrokeVertex {
        position: Vec3,
        color: u32,
    }
}

shader_struct! {
    /// Push constants in `depth.glsl`.
    struct DepthConstants {
        unit_to_clip: Mat4,
        material: u32,
        _padding: [f32; 3],
    }
}

shader_struct! {
    /// Push constants in `ground.glsl`.
    struct GroundConstants {
        color: Vec4,
        turn: Vec2,
        grid_origin: Vec2,
        height: f32,
        half_size: f32,
        contact_half_size: f32,
        grid_cell: f32,
        resolution: f32,
        _padding: [f32; 3],
    }
}

shader_struct! {
    struct DeformConstants {
        first: u32,
        count: u32,
        kind: u32,
    }
}
