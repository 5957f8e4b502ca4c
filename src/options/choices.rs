//! The values that the options choose among.

use clap::ValueEnum;

/// What is behind the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Background {
    /// A soft grey backdrop.
    Studio,
    /// One sRGB colour.
    Color([u8; 3]),
    /// Nothing: the picture has straight alpha, and no ground.
    Transparent,
    /// The surroundings that light the model.
    Hdri,
}

impl Background {
    /// Whether dark lines and lettering show better on it. A clear one usually ends up on a white page.
    pub(crate) fn is_light(self) -> bool {
        match self {
            Self::Studio | Self::Hdri => false,
            Self::Color(srgb) => {
                crate::math::color::from_bytes(srgb).dot(glam::Vec3::new(0.2, 0.7, 0.1)) > 0.25
            }
            Self::Transparent => true,
        }
    }
}

/// What colours the surfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Shading {
    /// The materials under light
    Lit,
    /// The base colour exactly, with no light or tone curve
    Unlit,
    /// One plain material, to show the form
    Clay,
    /// The direction of the surface as a colour, in the file's axes
    Normals,
    /// A checker that follows the UVs
    Uv,
    /// Back faces in a warning colour
    Sides,
}

impl Shading {
    pub(crate) fn shows_materials(self) -> bool {
        matches!(self, Self::Lit | Self::Unlit)
    }
}

/// What the camera is fitted to. Everything is drawn either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Frame {
    /// Not far strays, a giant floor or other plates
    #[default]
    Subject,
    /// Everything
    All,
}

/// Whether faces show from behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Backfaces {
    /// Unless the file says that they are one-sided
    Auto,
    /// Always
    Show,
    /// Never
    Hide,
}

/// How much work goes into the picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Quality {
    /// One sample, no shadows or occlusion
    Draft,
    /// 4x MSAA, shadows and occlusion
    Normal,
    /// Sixteen such pictures averaged, for clean edges, shadows and occlusion
    High,
}

/// A cut across one of the file's axes, which keeps what lies below a fraction of the bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Section {
    pub axis: usize,
    pub fraction: f64,
    /// Keep what lies above instead.
    pub flipped: bool,
}

impl std::fmt::Display for Section {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            formatter,
            "{}{}:{}",
            if self.flipped { "-" } else { "" },
            ["x", "y", "z"][self.axis],
            self.fraction
        )
    }
}

/// How far a large model may be simplified.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lod {
    Off,
    /// As far as helps the frame rate, up to a few pixels.
    Auto,
    /// Up to this error on screen.
    Pixels(f32),
}

/// How vertex attributes are spread over buffers. The picture is the same in each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum)]
pub(crate) enum VertexLayout {
    /// A buffer for each attribute
    #[default]
    Separated,
    /// One buffer
    Interleaved,
    /// Position alone, the rest interleaved
    Hybrid,
}
