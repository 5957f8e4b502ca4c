//! What a picture should look like. The window, the command line and the library share these.

use std::str::FromStr;

use clap::ValueEnum;
use glam::{DMat3, DVec3, UVec2};

use crate::error::{Error, Result};

const LONGEST_SIDE: u32 = 65_535;
const MOST_PIXELS: u64 = 500_000_000;

/// How to draw a model. Start from [`RenderOptions::default`] and change what you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RenderOptions {
    /// Width and height in pixels.
    pub resolution: [u32; 2],
    /// What is behind the model.
    pub background: Background,
    /// `None` takes the convention of the model's format.
    pub up: Option<UpAxis>,
    /// Degrees that the camera moves from the front toward the right.
    pub azimuth: f64,
    /// Degrees that the camera moves up.
    pub elevation: f64,
    /// In the file's coordinates, in place of the two angles and automatic framing.
    pub camera_position: Option<[f64; 3]>,
    /// What the camera looks at, in the file's coordinates; the model's centre if `None`.
    pub camera_focal_point: Option<[f64; 3]>,
    /// Look through one of the file's own cameras, counted from 0, in place of all else about the camera.
    pub camera_index: Option<usize>,
    /// The vertical angle of view in degrees.
    pub fov: f64,
    /// Draw without perspective.
    pub orthographic: bool,
    /// 1 fits the model with a small margin; 2 shows it twice as large.
    pub zoom: f64,
    /// Degrees that the model is turned about its up axis, counter-clockwise from above.
    pub turn: f64,
    /// What colours the surfaces.
    pub shading: Shading,
    /// In stops: each doubles the light.
    pub exposure: f64,
    /// Degrees that the light is turned about the up axis, counter-clockwise from above.
    pub light_rotation: f64,
    /// Use the file's own lights, if it has any, in place of the studio's.
    pub file_lights: bool,
    /// How much work goes into the picture.
    pub quality: Quality,
    /// Draw the outlines of the file's polygons on the surfaces.
    pub edges: bool,
    /// Draw those outlines alone.
    pub wireframe: bool,
    /// Shade each triangle with its own normal.
    pub flat: bool,
    /// Draw a grid on the ground, with its spacing in a corner.
    pub grid: bool,
    /// Draw the file's axes in a corner.
    pub axis: bool,
    /// Names of parts or groups to leave out, without moving the camera. Where nothing has a name
    /// exactly, `*` in it stands for any text.
    pub hidden_parts: Vec<String>,
    /// If there are any, only these are drawn and framed. They are named likewise.
    pub only_parts: Vec<String>,
    /// Moves parts outward from their group's centre; 1 doubles the distance.
    pub explode: f64,
    /// What the camera is fitted to.
    pub frame: Frame,
    /// Whether faces show from behind.
    pub backfaces: Backfaces,
    /// What colours points: `rgb`, `height`, or a value that they carry. `None` is `rgb` if they
    /// have colours, and else `intensity`.
    pub color_by: Option<String>,
    /// The width of a point in pixels. `None` makes points wide enough to close the gaps between them.
    pub point_size: Option<f32>,
    /// Draw hole borders, non-manifold edges and flipped faces, with a legend.
    pub defects: bool,
    /// Draw the bounds, with their dimensions.
    pub bounding_box: bool,
    /// The index or name of the clip that `animation_time` is of; the first if `None`.
    pub animation: Option<String>,
    /// The pose at this second of the file's own timeline; the rest pose if `None`.
    pub animation_time: Option<f64>,
    /// Draw the joints and bones over the model.
    pub skeleton: bool,
    /// Other moments of the clip will follow, so all of it is framed.
    pub(crate) frames_clip: bool,
    pub(crate) section: Option<Section>,
    /// Up to three points in the file's coordinates, drawn with their distances and their angle.
    pub(crate) measured: Vec<DVec3>,
    /// `None`: automatic in a window, and off for a file.
    pub(crate) lod: Option<Lod>,
    /// The node of the tree that is outlined, with all that is under it.
    pub(crate) selected: Option<u32>,
    /// From another model, so it is no mistake if this one has no use for some of them.
    pub(crate) is_carried_over: bool,
    /// Of the display that a window is on.
    pub(crate) display_scale: f32,
}

impl Default for RenderOptions {
    fn default() -> Self {
        Self {
            resolution: [1280, 720],
            background: Background::Studio,
            up: None,
            azimuth: 30.0,
            elevation: 20.0,
            camera_position: None,
            camera_focal_point: None,
            camera_index: None,
            fov: 45.0,
            orthographic: false,
            zoom: 1.0,
            turn: 0.0,
            shading: Shading::Lit,
            exposure: 0.0,
            light_rotation: 0.0,
            file_lights: false,
            quality: Quality::Normal,
            edges: false,
            wireframe: false,
            flat: false,
            grid: false,
            axis: false,
            hidden_parts: Vec::new(),
            only_parts: Vec::new(),
            explode: 0.0,
            frame: Frame::Subject,
            backfaces: Backfaces::Auto,
            color_by: None,
            point_size: None,
            defects: false,
            bounding_box: false,
            animation: None,
            animation_time: None,
            skeleton: false,
            frames_clip: false,
            section: None,
            measured: Vec::new(),
            lod: None,
            selected: None,
            display_scale: 1.0,
            is_carried_over: false,
        }
    }
}

impl RenderOptions {
    pub(crate) fn size(&self) -> UVec2 {
        self.resolution.into()
    }

    /// The same, framed automatically from that azimuth and elevation.
    pub(crate) fn seen_from(&self, [azimuth, elevation]: [f64; 2]) -> Self {
        Self {
            azimuth,
            elevation,
            camera_position: None,
            camera_focal_point: None,
            camera_index: None,
            ..self.clone()
        }
    }

    pub(crate) fn arrangement(&self) -> Arrangement {
        Arrangement {
            only: self.only_parts.clone(),
            hidden: self.hidden_parts.clone(),
            explode: self.explode,
            frame: self.frame,
        }
    }

    /// Whether faces of a material that is or is not one-sided are left out from behind. Inspecting
    /// needs to see them.
    pub(crate) fn hides_backs(&self, is_one_sided: bool) -> bool {
        let is_inspecting = self.section.is_some() || self.defects || self.shading == Shading::Sides;
        !is_inspecting
            && (self.backfaces == Backfaces::Hide || (self.backfaces == Backfaces::Auto && is_one_sided))
    }

    /// Lines and lettering grow with a large picture, so that it looks the same when scaled down.
    pub(crate) fn pixel_scale(&self) -> f32 {
        (self.size().min_element() as f32 / 900.0).max(self.display_scale).max(1.0)
    }

    /// Takes over each setting that differs between `old` and `new`, and keeps the others.
    pub(crate) fn take_changes(&mut self, old: &Self, new: &Self) {
        macro_rules! take {
            ($($field:ident)*) => {$(if old.$field != new.$field { self.$field.clone_from(&new.$field) })*};
        }
        take!(camera_position camera_focal_point camera_index);
        take!(background up azimuth elevation fov orthographic zoom turn shading exposure light_rotation file_lights);
        take!(quality edges wireframe flat grid axis explode frame backfaces color_by point_size bounding_box skeleton lod);
    }

    /// Drops what was said in one file's coordinates and names, which means nothing in the next.
    pub(crate) fn forget_the_model(&mut self) {
        self.is_carried_over = true;
        (self.camera_position, self.camera_focal_point, self.camera_index, self.selected) =
            Default::default();
        (self.hidden_parts, self.only_parts, self.measured, self.animation, self.animation_time) =
            Default::default();
    }

    pub(crate) fn aspect(&self) -> f64 {
        f64::from(self.resolution[0]) / f64::from(self.resolution[1])
    }

    /// The error that a written picture may have. A file has no frame rate to hold, so there
    /// "automatic" means what cannot be seen.
    pub(crate) fn still_error(&self) -> f32 {
        match self.lod {
            None | Some(Lod::Off) => 0.0,
            Some(Lod::Auto) => 1.0,
            Some(Lod::Pixels(pixels)) => pixels,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let [width, height] = self.resolution;
        let points = self.camera_position.iter().chain(&self.camera_focal_point).flatten();
        let require = |holds: bool, message: &str| if holds { Ok(()) } else { Err(Error::usage(message)) };
        require(
            width.min(height) > 0
                && width.max(height) <= LONGEST_SIDE
                && u64::from(width) * u64::from(height) <= MOST_PIXELS,
            &format!(
                "a resolution of {width}x{height} is impossible: use 1 to {LONGEST_SIDE} pixels a side, and at most 500 million in all"
            ),
        )?;
        require(
            self.measured.len() <= 3 && self.measured.iter().all(|point| point.is_finite()),
            "a measurement is of one to three finite points",
        )?;
        require((0.01..=179.0).contains(&self.fov), "the field of view must be from 0.01 to 179 degrees")?;
        require((0.0..=100.0).contains(&self.explode), "the explosion must be from 0 to 100")?;
        require(
            self.point_size.is_none_or(|size| (0.5..=100.0).contains(&size)),
            "the point size must be from 0.5 to 100 pixels",
        )?;
        require((-30.0..=30.0).contains(&self.exposure), "the exposure must be from -30 to 30 stops")?;
        require(
            self.animation_time.is_none_or(f64::is_finite),
            "the animation time must be a finite number",
        )?;
        require(self.light_rotation.is_finite(), "the light's rotation must be a finite number")?;
        require((1e-3..=1e6).contains(&self.zoom), "the zoom must be from 0.001 to 1000000")?;
        require(
            points.chain([&self.azimuth, &self.elevation, &self.turn]).all(|value| value.is_finite()),
            "camera angles and points must be finite numbers",
        )?;
        require(
            self.camera_position.is_none() || self.camera_position != self.camera_focal_point,
            "the camera position and its focal point must differ",
        )
    }
}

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

/// The direction in a file that points up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub enum UpAxis {
    PlusY,
    PlusZ,
    PlusX,
    MinusY,
    MinusZ,
    MinusX,
}

impl UpAxis {
    pub(crate) const ALL: [Self; 6] =
        [Self::PlusY, Self::PlusZ, Self::PlusX, Self::MinusY, Self::MinusZ, Self::MinusX];

    pub(crate) fn name(self) -> &'static str {
        ["+Y", "+Z", "+X", "-Y", "-Z", "-X"][self as usize]
    }

    /// Turns the file's axes so that this one is +Y, with +X to the right wherever it can be.
    pub(crate) fn to_y_up(self) -> DMat3 {
        let (right, up) = match self {
            Self::PlusY => (DVec3::X, DVec3::Y),
            Self::PlusZ => (DVec3::X, DVec3::Z),
            Self::PlusX => (DVec3::NEG_Y, DVec3::X),
            Self::MinusY => (DVec3::X, DVec3::NEG_Y),
            Self::MinusZ => (DVec3::X, DVec3::NEG_Z),
            Self::MinusX => (DVec3::Y, DVec3::NEG_X),
        };
        DMat3::from_cols(right, up, right.cross(up)).transpose()
    }
}

impl FromStr for UpAxis {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = |axis: &Self| {
            [axis.name(), axis.name().trim_start_matches('+')]
                .iter()
                .any(|name| name.eq_ignore_ascii_case(text))
        };
        Self::ALL
            .into_iter()
            .find(named)
            .ok_or_else(|| Error::usage("an axis is X, Y or Z, with an optional + or -"))
    }
}

/// Parts are named as in [`RenderOptions::hidden_parts`].
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Arrangement {
    /// If there are any, the only ones that are drawn and framed.
    pub only: Vec<String>,
    /// Not drawn, and still framed.
    pub hidden: Vec<String>,
    /// Adds so many times its distance from its group's centre to each part's.
    pub explode: f64,
    pub frame: Frame,
}
