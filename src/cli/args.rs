//! The flags.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{CommandFactory, FromArgMatches, Parser};

use super::worklist::Shard;
use crate::camera::Side;
use crate::export::Reel;
use crate::formats::LoadOptions;
use crate::options::{RenderOptions, Section};
use crate::settings::{Entry, Flags, values};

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

    /// Put several views of each model in one labelled picture, like front,top,iso
    #[arg(long, value_name = "LIST", value_delimiter = ',', ignore_case = true, requires = "output", conflicts_with_all = ["turntable", "animate", "camera_position", "camera_focal_point", "camera_index"], help_heading = "Output")]
    pub views: Vec<Side>,

    /// Look in subfolders too; {model} then includes them
    #[arg(short, long, help_heading = "Many files")]
    pub recursive: bool,
    /// Leave out models whose output is already there, to resume a run
    #[arg(long, requires = "output", help_heading = "Many files")]
    pub skip_existing: bool,
    /// Do only the Ith of N shares, counted from 1; every machine splits the same paths alike
    #[arg(long, value_name = "I/N", help_heading = "Many files")]
    pub shard: Option<Shard>,
    /// Write one labelled contact sheet with this many columns
    #[arg(long, value_name = "COLUMNS", requires = "output", conflicts_with_all = ["turntable", "animate"], value_parser = clap::value_parser!(u32).range(1..), help_heading = "Many files")]
    pub sheet: Option<u32>,

    // Only to be parsed: `Settings` has what they come to for each model.
    #[command(flatten)]
    _flags: Flags,

    /// Leave out the part or group with this name, in which * is any text; may be repeated
    #[arg(long, value_name = "PART", help_heading = "Parts")]
    hide: Vec<String>,
    /// Draw and frame only the part or group with this name, in which * is any text; may be repeated
    #[arg(long, value_name = "PART", help_heading = "Parts")]
    only: Vec<String>,
    /// Only this plate of a slicer's project, counted from 1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), allow_negative_numbers = true, help_heading = "Parts")]
    plate: Option<u32>,
    /// Another of a glTF's scenes, counted from 0
    #[arg(long, value_name = "N", allow_negative_numbers = true, help_heading = "Parts")]
    scene: Option<usize>,

    /// The clip, by its name or counted from 0 [default: the first]
    #[arg(long, value_name = "NAME_OR_INDEX", aliases = ["animation-index", "animation-indices"], help_heading = "Animation")]
    pub animation: Option<String>,
    /// The pose at this second of the file's own timeline, in pictures, facts and checks [default: the rest pose; a
    /// window plays]
    #[arg(long, value_name = "S", value_parser = values::finite, allow_hyphen_values = true, help_heading = "Animation")]
    pub animation_time: Option<f64>,
    /// Write the whole clip at --fps, as a loop; with --turntable, both at once
    #[arg(long, requires = "output", conflicts_with = "animation_time", help_heading = "Animation")]
    pub animate: bool,
    /// 2 plays twice as fast, and -1 backward
    #[arg(long, value_name = "F", alias = "animation-speed-factor", default_value_t = 1.0, value_parser = values::speed, allow_hyphen_values = true, help_heading = "Animation")]
    pub animation_speed: f64,

    /// Draw hole borders, non-manifold edges and flipped faces
    #[arg(long, help_heading = "Inspect")]
    defects: bool,
    /// Cut the model: z:0.5 keeps what lies below half its height in Z, and -z:0.5 what lies above
    #[arg(long, value_name = "AXIS:F", value_parser = values::section, allow_hyphen_values = true, help_heading = "Inspect")]
    section: Option<Section>,
    /// Mark a point; given twice it shows a distance, and three times an angle
    #[arg(long, value_name = "X,Y,Z", value_parser = values::point, allow_hyphen_values = true, help_heading = "Inspect")]
    measure: Vec<[f64; 3]>,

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

    /// List the Vulkan devices
    #[arg(long, help_heading = "Device")]
    pub list_devices: bool,
    /// Draw test scenes on the device, and print a report to paste into a bug report
    #[arg(long, conflicts_with_all = ["models", "output", "info", "check", "json", "benchmark"], help_heading = "Device")]
    pub self_test: bool,
    /// Draw N orbit frames as the window does while moving, and print timings as JSON
    #[arg(long, value_name = "N", conflicts_with_all = ["output", "info", "check"], value_parser = clap::value_parser!(u32).range(1..=1_000_000), help_heading = "Device")]
    pub benchmark: Option<u32>,

    /// Take defaults from this file, in place of orbview/config.toml in the settings folder. --grid=false turns one off
    #[arg(long, value_name = "FILE", help_heading = "Settings")]
    pub config: Option<PathBuf>,
    /// Read no settings file
    #[arg(long, overrides_with = "config", help_heading = "Settings")]
    pub no_config: bool,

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
    /// With those flags that are settings too. It ends the process on a mistake, and after `--help`.
    pub fn read(words: impl Iterator<Item = OsString>) -> (Self, Vec<Entry>) {
        let (words, mut entries) = Entry::take_negated(words);
        let matches = Self::command().get_matches_from(words);
        let given: Vec<_> = Entry::given_in(&matches)
            .filter(|own| entries.iter().all(|negated| negated.key != own.key))
            .collect();
        entries.extend(given);
        (Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()), entries)
    }

    pub fn render_options(&self, flags: &Flags) -> RenderOptions {
        RenderOptions {
            hidden_parts: self.hide.clone(),
            only_parts: self.only.clone(),
            defects: self.defects,
            animation: self.animation.clone(),
            animation_time: self.animation_time,
            frames_clip: self.animate || self.benchmark.is_some() || self.opens_a_window(),
            section: self.section,
            measured: self.measure.iter().map(|&point| point.into()).collect(),
            ..flags.render_options()
        }
    }

    pub fn load_options(&self, flags: &Flags) -> LoadOptions {
        LoadOptions {
            plate: self.plate.map(|number| number as usize - 1),
            scene: self.scene,
            ..flags.load_options()
        }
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
