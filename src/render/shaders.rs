//! The embedded SPIR-V, and the constants that host and shaders share.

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
    MeshVertex => "mesh.vert",
    OcclusionFragment => "occlusion.frag",
    PeelFragment => "peel.frag",
    PresentFragment => "present.frag",
    PresentVertex => "present.vert",
    ScreenVertex => "screen.vert",
    StrokeFragment => "stroke.frag",
    StrokeVertex => "stroke.vert",
}

/// `feature` if `wanted`, else no bit.
pub(super) fn when(wanted: bool, feature: u32) -> u32 {
    if wanted { feature } else { 0 }
}

const _: () = assert!(MAP_SLOTS as usize == crate::scene::Slot::ALL.len());
const _: () = assert!(ENVIRONMENT_LEVELS == crate::lighting::Reflections::LEVELS);
