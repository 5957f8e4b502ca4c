//! The flags of the camera, the look and the device. They are the settings file's keys too.

use std::path::PathBuf;

use clap::Parser;

use super::values;
use crate::formats::LoadOptions;
use crate::options::{
    Backfaces, Background, Frame, Lod, Quality, RenderOptions, Shading, UpAxis, VertexLayout,
};

#[derive(Clone, Parser)]
#[command(args_override_self = true)]
pub(crate) struct Flags {
    /// Size of the picture or window; also WxH [default: 1280,720; for each picture of a --sheet, 320,240]
    #[arg(long, value_name = "W,H", value_parser = values::resolution, allow_hyphen_values = true, help_heading = "Output")]
    pub resolution: Option<[u32; 2]>,

    /// The axis that points up, like +Y, z or -X [default: the file's or its format's]
    #[arg(long, value_name = "AXIS", allow_hyphen_values = true, help_heading = "Camera")]
    up: Option<UpAxis>,
    /// What the camera is fitted to
    #[arg(long, value_name = "WHAT", value_enum, default_value_t = RenderOptions::default().frame, help_heading = "Camera")]
    frame: Frame,
    /// Degrees from the front toward +X
    #[arg(
        long,
        value_name = "DEG",
        visible_alias = "camera-azimuth-angle",
        default_value_t = RenderOptions::default().azimuth,
        allow_hyphen_values = true,
        help_heading = "Camera"
    )]
    azimuth: f64,
    /// Degrees above the horizon
    #[arg(
        long,
        value_name = "DEG",
        visible_alias = "camera-elevation-angle",
        default_value_t = RenderOptions::default().elevation,
        allow_hyphen_values = true,
        help_heading = "Camera"
    )]
    elevation: f64,
    /// In the file's coordinates, in place of automatic framing
    #[arg(long, value_name = "X,Y,Z", value_parser = values::point, allow_hyphen_values = true, help_heading = "Camera")]
    camera_position: Option<[f64; 3]>,
    /// What the camera looks at [default: the model's centre]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::point, allow_hyphen_values = true, help_heading = "Camera")]
    camera_focal_point: Option<[f64; 3]>,
    /// Look through one of the file's own cameras, counted from 0
    #[arg(long, value_name = "N", conflicts_with_all = ["camera_position", "camera_focal_point"], allow_negative_numbers = true, help_heading = "Camera")]
    camera_index: Option<usize>,
    /// Vertical angle of view
    #[arg(
        long,
        value_name = "DEG",
        visible_alias = "camera-view-angle",
        default_value_t = RenderOptions::default().fov,
        allow_hyphen_values = true,
        help_heading = "Camera"
    )]
    fov: f64,
    /// No perspective
    #[arg(long, visible_alias = "camera-orthographic", help_heading = "Camera")]
    orthographic: bool,
    /// 1 fits the model with a small margin, 2 shows it twice as large
    #[arg(
        long,
        value_name = "F",
        alias = "camera-zoom-factor",
        default_value_t = RenderOptions::default().zoom,
        allow_hyphen_values = true,
        help_heading = "Camera"
    )]
    zoom: f64,
    /// Turn the model about its up axis, as a turntable does
    #[arg(
        long,
        value_name = "DEG",
        default_value_t = RenderOptions::default().turn,
        allow_hyphen_values = true,
        help_heading = "Camera"
    )]
    turn: f64,

    /// A transparent background, with straight alpha and no ground
    #[arg(long, help_heading = "Look")]
    no_background: bool,
    /// #rrggbb, a CSS name, or r,g,b in 0..1
    #[arg(long, value_name = "C", value_parser = values::color, help_heading = "Look")]
    background_color: Option<[u8; 3]>,
    /// A colour map for a model that has UVs and names none
    #[arg(long, value_name = "IMAGE", alias = "texture-base-color", help_heading = "Look")]
    pub texture: Option<PathBuf>,
    /// Use --texture even in place of the model's own
    #[arg(long, requires = "texture", help_heading = "Look")]
    replace_texture: bool,
    /// What colours the surfaces
    #[arg(long, value_name = "MODE", value_enum, default_value_t = RenderOptions::default().shading, help_heading = "Look")]
    shading: Shading,
    /// How much work goes into the picture
    #[arg(long, value_name = "Q", value_enum, default_value_t = RenderOptions::default().quality, help_heading = "Look")]
    quality: Quality,
    /// Simplify large models: off, auto for as much as helps while moving, or the largest error on screen
    /// in pixels [default: auto; off with --output]
    #[arg(long, value_name = "off|auto|PIXELS", value_parser = values::lod, allow_hyphen_values = true, help_heading = "Look")]
    lod: Option<Lod>,
    /// One of a glTF's sets of materials
    #[arg(long, value_name = "NAME", help_heading = "Look")]
    variant: Option<String>,
    /// How far a CAD surface's triangles may stray, as a share of each part's size [default: 0.001]
    #[arg(long, value_name = "F", value_parser = values::tolerance, allow_hyphen_values = true, help_heading = "Look")]
    tolerance: Option<f64>,
    /// Outline the file's polygons, or a CAD model's faces
    #[arg(short, long, help_heading = "Look")]
    edges: bool,
    /// Draw only those outlines
    #[arg(long, help_heading = "Look")]
    wireframe: bool,
    /// Shade each triangle with its own normal
    #[arg(long, help_heading = "Look")]
    flat: bool,
    /// Whether faces show from behind
    #[arg(long, value_name = "WHEN", value_enum, default_value_t = RenderOptions::default().backfaces, help_heading = "Look")]
    backfaces: Backfaces,
    /// Colour points by rgb, height or a value that they carry, with a legend [default: rgb, else intensity]
    #[arg(long, value_name = "NAME", alias = "coloring-array", help_heading = "Look")]
    color_by: Option<String>,
    /// The width of a point [default: enough to close the gaps]
    #[arg(long, value_name = "PX", allow_hyphen_values = true, help_heading = "Look")]
    point_size: Option<f32>,
    /// A grid on the ground, with its spacing
    #[arg(short, long, help_heading = "Look")]
    grid: bool,
    /// The file's axes in a corner
    #[arg(short = 'x', long, help_heading = "Look")]
    axis: bool,

    /// Light from an equirectangular .hdr or .exr, in place of the built-in studio
    #[arg(long, value_name = "FILE", alias = "hdri-file", help_heading = "Light")]
    pub hdri: Option<PathBuf>,
    /// Show it behind the model
    #[arg(long, conflicts_with = "no_background", help_heading = "Light")]
    hdri_skybox: bool,
    /// Brightness in stops: 1 doubles the light
    #[arg(
        long,
        value_name = "EV",
        default_value_t = RenderOptions::default().exposure,
        allow_hyphen_values = true,
        help_heading = "Light"
    )]
    exposure: f64,
    /// Turn the light about the up axis
    #[arg(
        long,
        value_name = "DEG",
        default_value_t = RenderOptions::default().light_rotation,
        allow_hyphen_values = true,
        help_heading = "Light"
    )]
    light_rotation: f64,
    /// Use the file's own lights in place of the studio
    #[arg(long, help_heading = "Light")]
    file_lights: bool,

    /// Move parts outward from their group's centre; 1 doubles the distance
    #[arg(long, value_name = "F", default_value_t = RenderOptions::default().explode, allow_hyphen_values = true, help_heading = "Parts")]
    explode: f64,
    /// Draw the joints and bones over the model
    #[arg(long, alias = "armature", help_heading = "Animation")]
    skeleton: bool,
    /// Draw the bounds with their dimensions
    #[arg(long, help_heading = "Inspect")]
    bounding_box: bool,
    /// Degrees a second that the model spins until the first drag, unless it is animated; 0 is off
    #[arg(long, value_name = "DEG_PER_S", default_value_t = 90.0, value_parser = values::finite, allow_hyphen_values = true, help_heading = "Window")]
    pub spin: f64,

    /// Use the device with this index, or with this in its name
    #[arg(long, value_name = "NAME_OR_INDEX", help_heading = "Device")]
    pub device: Option<String>,
    /// Run under the Khronos validation layer with synchronization checks, and fail on any error
    #[arg(long, help_heading = "Device")]
    pub validate: bool,
    /// How vertex attributes are spread over buffers
    #[arg(long, value_name = "L", value_enum, default_value_t, help_heading = "Device")]
    pub vertex_layout: VertexLayout,
}

impl Flags {
    pub(crate) fn render_options(&self) -> RenderOptions {
        let usual = RenderOptions::default();
        RenderOptions {
            resolution: self.resolution.unwrap_or(usual.resolution),
            background: match self.background_color {
                _ if self.no_background => Background::Transparent,
                _ if self.hdri_skybox => Background::Hdri,
                Some(color) => Background::Color(color),
                None => Background::Studio,
            },
            color_by: self.color_by.clone(),
            up: self.up,
            frame: self.frame,
            azimuth: self.azimuth,
            elevation: self.elevation,
            camera_position: self.camera_position,
            camera_focal_point: self.camera_focal_point,
            camera_index: self.camera_index,
            fov: self.fov,
            orthographic: self.orthographic,
            zoom: self.zoom,
            turn: self.turn,
            shading: self.shading,
            quality: self.quality,
            lod: self.lod,
            edges: self.edges,
            wireframe: self.wireframe,
            flat: self.flat,
            backfaces: self.backfaces,
            point_size: self.point_size,
            grid: self.grid,
            axis: self.axis,
            exposure: self.exposure,
            light_rotation: self.light_rotation,
            file_lights: self.file_lights,
            explode: self.explode,
            skeleton: self.skeleton,
            bounding_box: self.bounding_box,
            ..usual
        }
    }

    pub(crate) fn load_options(&self) -> LoadOptions {
        LoadOptions {
            texture: self.texture.clone(),
            replace_texture: self.replace_texture,
            variant: self.variant.clone(),
            tolerance: self.tolerance,
            ..LoadOptions::default()
        }
    }
}
