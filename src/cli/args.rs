//! The flags.

use std::path::PathBuf;

use clap::Parser;

use super::values;
use super::worklist::Shard;
use crate::export::Reel;
use crate::formats::LoadOptions;
use crate::options::{
    Backfaces, Background, Frame, Lod, Quality, RenderOptions, Section, Shading, UpAxis, VertexLayout,
};

const AFTER_HELP: &str = "\
Examples:
  orbview model.obj                               a window
  orbview model.obj -o shot.png                   one image; needs no display
  orbview model.obj --turntable 60 -o spin.gif    one full turn
  orbview walk.fbx --animate -o walk.gif          its first clip
  orbview model.obj --info --json                 facts; needs no Vulkan
  orbview scans/ -o 'thumbs/{model}.png'          a whole folder

In the window, H lists the keys and Tab opens the panel.

Exit status:
  0 done, perhaps with warnings    1 a file or rendering failed    2 wrong usage
  3 no usable Vulkan device or display    4 --check found a defect";

/// A Vulkan mesh viewer that also writes screenshots and turntables with no display
#[derive(Parser)]
#[command(name = "orbview", version, after_help = AFTER_HELP, args_override_self = true, max_term_width = 110)]
pub(super) struct Args {
    /// OBJ, STL, PLY, glTF, FBX, COLLADA, OFF, 3MF, STEP, IGES, LAS, LAZ, E57, PCD, XYZ, PTS or CSV files, also in .zip or
    /// .gz, or folders of them; - is standard input [default: the built-in model]
    #[arg(value_name = "MODEL")]
    pub models: Vec<PathBuf>,

    /// Write a .png or .jpg, or with --turntable or --animate a .gif, .apng, .mp4 or .webm. {model}, {frame} and
    /// {frame:04} are filled in; - is a PNG on standard output
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// Write N frames of one seamless turn
    #[arg(long, value_name = "N", requires = "output", value_parser = clap::value_parser!(u32).range(1..=100_000), allow_negative_numbers = true, help_heading = "Output")]
    turntable: Option<u32>,
    /// Frames a second of a turntable or a clip
    #[arg(long, alias = "frame-rate", value_name = "N", default_value_t = 30.0, value_parser = values::fps, allow_hyphen_values = true, help_heading = "Output")]
    fps: f64,
    /// Size of the picture or window; also WxH [default: 1280,720; for each picture of a --sheet, 320,240]
    #[arg(long, value_name = "W,H", value_parser = values::resolution, allow_hyphen_values = true, help_heading = "Output")]
    resolution: Option<[u32; 2]>,

    /// Look in subfolders too; {model} then includes them
    #[arg(short, long, help_heading = "Many files")]
    pub recursive: bool,
    /// Leave out models whose output is already there, to resume a run
    #[arg(long, requires = "output", help_heading = "Many files")]
    pub skip_existing: bool,
    /// Do only the Ith of N shares, counted from 1; every machine splits the same paths alike
    #[arg(long, value_name = "I/N", value_parser = values::shard, help_heading = "Many files")]
    pub shard: Option<Shard>,
    /// Write one labelled contact sheet with this many columns
    #[arg(long, value_name = "COLUMNS", requires = "output", conflicts_with_all = ["turntable", "animate"], value_parser = clap::value_parser!(u32).range(1..), help_heading = "Many files")]
    pub sheet: Option<u32>,

    /// The axis that points up, like +Y, z or -X [default: the file's or its format's]
    #[arg(long, value_name = "AXIS", allow_hyphen_values = true, help_heading = "Camera")]
    up: Option<UpAxis>,
    /// What the camera is fitted to
    #[arg(long, value_name = "WHAT", default_value = "subject", help_heading = "Camera")]
    frame: Frame,
    /// Degrees from the front toward +X
    #[arg(
        long,
        value_name = "DEG",
        visible_alias = "camera-azimuth-angle",
        default_value_t = 30.0,
        allow_hyphen_values = true,
        help_heading = "Camera"
    )]
    azimuth: f64,
    /// Degrees above the horizon
    #[arg(
        long,
        value_name = "DEG",
        visible_alias = "camera-elevation-angle",
        default_value_t = 20.0,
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
        default_value_t = 45.0,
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
        default_value_t = 1.0,
        allow_hyphen_values = true,
        help_heading = "Camera"
    )]
    zoom: f64,
    /// Turn the model about its up axis, as a turntable does
    #[arg(
        long,
        value_name = "DEG",
        default_value_t = 0.0,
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
    texture: Option<PathBuf>,
    /// Use --texture even in place of the model's own
    #[arg(long, requires = "texture", help_heading = "Look")]
    replace_texture: bool,
    /// What colours the surfaces
    #[arg(long, value_name = "MODE", default_value = "lit", help_heading = "Look")]
    shading: Shading,
    /// How much work goes into the picture
    #[arg(long, value_name = "Q", default_value = "normal", help_heading = "Look")]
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
    #[arg(long, value_name = "WHEN", default_value = "auto", help_heading = "Look")]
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
        default_value_t = 0.0,
        allow_hyphen_values = true,
        help_heading = "Light"
    )]
    exposure: f64,
    /// Turn the light about the up axis
    #[arg(
        long,
        value_name = "DEG",
        default_value_t = 0.0,
        allow_hyphen_values = true,
        help_heading = "Light"
    )]
    light_rotation: f64,
    /// Use the file's own lights in place of the studio
    #[arg(long, help_heading = "Light")]
    file_lights: bool,

    /// Leave out the part or group with this name, in which * is any text; may be repeated
    #[arg(long, value_name = "PART", help_heading = "Parts")]
    hide: Vec<String>,
    /// Draw and frame only the part or group with this name, in which * is any text; may be repeated
    #[arg(long, value_name = "PART", help_heading = "Parts")]
    only: Vec<String>,
    /// Move parts outward from their group's centre; 1 doubles the distance
    #[arg(long, value_name = "F", default_value_t = 0.0, allow_hyphen_values = true, help_heading = "Parts")]
    explode: f64,
    /// Only this plate of a slicer's project, counted from 1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), allow_negative_numbers = true, help_heading = "Parts")]
    plate: Option<u32>,
    /// Another of a glTF's scenes, counted from 0
    #[arg(long, value_name = "N", allow_negative_numbers = true, help_heading = "Parts")]
    scene: Option<usize>,

    /// The clip, by its name or counted from 0 [default: the first]
    #[arg(long, value_name = "NAME_OR_INDEX", aliases = ["animation-index", "animation-indices"], help_heading = "Animation")]
    animation: Option<String>,
    /// The pose at this second of the file's own timeline, in pictures, facts and checks [default: the rest pose; a
    /// window plays]
    #[arg(long, value_name = "S", value_parser = values::finite, allow_hyphen_values = true, help_heading = "Animation")]
    animation_time: Option<f64>,
    /// Write the whole clip at --fps, as a loop; with --turntable, both at once
    #[arg(long, requires = "output", conflicts_with = "animation_time", help_heading = "Animation")]
    pub animate: bool,
    /// 2 plays twice as fast, and -1 backward
    #[arg(long, value_name = "F", alias = "animation-speed-factor", default_value_t = 1.0, value_parser = values::speed, allow_hyphen_values = true, help_heading = "Animation")]
    pub animation_speed: f64,
    /// Draw the joints and bones over the model
    #[arg(long, alias = "armature", help_heading = "Animation")]
    skeleton: bool,

    /// Draw hole borders, non-manifold edges and flipped faces
    #[arg(long, help_heading = "Inspect")]
    defects: bool,
    /// Cut the model: z:0.5 keeps what lies below half its height in Z, and -z:0.5 what lies above
    #[arg(long, value_name = "AXIS:F", value_parser = values::section, allow_hyphen_values = true, help_heading = "Inspect")]
    section: Option<Section>,
    /// Draw the bounds with their dimensions
    #[arg(long, help_heading = "Inspect")]
    bounding_box: bool,
    /// Mark a point; given twice it shows a distance, and three times an angle
    #[arg(long, value_name = "X,Y,Z", value_parser = values::point, allow_hyphen_values = true, help_heading = "Inspect")]
    measure: Vec<[f64; 3]>,

    /// Degrees a second that the model spins until the first drag, unless it is animated; 0 is off
    #[arg(long, value_name = "DEG_PER_S", default_value_t = 90.0, value_parser = values::finite, allow_hyphen_values = true, help_heading = "Window")]
    pub spin: f64,
    /// Reload when the model, its materials or its textures change
    #[arg(long, conflicts_with_all = ["output", "info", "check", "json", "benchmark"], help_heading = "Window")]
    pub watch: bool,

    /// Print facts about the model; needs no Vulkan
    #[arg(long, help_heading = "Facts")]
    pub info: bool,
    /// --info, and whether the surface is closed; ends with status 4 if it has a defect
    #[arg(long, help_heading = "Facts")]
    pub check: bool,
    /// Print the facts as one line of JSON for each file
    #[arg(long, help_heading = "Facts")]
    pub json: bool,

    /// Use the device with this index, or with this in its name
    #[arg(long, value_name = "NAME_OR_INDEX", help_heading = "Device")]
    pub device: Option<String>,
    /// List the Vulkan devices
    #[arg(long, help_heading = "Device")]
    pub list_devices: bool,
    /// Draw test scenes on the device, and print a report to paste into a bug report
    #[arg(long, conflicts_with_all = ["models", "output", "info", "check", "json", "benchmark"], help_heading = "Device")]
    pub self_test: bool,
    /// Run under the Khronos validation layer with synchronization checks, and fail on any error
    #[arg(long, help_heading = "Device")]
    pub validate: bool,
    /// How vertex attributes are spread over buffers
    #[arg(long, value_name = "L", default_value = "separated", help_heading = "Device")]
    pub vertex_layout: VertexLayout,
    /// Draw N orbit frames as the window does while moving, and print timings as JSON
    #[arg(long, value_name = "N", conflicts_with_all = ["output", "info", "check"], value_parser = clap::value_parser!(u32).range(1..=1_000_000), help_heading = "Device")]
    pub benchmark: Option<u32>,

    /// Print a completion script for this shell
    #[arg(long, value_name = "SHELL", help_heading = "Installing")]
    pub completions: Option<clap_complete::Shell>,
    /// Build the helper that reads STEP and IGES, once OpenCASCADE is installed
    #[arg(long, help_heading = "Installing")]
    pub setup_cad: bool,
    /// Print the manual page
    #[arg(long, help_heading = "Installing")]
    pub man: bool,
}

impl Args {
    pub fn render_options(&self) -> RenderOptions {
        RenderOptions {
            resolution: self.resolution.unwrap_or(if self.sheet.is_some() {
                [320, 240]
            } else {
                RenderOptions::default().resolution
            }),
            background: match self.background_color {
                _ if self.no_background => Background::Transparent,
                _ if self.hdri_skybox => Background::Hdri,
                Some(color) => Background::Color(color),
                None => Background::Studio,
            },
            up: self.up,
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
            exposure: self.exposure,
            light_rotation: self.light_rotation,
            file_lights: self.file_lights,
            quality: self.quality,
            edges: self.edges,
            wireframe: self.wireframe,
            flat: self.flat,
            grid: self.grid,
            axis: self.axis,
            hidden_parts: self.hide.clone(),
            only_parts: self.only.clone(),
            explode: self.explode,
            frame: self.frame,
            backfaces: self.backfaces,
            color_by: self.color_by.clone(),
            point_size: self.point_size,
            defects: self.defects,
            bounding_box: self.bounding_box,
            animation: self.animation.clone(),
            animation_time: self.animation_time,
            skeleton: self.skeleton,
            frames_clip: self.animate || self.benchmark.is_some() || self.opens_a_window(),
            section: self.section,
            measured: self.measure.iter().map(|&point| point.into()).collect(),
            lod: self.lod,
        }
    }

    pub fn load_options(&self) -> LoadOptions {
        LoadOptions {
            texture: self.texture.clone(),
            replace_texture: self.replace_texture,
            plate: self.plate.map(|number| number as usize - 1),
            scene: self.scene,
            variant: self.variant.clone(),
            tolerance: self.tolerance,
            holds_images: false,
        }
    }

    /// The files that are read besides the models and what those name.
    pub fn other_inputs(&self) -> impl Iterator<Item = PathBuf> {
        self.texture.iter().chain(&self.hdri).cloned()
    }

    pub fn wants_facts(&self) -> bool {
        self.info || self.check || self.json
    }

    pub fn opens_a_window(&self) -> bool {
        let is_about_the_program =
            self.list_devices || self.setup_cad || self.self_test || self.man || self.completions.is_some();
        self.output.is_none() && self.benchmark.is_none() && !self.wants_facts() && !is_about_the_program
    }

    /// A clip's count of frames is not known yet.
    pub fn reel(&self) -> Option<Reel> {
        let (turns, speed) = (self.turntable.is_some(), self.animate.then_some(self.animation_speed));
        (turns || self.animate).then_some(Reel {
            frames: self.turntable.unwrap_or(1),
            fps: self.fps,
            turns,
            speed,
        })
    }
}
