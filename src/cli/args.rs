//! The command line's syntax: the flags that say what to do, joined with the options of [`crate::options`].

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, Args as _, Command, FromArgMatches};

use super::worklist::Shard;
use crate::camera::StandardView;
use crate::export::FrameSequence;
use crate::formats::Format;
use crate::options::all_flags;
use crate::options::heading::{
    self, ANIMATION, COMPARE, DEVICE, FACTS, INSTALLING, MANY_FILES, OUTPUT, SETTINGS, WINDOW,
};
use crate::settings::Entry;

const ABOUT: &str = "A Vulkan mesh viewer that also writes screenshots and turntables with no display";
const AFTER_HELP: &str = "\
Examples:
  orbview model.obj                               a window
  orbview model.obj -o shot.png                   one image; needs no display
  orbview model.obj --turntable 60 -o spin.gif    one full turn
  orbview walk.fbx --animate -o walk.gif          its first clip
  orbview model.obj --info --json                 facts; needs no Vulkan
  orbview scans/ -o 'thumbs/{model}.png'          a whole folder
  orbview scan.ply --compare part.step --align    how a scan differs from its CAD model

In the window, H lists the keys and Tab opens the panel.

Exit status:
  0 done, perhaps with warnings    1 a file or rendering failed    2 wrong usage
  3 no usable Vulkan device or display    4 --check found a defect, or --within is exceeded";

/// The flags that choose what the program does and with which files. clap shows each field's comment in `--help`.
#[derive(clap::Args)]
pub(super) struct Args {
    #[arg(value_name = "MODEL", help = models_help())]
    pub models: Vec<PathBuf>,

    /// Write a .png or .jpg, or with --turntable or --animate a .gif, .apng, .mp4 or .webm. {model}, {frame} and
    /// {frame:04} are placeholders; - is a PNG on standard output
    #[arg(short, long, value_name = "FILE", help_heading = OUTPUT)]
    pub output: Option<PathBuf>,
    /// Write N frames of one seamless turn
    #[arg(
        long,
        value_name = "N",
        requires = "output",
        value_parser = clap::value_parser!(u32).range(1..=100_000),
        allow_negative_numbers = true,
        help_heading = OUTPUT
    )]
    turntable: Option<u32>,
    /// Frames a second of a turntable or a clip
    #[arg(
        long,
        alias = "frame-rate",
        value_name = "N",
        default_value_t = 30.0,
        value_parser = parse_fps,
        allow_hyphen_values = true,
        help_heading = OUTPUT
    )]
    fps: f64,

    /// Put several views of each model in one labelled image, like front,top,iso
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        ignore_case = true,
        requires = "output",
        conflicts_with_all = ["turntable", "animate", "camera-position", "camera-focal-point", "camera-index"],
        help_heading = OUTPUT
    )]
    pub views: Vec<StandardView>,

    /// Look in subfolders too; {model} then includes them
    #[arg(short, long, help_heading = MANY_FILES)]
    pub recursive: bool,
    /// Leave out models whose output is already there, to resume a run
    #[arg(long, requires = "output", help_heading = MANY_FILES)]
    pub skip_existing: bool,
    /// Do only the Ith of N shards, counted from 1; every machine splits the same paths in the same way
    #[arg(long, value_name = "I/N", help_heading = MANY_FILES)]
    pub shard: Option<Shard>,
    /// Write one labelled contact sheet with this many columns
    #[arg(
        long,
        value_name = "COLUMNS",
        requires = "output",
        conflicts_with_all = ["turntable", "animate"],
        value_parser = clap::value_parser!(u32).range(1..),
        help_heading = MANY_FILES
    )]
    pub sheet: Option<u32>,

    /// Write the whole clip at --fps, as a loop; with --turntable, both at once
    #[arg(long, requires = "output", conflicts_with = "animation-time", help_heading = ANIMATION)]
    pub animate: bool,
    /// Playback speed: 2 plays twice as fast, and -1 backward
    #[arg(
        long,
        value_name = "F",
        alias = "animation-speed-factor",
        default_value_t = 1.0,
        value_parser = parse_speed,
        allow_hyphen_values = true,
        help_heading = ANIMATION
    )]
    pub animation_speed: f64,

    /// Write each vertex or point with its distance to a .csv or .ply; {model} is a placeholder
    #[arg(long, value_name = "FILE", conflicts_with_all = ["watch", "benchmark"], help_heading = COMPARE)]
    pub deviations: Option<PathBuf>,

    /// Reload when the model, its materials or its textures change
    #[arg(long, conflicts_with_all = ["output", "info", "check", "json", "benchmark"], help_heading = WINDOW)]
    pub watch: bool,

    /// Print facts about the model; needs no Vulkan
    #[arg(long, help_heading = FACTS)]
    pub info: bool,
    /// --info, and whether the surface is watertight; exits with status 4 if it has a defect
    #[arg(long, help_heading = FACTS)]
    pub check: bool,
    /// Print the facts as one line of JSON for each file
    #[arg(long, help_heading = FACTS)]
    pub json: bool,

    /// List the Vulkan devices
    #[arg(long, help_heading = DEVICE)]
    pub list_devices: bool,
    /// Draw test scenes on the device, and print a report to paste into a bug report
    #[arg(
        long,
        conflicts_with_all = ["models", "output", "info", "check", "json", "benchmark"],
        help_heading = DEVICE
    )]
    pub self_test: bool,
    /// Draw N orbit frames as the window does while moving, and print timings as JSON
    #[arg(
        long,
        value_name = "N",
        conflicts_with_all = ["output", "info", "check"],
        value_parser = clap::value_parser!(u32).range(1..=1_000_000),
        help_heading = DEVICE
    )]
    pub benchmark: Option<u32>,

    /// Read default options from this file, in place of orbview/config.toml in the configuration folder. --grid=false turns one off
    #[arg(long, value_name = "FILE", help_heading = SETTINGS)]
    pub config: Option<PathBuf>,
    /// Read no settings file
    #[arg(long, overrides_with = "config", help_heading = SETTINGS)]
    pub no_config: bool,

    /// Print a completion script for this shell
    #[arg(long, value_name = "SHELL", help_heading = INSTALLING)]
    pub completions: Option<clap_complete::Shell>,
    /// Build the helper that reads STEP and IGES, once OpenCASCADE is installed
    #[arg(long, help_heading = INSTALLING)]
    pub setup_cad: bool,
    /// Print the manual page
    #[arg(long, help_heading = INSTALLING)]
    pub man: bool,
}

fn models_help() -> String {
    format!(
        "Model files ({}), also in .zip or .gz, or folders of them; - is standard input [default: the built-in model]",
        Format::all_extensions().join(", ")
    )
}

fn parse_fps(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|fps| (0.01..=600.0).contains(fps)).ok_or("this needs a number from 0.01 to 600")
}

fn parse_speed(text: &str) -> Result<f64, &'static str> {
    let speed = text.parse().ok().filter(|speed: &f64| (1e-3..=1e6).contains(&speed.abs()));
    speed.ok_or("this needs a number from 0.001 to 1000000, or below zero to play backward")
}

/// The whole command line for clap: the flags of [`Args`] and every declared option, grouped by section of `--help`.
pub(super) fn command() -> Command {
    let mut args: Vec<Arg> = all_flags().iter().map(|flag| flag.info.arg.clone()).collect();
    args.splice(..0, Args::augment_args(Command::new("")).get_arguments().cloned());
    args.sort_by_key(|arg| heading::ORDER.iter().position(|&name| Some(name) == arg.get_help_heading()));
    Command::new("orbview")
        .version(env!("CARGO_PKG_VERSION"))
        .about(ABOUT)
        .after_help(AFTER_HELP)
        .args_override_self(true)
        .max_term_width(110)
        .args(args.into_iter().enumerate().map(|(order, arg)| arg.display_order(order)))
}

impl Args {
    /// Parses a command line into these flags and an entry for each option. Exits the process after a usage error or
    /// `--help`.
    pub fn parse(words: impl Iterator<Item = OsString>) -> (Self, Vec<Entry>) {
        let (words, negated) = Entry::take_negated(words);
        let matches = command().get_matches_from(words);
        let mut entries = Entry::all_in(&matches);
        entries.retain(|entry| negated.iter().all(|switch| switch.key() != entry.key()));
        entries.extend(negated);
        (Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()), entries)
    }

    /// Whether facts about each model are to be printed.
    pub fn wants_facts(&self) -> bool {
        self.info || self.check || self.json
    }

    /// Whether the run opens a window, which it does when no flag asks for anything else.
    pub fn opens_a_window(&self) -> bool {
        let needs_no_model =
            self.list_devices || self.setup_cad || self.self_test || self.man || self.completions.is_some();
        let writes_a_file = self.output.is_some() || self.deviations.is_some();
        !writes_a_file && self.benchmark.is_none() && !self.wants_facts() && !needs_no_model
    }

    /// Whether an animated model's clip will play, in a video, a benchmark or the window.
    pub fn plays_clip(&self) -> bool {
        self.animate || self.benchmark.is_some() || self.opens_a_window()
    }

    /// The frames that `--turntable` or `--animate` ask for. A clip's frame count is set once its model is read.
    pub fn frame_sequence(&self) -> Option<FrameSequence> {
        if self.turntable.is_none() && !self.animate {
            return None;
        }
        Some(FrameSequence {
            frames: self.turntable.unwrap_or(1),
            fps: self.fps,
            is_turntable: self.turntable.is_some(),
            clip_speed: self.animate.then_some(self.animation_speed),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::tests::non_default_value;
    use crate::settings::Settings;

    #[test]
    fn the_declarations_of_the_flags_are_consistent() {
        command().debug_assert();
    }

    /// "Copy command" prints [`crate::options::Options::to_arguments`].
    #[test]
    fn every_option_survives_being_copied_as_a_command() {
        for flag in all_flags() {
            let (_, mut options) = non_default_value(flag);
            if options.load.replace_texture {
                options.load.texture = Some(std::path::absolute("t.png").unwrap());
            }
            let (_, entries) =
                Args::parse([vec!["orbview".into()], options.to_arguments()].concat().into_iter());
            assert_eq!(Settings::from_command_line(entries).options_for(None), options, "{}", flag.info.name);
        }
    }
}
