//! The embedded SPIR-V, and the constants that host and shaders share.

use crate::scene::Slot;

include!(concat!(env!("OUT_DIR"), "/constants.rs"));

macro_rules! shaders {
    ($($name:ident => $file:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(super) enum Shader {
            $($name,)*
        }

        impl Shader {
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
    BackdropFragment => "backdrop.frag",
    BlurFragment => "blur.frag",
    ContactFragment => "contact.frag",
    CopyFragment => "copy.frag",
    CullCompute => "cull.comp",
    CutoutFragment => "cutout.frag",
    CutoutVertex => "cutout.vert",
    DeformCompute => "deform.comp",
    DepthFragment => "depth.frag",
    DepthVertex => "depth.vert",
    EyeDomeFragment => "eye_dome.frag",
    FarthestFragment => "farthest.frag",
    FarthestMsaaFragment => "farthest_msaa.frag",
    GridFragment => "grid.frag",
    GroundFragment => "ground.frag",
    GroundVertex => "ground.vert",
    GuiFragment => "gui.frag",
    GuiVertex => "gui.vert",
    MeshCentroidDepthFragment => "mesh_centroid_depth.frag",
    MeshFragment => "mesh.frag",
    MeshBareFragment => "mesh_bare.frag",
    MeshLayeredFragment => "mesh_layered.frag",
    MeshVertex => "mesh.vert",
    OcclusionFragment => "occlusion.frag",
    OutlineFragment => "outline.frag",
    PeelFragment => "peel.frag",
    PresentFragment => "present.frag",
    PresentVertex => "present.vert",
    ScreenVertex => "screen.vert",
    SkyboxFragment => "skybox.frag",
    StrokeFragment => "stroke.frag",
    StrokeVertex => "stroke.vert",
}

/// `feature` if `wanted`, else no bit.
pub(super) fn when(wanted: bool, feature: u32) -> u32 {
    if wanted { feature } else { 0 }
}

const _: () = assert!(ENVIRONMENT_LEVELS == crate::lighting::Reflections::LEVELS);

/// Host and shaders number the slots alike.
macro_rules! slots {
    ($($slot:ident => $number:ident,)*) => {
        const _: () = assert!($(Slot::$slot as u32 == $number &&)* Slot::COUNT == MAP_SLOTS as usize);
    };
}

slots! {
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
