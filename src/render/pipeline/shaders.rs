//! The embedded SPIR-V, and the constants that the host and the shaders share.

use crate::scene::TextureSlot;

include!(concat!(env!("OUT_DIR"), "/constants.rs"));

/// A hash of the sources of all shaders.
pub(crate) const SOURCES_HASH: &str = include_str!("../../../shaders/spv/sources.hash").trim_ascii();

/// Declares [`Shader`], with a variant for each file below `shaders/`.
macro_rules! shaders {
    ($($name:ident => $file:literal,)*) => {
        /// One of the shaders that are embedded in the program.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Shader {
            $($name,)*
        }

        impl Shader {
            /// Every shader, with its source file.
            #[cfg(test)]
            pub const ALL: &[(Self, &str)] = &[$((Self::$name, $file),)*];

            pub fn spirv(self) -> &'static [u8] {
                match self {
                    $(Self::$name => include_bytes!(concat!(env!("OUT_DIR"), "/", $file, ".spv")),)*
                }
            }
        }
    };
}

shaders! {
    OcclusionCullingCompute => "compute/occlusion_culling.comp",
    SkinningCompute => "compute/skinning.comp",
    DepthFragment => "mesh/depth.frag",
    DepthVertex => "mesh/depth.vert",
    DepthCutoutFragment => "mesh/depth_cutout.frag",
    DepthCutoutVertex => "mesh/depth_cutout.vert",
    DepthPeelingFragment => "mesh/depth_peeling.frag",
    MeshFragment => "mesh/mesh.frag",
    MeshVertex => "mesh/mesh.vert",
    MeshBareFragment => "mesh/mesh_bare.frag",
    MeshCentroidDepthFragment => "mesh/mesh_centroid_depth.frag",
    MeshLayeredFragment => "mesh/mesh_layered.frag",
    StrokeFragment => "mesh/stroke.frag",
    StrokeVertex => "mesh/stroke.vert",
    BackdropFragment => "passes/backdrop.frag",
    BilateralBlurFragment => "passes/bilateral_blur.frag",
    ContactShadowFragment => "passes/contact_shadow.frag",
    CopyFragment => "passes/copy.frag",
    EyeDomeLightingFragment => "passes/eye_dome_lighting.frag",
    FullscreenVertex => "passes/fullscreen.vert",
    GridFragment => "passes/grid.frag",
    GroundFragment => "passes/ground.frag",
    GroundVertex => "passes/ground.vert",
    HiZFragment => "passes/hi_z.frag",
    HiZMsaaFragment => "passes/hi_z_msaa.frag",
    OutlineFragment => "passes/outline.frag",
    ResolveFragment => "passes/resolve.frag",
    SkyboxFragment => "passes/skybox.frag",
    SsaoAndShadowsFragment => "passes/ssao_and_shadows.frag",
    SplatCompositeFragment => "splats/composite.frag",
    SplatCoverageFragment => "splats/coverage.frag",
    SplatDepthFragment => "splats/depth.frag",
    SplatOccludersFragment => "splats/occluders.frag",
    SplatProjectionCompute => "splats/projection.comp",
    SplatFragment => "splats/splat.frag",
    SplatVertex => "splats/splat.vert",
    GuiFragment => "window/gui.frag",
    GuiVertex => "window/gui.vert",
    PresentFragment => "window/present.frag",
    PresentVertex => "window/present.vert",
}

/// Returns `bits` if `condition` holds, and 0 otherwise.
pub(crate) fn bits_if(condition: bool, bits: u32) -> u32 {
    if condition { bits } else { 0 }
}

const _: () = assert!(ENVIRONMENT_LEVELS == crate::lighting::PrefilteredCubeMap::LEVELS);

/// Asserts at compile time that the host and the shaders number the texture slots alike.
macro_rules! assert_slot_numbers {
    ($($slot:ident => $number:ident,)*) => {
        const _: () = assert!($(TextureSlot::$slot as u32 == $number &&)* TextureSlot::COUNT == TEXTURE_SLOT_COUNT as usize);
    };
}

assert_slot_numbers! {
    BaseColor => BASE_COLOR_MAP,
    Opacity => OPACITY_MAP,
    Emissive => EMISSIVE_MAP,
    Transmission => TRANSMISSION_MAP,
    SpecularColor => SPECULAR_COLOR_MAP,
    Metallic => METALLIC_MAP,
    Roughness => ROUGHNESS_MAP,
    Normal => NORMAL_MAP,
    SheenColor => SHEEN_COLOR_MAP,
    DiffuseTransmissionColor => DIFFUSE_TRANSMISSION_COLOR_MAP,
    Clearcoat => CLEARCOAT_MAP,
    Iridescence => IRIDESCENCE_MAP,
    DiffuseTransmission => DIFFUSE_TRANSMISSION_MAP,
    Anisotropy => ANISOTROPY_MAP,
    IridescenceThickness => IRIDESCENCE_THICKNESS_MAP,
    Occlusion => OCCLUSION_MAP,
    Thickness => THICKNESS_MAP,
    ClearcoatNormal => CLEARCOAT_NORMAL_MAP,
    Specular => SPECULAR_MAP,
    ClearcoatRoughness => CLEARCOAT_ROUGHNESS_MAP,
    SheenRoughness => SHEEN_ROUGHNESS_MAP,
}
