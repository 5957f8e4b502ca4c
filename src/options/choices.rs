//! The enums and small structs that options have as their values. clap shows a variant's comment in `--help`.

use clap::ValueEnum;

/// What is behind the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Background {
    /// A soft grey backdrop.
    Studio,
    /// One sRGB colour.
    Color([u8; 3]),
    /// Nothing: the image has straight alpha, and no ground.
    Transparent,
    /// The environment that lights the model, as a skybox.
    Hdri,
}

impl Background {
    /// Whether dark lines and text show better on this background. A transparent one usually ends up on a white page.
    pub(crate) fn is_light(self) -> bool {
        match self {
            Self::Studio | Self::Hdri => false,
            Self::Color(srgb) => {
                crate::math::color::linear_from_srgb8(srgb).dot(glam::Vec3::new(0.2, 0.7, 0.1)) > 0.25
            }
            Self::Transparent => true,
        }
    }
}

/// The shading mode: what decides the colour of a surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Shading {
    /// The materials under light
    Lit,
    /// The base colour exactly, with no lighting or tone mapping
    Unlit,
    /// One plain material, to show the form
    Clay,
    /// The normal as a colour, in the file's axes
    Normals,
    /// A checkerboard that follows the UVs
    Uv,
    /// Back faces in a warning colour
    Sides,
}

impl Shading {
    /// Whether this mode draws the file's own materials and textures.
    pub(crate) fn shows_materials(self) -> bool {
        matches!(self, Self::Lit | Self::Unlit)
    }
}

/// What the camera is fitted to. Everything is drawn either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Frame {
    /// The model without far outliers, a giant floor, other plates or a capture's background
    #[default]
    Subject,
    /// Everything
    All,
}

/// Whether back faces are drawn or culled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Backfaces {
    /// Drawn, unless the file says that their material is one-sided
    Auto,
    /// Always drawn
    Show,
    /// Always culled
    Hide,
}

/// How Gaussian splats are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum SplatStyle {
    /// Blended, as they were trained
    Gaussians,
    /// A point at the centre of each
    #[value(alias = "centres", alias = "points")]
    Centers,
}

/// The level of antialiasing, shadows and ambient occlusion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Quality {
    /// One sample, no shadows or ambient occlusion
    Draft,
    /// 4x MSAA, soft shadows and SSAO
    Normal,
    /// The mean of sixteen jittered frames at normal, for clean edges, shadows and SSAO
    High,
}

/// One of the three axes of a file's coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Axis {
    X,
    Y,
    Z,
}

/// A section plane: a cut across one of the file's axes, which removes all that lies on one side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Section {
    /// The axis that the plane is perpendicular to: 0, 1 or 2 for X, Y or Z.
    pub(crate) axis: usize,
    /// The plane's position along that axis, from 0 at the bounding box's minimum to 1 at its maximum.
    pub(crate) fraction: f64,
    /// Whether the side above the plane is kept, and not the side below.
    pub(crate) flipped: bool,
}

impl Section {
    /// Keeps what lies below `fraction` (0 to 1) of the bounding box along `axis`, as `--section z:0.5` does.
    pub fn below(axis: Axis, fraction: f64) -> Self {
        Self { axis: axis as usize, fraction, flipped: false }
    }

    /// Keeps what lies above `fraction` (0 to 1) of the bounding box along `axis`, as `--section -z:0.5` does.
    pub fn above(axis: Axis, fraction: f64) -> Self {
        Self { flipped: true, ..Self::below(axis, fraction) }
    }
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

/// The level of detail (LOD): how far a large model may be simplified.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Lod {
    /// Draw every triangle and point.
    Off,
    /// Simplify as far as helps a window's frame rate, up to an error of a few pixels. In an image, one pixel.
    Auto,
    /// Simplify up to this screen-space error, in pixels.
    Pixels(f32),
}

impl Lod {
    /// The errors that [`Self::Pixels`] may have.
    pub(super) const PIXELS: std::ops::RangeInclusive<f32> = 0.0..=1e4;
}

/// How vertex attributes are divided among vertex buffers. The image is the same with each layout.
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
