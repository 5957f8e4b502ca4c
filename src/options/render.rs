//! The options of the camera, the appearance and the light: everything that decides an image of a loaded model.

use std::path::PathBuf;

use glam::{DAffine3, DVec3, UVec2};

use super::camera::{CalibratedCamera, affine_from_rows};
use super::choices::{Backfaces, Background, Frame, Lod, Quality, Section, Shading, SplatStyle};
use super::compare::{BAD_TOLERANCE, is_tolerance};
use super::flag::heading::{ANIMATION, APPEARANCE, CAMERA, COMPARE, INSPECT, LIGHT, OUTPUT, PARTS};
use super::flag::{Flag, declare_options};
use super::syntax;
use super::up_axis::UpAxis;
use crate::error::{Error, Result};
use crate::tasks::CancelToken;

/// Maximum width or height of an image, which is the limit of JPEG and GIF.
const MAX_IMAGE_SIDE: u32 = 65_535;
/// Maximum number of pixels in an image: 2 GB as RGBA.
const MAX_IMAGE_PIXELS: u64 = 500_000_000;
const CAMERA_NOT_FINITE: &str = "camera angles and points must be finite numbers";

fn is_finite_point(point: &Option<[f64; 3]>) -> bool {
    point.iter().flatten().all(|value| value.is_finite())
}

declare_options! {
    /// How to draw a model. Start from [`RenderOptions::default`] and change what you need.
    #[non_exhaustive]
    pub struct RenderOptions {
        /// Width and height of the image in pixels.
        pub resolution: [u32; 2] = [1280, 720], [
            Flag::value("resolution", "W,H", syntax::resolution())
                .help(OUTPUT, "Size of the image or window; also WxH [default: 1280,720; for each image of a --sheet, 320,240]")
                .arg(|arg| arg.hide_default_value(true)),
        ];

        /// The file's axis that points up. `None` takes what the file states, or else its format's convention.
        pub up: Option<UpAxis> = None, [
            Flag::optional("up", "AXIS", syntax::up_axis())
                .help(CAMERA, "The axis that points up, like +Y, z or -X [default: the file's or its format's]"),
        ];
        /// What the camera is fitted to.
        pub frame: Frame = Frame::Subject, [
            Flag::value("frame", "WHAT", syntax::choice()).help(CAMERA, "What the camera is fitted to").saved_by_panel(),
        ];
        /// Degrees that the camera orbits from the front toward the right.
        pub azimuth: f64 = 30.0, [
            Flag::value("azimuth", "DEG", syntax::number::<f64>())
                .help(CAMERA, "Degrees from the front toward +X")
                .arg(|arg| arg.visible_alias("camera-azimuth-angle"))
                .replaces(&["camera-position", "camera-index"])
                .require(|degrees| degrees.is_finite(), CAMERA_NOT_FINITE),
        ];
        /// Degrees that the camera orbits above the horizon.
        pub elevation: f64 = 20.0, [
            Flag::value("elevation", "DEG", syntax::number::<f64>())
                .help(CAMERA, "Degrees above the horizon")
                .arg(|arg| arg.visible_alias("camera-elevation-angle"))
                .replaces(&["camera-position", "camera-index"])
                .require(|degrees| degrees.is_finite(), CAMERA_NOT_FINITE),
        ];
        /// The eye in the file's coordinates. It overrides `azimuth`, `elevation` and automatic framing.
        pub camera_position: Option<[f64; 3]> = None, [
            Flag::optional("camera-position", "X,Y,Z", syntax::point())
                .help(CAMERA, "The eye in the file's coordinates, in place of automatic framing")
                .per_model()
                .require(is_finite_point, CAMERA_NOT_FINITE),
        ];
        /// The point that the camera looks at, in the file's coordinates. `None` is the model's centre.
        pub camera_focal_point: Option<[f64; 3]> = None, [
            Flag::optional("camera-focal-point", "X,Y,Z", syntax::point())
                .help(CAMERA, "What the camera looks at [default: the model's centre]")
                .per_model()
                .require(is_finite_point, CAMERA_NOT_FINITE),
        ];
        /// One of the file's own cameras to look through, counted from 0. It overrides all other camera options.
        pub camera_index: Option<usize> = None, [
            Flag::optional("camera-index", "N", syntax::index())
                .help(CAMERA, "Look through one of the file's own cameras, counted from 0")
                .arg(|arg| arg.conflicts_with_all(["camera-position", "camera-focal-point"]))
                .replaces(&["camera-position", "camera-focal-point"])
                .per_model(),
        ];
        /// A camera with a given pose and intrinsics. It overrides all other camera options but `up` and `turn`.
        pub camera: Option<CalibratedCamera> = None, [];
        /// The vertical field of view in degrees.
        pub fov: f64 = 45.0, [
            Flag::value("fov", "DEG", syntax::slider_number())
                .help(CAMERA, "Vertical field of view")
                .arg(|arg| arg.visible_alias("camera-view-angle"))
                .saved_by_panel()
                .require(|fov| (0.01..=179.0).contains(fov), "the field of view must be from 0.01 to 179 degrees"),
        ];
        /// Use an orthographic projection in place of perspective.
        pub orthographic: bool = false, [
            Flag::switch("orthographic")
                .help(CAMERA, "Orthographic projection")
                .arg(|arg| arg.visible_alias("camera-orthographic"))
                .saved_by_panel(),
        ];
        /// Magnification: 1 fits the model with a small margin, and 2 shows it twice as large.
        pub zoom: f64 = 1.0, [
            Flag::value("zoom", "F", syntax::number::<f64>())
                .help(CAMERA, "1 fits the model with a small margin, 2 shows it twice as large")
                .arg(|arg| arg.alias("camera-zoom-factor"))
                .require(|zoom| (1e-3..=1e6).contains(zoom), "the zoom must be from 0.001 to 1000000"),
        ];
        /// Degrees that the model is rotated about its up axis, counter-clockwise from above.
        pub turn: f64 = 0.0, [
            Flag::value("turn", "DEG", syntax::number::<f64>())
                .help(CAMERA, "Rotate the model about its up axis, as a turntable does")
                .require(|degrees| degrees.is_finite(), CAMERA_NOT_FINITE),
        ];

        /// What is behind the model.
        pub background: Background = Background::Studio, [
            // Flags are applied in this order, so on one command line each overrides those above it.
            Flag::with_argument(
                "background-color",
                "C",
                syntax::color(),
                |background, color| *background = Background::Color(color),
                |background| match background {
                    Background::Color(color) => std::slice::from_ref(color),
                    _ => &[],
                },
            )
            .help(APPEARANCE, "A plain background: #rrggbb, a CSS name, or r,g,b in 0..1")
            .replaces(&["no-background", "hdri-skybox"])
            .saved_by_panel(),
            Flag::selecting("no-background", Background::Transparent)
                .help(APPEARANCE, "A transparent background, with straight alpha and no ground")
                .replaces(&["hdri-skybox"])
                .saved_by_panel(),
            Flag::selecting("hdri-skybox", Background::Hdri)
                .help(LIGHT, "Show the environment behind the model")
                .arg(|arg| arg.conflicts_with("no-background"))
                .saved_by_panel(),
        ];
        /// The shading mode: lit materials, or one of the views for inspection.
        pub shading: Shading = Shading::Lit, [
            Flag::value("shading", "MODE", syntax::choice()).help(APPEARANCE, "The shading mode").saved_by_panel(),
        ];
        /// The level of antialiasing, shadows and ambient occlusion.
        pub quality: Quality = Quality::Normal, [
            Flag::value("quality", "Q", syntax::choice())
                .help(APPEARANCE, "Antialiasing, shadows and ambient occlusion")
                .saved_by_panel(),
        ];
        /// How far a large model may be simplified. `None` is automatic in a window, and off for an image.
        pub lod: Option<Lod> = None, [
            Flag::optional("lod", "off|auto|PIXELS", syntax::lod())
                .help(
                    APPEARANCE,
                    "Level of detail for large models: off, auto for as much as helps while moving, or the largest \
                     error on screen in pixels [default: auto; off with --output]",
                )
                .require(
                    |lod| !matches!(lod, Some(Lod::Pixels(pixels)) if !Lod::PIXELS.contains(pixels)),
                    "the level of detail's error must be from 0 to 10000 pixels",
                ),
        ];
        /// Draw the edges of the file's polygons over the surfaces.
        pub edges: bool = false, [
            Flag::switch("edges")
                .help(APPEARANCE, "Draw the edges of the file's polygons, or of a CAD model's faces")
                .arg(|arg| arg.short('e'))
                .saved_by_panel(),
        ];
        /// Draw the edges of the file's polygons, and no surfaces.
        pub wireframe: bool = false, [
            Flag::switch("wireframe").help(APPEARANCE, "Draw the edges and no surfaces").saved_by_panel(),
        ];
        /// Shade each triangle with its own normal.
        pub flat: bool = false, [
            Flag::switch("flat").help(APPEARANCE, "Shade each triangle with its own normal").saved_by_panel(),
        ];
        /// Whether back faces are drawn or culled.
        pub backfaces: Backfaces = Backfaces::Auto, [
            Flag::value("backfaces", "WHEN", syntax::choice())
                .help(APPEARANCE, "Whether back faces are drawn")
                .saved_by_panel(),
        ];
        /// What colours points: `rgb`, `height`, or the name of a scalar that they carry. `None` is `rgb` if they
        /// have colours, and else `intensity`. With a name, Gaussian splats are drawn as points.
        pub color_by: Option<String> = None, [
            Flag::optional("color-by", "NAME", syntax::text())
                .help(
                    APPEARANCE,
                    "Colour points by rgb, height or a scalar that they carry, with a legend [default: rgb, else intensity]",
                )
                .arg(|arg| arg.alias("coloring-array")),
        ];
        /// The width of a point in pixels. `None` makes points wide enough to close the gaps between them. With a
        /// width, Gaussian splats are drawn as points.
        pub point_size: Option<f32> = None, [
            Flag::optional("point-size", "PX", syntax::number::<f32>())
                .help(APPEARANCE, "The width of a point [default: enough to close the gaps]")
                .saved_by_panel()
                .require(
                    |size| size.is_none_or(|size| (0.5..=100.0).contains(&size)),
                    "the point size must be from 0.5 to 100 pixels",
                ),
        ];
        /// How Gaussian splats are drawn. `None` is as points if `point_size` or `color_by` is set.
        pub(crate) splats: Option<SplatStyle> = None, [
            Flag::optional("splats", "STYLE", syntax::choice()).help(
                APPEARANCE,
                "How Gaussian splats are drawn [default: gaussians; centers with --point-size or --color-by]",
            ),
        ];
        /// Draw a grid on the ground, with its spacing in a corner.
        pub grid: bool = false, [
            Flag::switch("grid")
                .help(APPEARANCE, "A grid on the ground, with its spacing")
                .arg(|arg| arg.short('g'))
                .saved_by_panel(),
        ];
        /// Draw the file's axes in a corner.
        pub axis: bool = false, [
            Flag::switch("axis").help(APPEARANCE, "The file's axes in a corner").arg(|arg| arg.short('x')).saved_by_panel(),
        ];

        /// An equirectangular `.hdr` or `.exr` image for image-based lighting. `None` is the built-in studio.
        pub hdri: Option<PathBuf> = None, [
            Flag::optional("hdri", "FILE", syntax::path())
                .help(LIGHT, "Light from an equirectangular .hdr or .exr, in place of the built-in studio")
                .arg(|arg| arg.alias("hdri-file"))
                .saved_by_panel(),
        ];
        /// The exposure in stops: each doubles the light.
        pub exposure: f64 = 0.0, [
            Flag::value("exposure", "EV", syntax::slider_number())
                .help(LIGHT, "Brightness in stops: 1 doubles the light")
                .saved_by_panel()
                .require(|stops| (-30.0..=30.0).contains(stops), "the exposure must be from -30 to 30 stops"),
        ];
        /// Degrees that the environment is rotated about the up axis, counter-clockwise from above.
        pub light_rotation: f64 = 0.0, [
            Flag::value("light-rotation", "DEG", syntax::slider_number())
                .help(LIGHT, "Rotate the light about the up axis")
                .saved_by_panel()
                .require(|degrees| degrees.is_finite(), "the light's rotation must be a finite number"),
        ];
        /// Use the file's own lights, if it has any, in place of the studio's.
        pub file_lights: bool = false, [
            Flag::switch("file-lights").help(LIGHT, "Use the file's own lights in place of the studio").saved_by_panel(),
        ];

        /// Names of parts or groups to leave out, without moving the camera. A name that nothing has exactly is a
        /// pattern, in which `*` stands for any text.
        pub hidden_parts: Vec<String> = Vec::new(), [
            Flag::repeated("hide", "PART", syntax::text())
                .help(PARTS, "Leave out the part or group with this name, in which * is any text; may be repeated")
                .command_line_only()
                .per_model(),
        ];
        /// Names of the only parts or groups to draw and frame, matched as in `hidden_parts`. Empty means all.
        pub only_parts: Vec<String> = Vec::new(), [
            Flag::repeated("only", "PART", syntax::text())
                .help(PARTS, "Draw and frame only the part or group with this name, in which * is any text; may be repeated")
                .command_line_only()
                .per_model(),
        ];
        /// Names as in `hidden_parts`, each with the rows of a matrix that moves those parts from where the file or
        /// the pose has them, in the file's coordinates. They apply in order, and upload no geometry.
        pub moved_parts: Vec<(String, [[f64; 4]; 4])> = Vec::new(), [];
        /// An exploded view: parts move outward from their group's centre, and 1 doubles the distance.
        pub explode: f64 = 0.0, [
            Flag::value("explode", "F", syntax::number::<f64>())
                .help(PARTS, "Move parts outward from their group's centre; 1 doubles the distance")
                .require(|factor| (0.0..=100.0).contains(factor), "the explode factor must be from 0 to 100"),
        ];

        /// The name or index of the clip that `animation_time` refers to. `None` is the first clip.
        pub animation: Option<String> = None, [
            Flag::optional("animation", "NAME_OR_INDEX", syntax::text())
                .help(ANIMATION, "The clip, by its name or counted from 0 [default: the first]")
                .arg(|arg| arg.aliases(["animation-index", "animation-indices"]))
                .command_line_only()
                .per_model(),
        ];
        /// The time to pose the model at, in seconds of the file's own timeline. `None` is the rest pose.
        pub animation_time: Option<f64> = None, [
            Flag::optional("animation-time", "S", syntax::finite_number())
                .help(
                    ANIMATION,
                    "The pose at this second of the file's own timeline, in images, facts and checks [default: the \
                     rest pose; a window plays]",
                )
                .command_line_only()
                .per_model()
                .require(|time| time.is_none_or(f64::is_finite), "the animation time must be a finite number"),
        ];
        /// Draw the joints and bones over the model.
        pub skeleton: bool = false, [
            Flag::switch("skeleton")
                .help(ANIMATION, "Draw the joints and bones over the model")
                .arg(|arg| arg.alias("armature")),
        ];

        /// The tolerance of a comparison, in the reference's unit. Deviations within it are drawn neutral.
        pub(crate) within: Option<f64> = None, [
            Flag::optional("within", "D", syntax::slider_number())
                .help(COMPARE, "The tolerance, in the reference's unit; exits with status 4 if a deviation is beyond it")
                .command_line_only()
                .require(is_tolerance, BAD_TOLERANCE),
        ];
        /// The deviation at the ends of a comparison's colour scale. `None` is the largest, so that none is clipped.
        pub deviation_range: Option<f64> = None, [
            Flag::optional("deviation-range", "D", syntax::slider_number())
                .help(COMPARE, "The deviation at the ends of the colour scale [default: the largest]")
                .command_line_only()
                .require(
                    |range| range.is_none_or(|range| range > 0.0 && range.is_finite()),
                    "the deviation range must be a number above zero",
                ),
        ];
        /// Draw a comparison's reference in place of the model, coloured by its distance from that.
        pub show_reference: bool = false, [
            Flag::switch("show-reference")
                .help(COMPARE, "Draw the reference in place of the model, coloured by its distance from that")
                .command_line_only(),
        ];

        /// Draw the bounding box, with its dimensions.
        pub bounding_box: bool = false, [
            Flag::switch("bounding-box").help(INSPECT, "Draw the bounding box with its dimensions").saved_by_panel(),
        ];
        /// Draw hole borders, non-manifold edges and flipped faces, with a legend.
        pub defects: bool = false, [
            Flag::switch("defects")
                .help(INSPECT, "Draw hole borders, non-manifold edges and flipped faces")
                .command_line_only(),
        ];
        /// A plane that cuts the model open. Solids are capped where it cuts them.
        pub section: Option<Section> = None, [
            Flag::optional("section", "AXIS:F", syntax::section())
                .help(INSPECT, "Cut the model: z:0.5 keeps what lies below half its height in Z, and -z:0.5 what lies above")
                .command_line_only()
                .require(
                    |section| section.is_none_or(|section| (0.0..=1.0).contains(&section.fraction)),
                    "a section's fraction must be from 0 to 1",
                ),
        ];
        /// Up to three points in the file's coordinates, which are drawn with their distances and their angle.
        pub(crate) measured: Vec<DVec3> = Vec::new(), [
            Flag::repeated("measure", "X,Y,Z", syntax::vector())
                .help(INSPECT, "Mark a point; given twice it shows a distance, and three times an angle")
                .command_line_only()
                .per_model()
                .require(
                    |points| points.len() <= 3 && points.iter().all(|point| point.is_finite()),
                    "a measurement takes one to three finite points",
                ),
        ];

        /// Lets another thread stop the rendering, which then fails.
        pub cancel: Option<CancelToken> = None, [];

        /// Whether the library fits the camera to every angle of a turntable, because this is one frame of it.
        pub(crate) frames_turn: bool = false, [];
        /// Whether the camera is fitted to the whole clip and not to one pose, because the clip is going to play.
        pub(crate) frames_clip: bool = false, [];
        /// The node of the scene tree that the window outlines, together with its descendants.
        pub(crate) selected: Option<u32> = None, [];
        /// The index of the comparison's worst spot that the window has flown to, and marks.
        pub(crate) marked_spot: Option<usize> = None, [];
        /// The pixels at the left of the image that the window's Compare card covers.
        pub(crate) card_width: f32 = 0.0, [];
        /// Whether to leave out a comparison's legend, because several images share one.
        pub(crate) shares_legend: bool = false, [];
        /// Whether these options were set for an earlier model, so that one which does not apply is no error.
        pub(crate) is_carried_over: bool = false, [];
        /// The scale factor (pixels per point) of the display that the window is on.
        pub(crate) display_scale: f32 = 1.0, [];
    }
}

impl RenderOptions {
    /// The resolution as a vector.
    pub(crate) fn size(&self) -> UVec2 {
        self.resolution.into()
    }

    /// The image's width divided by its height.
    pub(crate) fn aspect(&self) -> f64 {
        f64::from(self.resolution[0]) / f64::from(self.resolution[1])
    }

    /// A copy whose camera frames the model automatically from this azimuth and elevation.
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

    /// The options that hide, move and frame parts.
    pub(crate) fn arrangement(&self) -> Arrangement {
        let motion = |(name, rows): &(String, _)| Some((name.clone(), affine_from_rows(name, *rows).ok()?));
        Arrangement {
            only: self.only_parts.clone(),
            hidden: self.hidden_parts.clone(),
            moved: self.moved_parts.iter().filter_map(motion).collect(),
            explode: self.explode,
            frame: self.frame,
        }
    }

    /// Whether a material's back faces are culled. They never are in the inspection modes, which need to show them.
    pub(crate) fn culls_back_faces(&self, is_one_sided: bool) -> bool {
        let is_inspecting = self.section.is_some() || self.defects || self.shading == Shading::Sides;
        let culls = match self.backfaces {
            Backfaces::Auto => is_one_sided,
            Backfaces::Show => false,
            Backfaces::Hide => true,
        };
        culls && !is_inspecting
    }

    /// Whether a capture is drawn as Gaussians, and not as points at their centres.
    pub(crate) fn draws_splats(&self) -> bool {
        self.splats.unwrap_or(self.implied_splat_style()) == SplatStyle::Gaussians
    }

    /// How a capture is drawn if `splats` does not say.
    pub(crate) fn implied_splat_style(&self) -> SplatStyle {
        if self.point_size.is_some() || self.color_by.is_some() {
            SplatStyle::Centers
        } else {
            SplatStyle::Gaussians
        }
    }

    /// The factor on line widths and text sizes. It grows with a large image, which then looks the same scaled down.
    pub(crate) fn pixel_scale(&self) -> f32 {
        (self.size().min_element() as f32 / 900.0).max(self.display_scale).max(1.0)
    }

    /// The screen-space error, in pixels, that levels of detail may add to an exported image. An export has no frame
    /// rate to hold, so `auto` there means an error too small to see.
    pub(crate) fn max_export_error(&self) -> f32 {
        match self.lod {
            None | Some(Lod::Off) => 0.0,
            Some(Lod::Auto) => 1.0,
            Some(Lod::Pixels(pixels)) => pixels,
        }
    }

    /// Copies each option from `new` that differs between `old` and `new`, and keeps the others.
    pub(crate) fn apply_changes(&mut self, old: &Self, new: &Self) {
        for flag in Self::flags() {
            if flag.values(old) != flag.values(new) {
                flag.copy(self, new);
            }
        }
    }

    /// Resets the options that refer to one file's names and coordinates, which mean nothing in the next file.
    pub(crate) fn reset_per_model_options(&mut self) {
        let default = Self::default();
        for flag in Self::flags().iter().filter(|flag| flag.info.is_per_model) {
            flag.copy(self, &default);
        }
        self.selected = None;
        self.is_carried_over = true;
    }

    /// Fails with a usage error if an option is out of range, or if two contradict each other.
    pub(crate) fn check(&self) -> Result<()> {
        let [width, height] = self.resolution;
        let pixels = u64::from(width) * u64::from(height);
        if pixels == 0 || pixels > MAX_IMAGE_PIXELS || width.max(height) > MAX_IMAGE_SIDE {
            return Err(Error::usage(format_args!(
                "a resolution of {width}x{height} is impossible: use 1 to {MAX_IMAGE_SIDE} pixels a side, and at most \
                 500 million in all"
            )));
        }
        for flag in Self::flags() {
            flag.validate(self).map_err(Error::usage)?;
        }
        for (name, rows) in &self.moved_parts {
            affine_from_rows(&format!("the matrix that moves '{name}'"), *rows)?;
        }
        if self.camera_position.is_some() && self.camera_position == self.camera_focal_point {
            return Err(Error::usage("the camera position and its focal point must differ"));
        }
        Ok(())
    }
}

/// The options that decide which parts are drawn, where, and which the camera is fitted to.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Arrangement {
    /// Name patterns of the only parts that are drawn and framed. Empty means all.
    pub only: Vec<String>,
    /// Name patterns of parts that are not drawn, but still framed.
    pub hidden: Vec<String>,
    /// Name patterns of parts, each with a transform in the file's coordinates that moves them.
    pub moved: Vec<(String, DAffine3)>,
    /// Each part moves outward by this multiple of its distance from its group's centre.
    pub explode: f64,
    pub frame: Frame,
}
