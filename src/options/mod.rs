//! What a picture should look like. The window, the command line and the library share these.

mod choices;
mod up_axis;

use glam::{DVec3, UVec2};

use crate::error::{Error, Result};
pub use choices::{Backfaces, Background, Frame, Quality, Shading};
pub(crate) use choices::{Lod, Section, VertexLayout};
pub use up_axis::UpAxis;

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
