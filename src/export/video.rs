//! MP4 and WebM, through an installed ffmpeg.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use glam::UVec2;
use image::RgbaImage;
use tempfile::TempDir;

use super::still::over_white;
use super::{Encoder, Kind, Reel};
use crate::atomic_write;
use crate::atomic_write::unwritable;
use crate::error::{Error, ErrorKind, Result};

/// ffmpeg is given only these fixed names, so it can never take a model's name for an option or a URL.
const VIDEO: &str = "video";
const LOG: &str = "log";

pub(crate) fn require_ffmpeg() -> Result<()> {
    let status = Command::new("ffmpeg")
        .arg("-version")
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status();
    status.map(drop).map_err(no_ffmpeg)
}

fn no_ffmpeg(cause: std::io::Error) -> Error {
    let advice = "Install it (Debian: apt install ffmpeg), or write a .gif or .apng";
    Error::new(
        ErrorKind::File,
        format_args!("MP4 and WebM need ffmpeg, which could not be started ({}). {advice}", cause.kind()),
    )
}

pub(super) struct VideoEncoder {
    path: PathBuf,
    keeps_alpha: bool,
    ffmpeg: Child,
    folder: TempDir,
}

impl VideoEncoder {
    pub fn new(path: PathBuf, kind: Kind, size: UVec2, reel: Reel, transparent: bool) -> Result<Self> {
        let folder = tempfile::tempdir().map_err(|cause| unwritable(&path, cause))?;
        let log = File::create(folder.path().join(LOG)).map_err(|cause| unwritable(&path, cause))?;
        let keeps_alpha = transparent && kind == Kind::Webm;
        let (pixels_in, pixels_out) = if keeps_alpha { ("rgba", "yuva420p") } else { ("rgb24", "yuv420p") };
        let input = format!(
            "-loglevel error -f rawvideo -pix_fmt {pixels_in} -s {}x{} -r {} -i -",
            size.x, size.y, reel.fps
        );
        // Players need even sides, and take untagged video for a different colour space. Newer
        // versions of ffmpeg tag a stream as its frames are, whatever its own options say.
        let filters = &format!(
            "-vf scale=ceil(iw/2)*2:ceil(ih/2)*2:out_color_matrix=bt709,format={pixels_out},\
             setparams=colorspace=bt709:color_primaries=bt709:color_trc=iec61966-2-1:range=tv \
             -colorspace bt709 -color_primaries bt709 -color_trc iec61966-2-1"
        );
        let codec = match kind {
            Kind::Webm => "-c:v libvpx-vp9 -crf 24 -b:v 0 -row-mt 1 -cpu-used 4 -f webm",
            _ => "-crf 18 -movflags +faststart -f mp4",
        };
        let ffmpeg = Command::new("ffmpeg")
            .args(
                [&input, filters, codec, "-pix_fmt", pixels_out]
                    .iter()
                    .flat_map(|options| options.split(' ')),
            )
            .arg(folder.path().join(VIDEO))
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(log)
            .spawn()
            .map_err(no_ffmpeg)?;
        Ok(Self { path, keeps_alpha, ffmpeg, folder })
    }

    fn failure(&mut self) -> Error {
        let _ = self.ffmpeg.wait();
        let log = std::fs::read_to_string(self.folder.path().join(LOG)).unwrap_or_default();
        Error::file(
            &self.path,
            format_args!("ffmpeg failed: {}", log.lines().next().unwrap_or("it gave no reason")),
        )
    }
}

impl Encoder for VideoEncoder {
    fn add(&mut self, frame: RgbaImage) -> Result<()> {
        let bytes = if self.keeps_alpha { frame.into_raw() } else { over_white(&frame).into_raw() };
        let written = self.ffmpeg.stdin.as_mut().is_some_and(|input| input.write_all(&bytes).is_ok());
        if written { Ok(()) } else { Err(self.failure()) }
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        // Waiting closes ffmpeg's input first.
        if !self.ffmpeg.wait().is_ok_and(|status| status.success()) {
            return Err(self.failure());
        }
        atomic_write::write(
            &self.path,
            File::open(self.folder.path().join(VIDEO)).map_err(|cause| unwritable(&self.path, cause))?,
        )
    }
}

impl Drop for VideoEncoder {
    fn drop(&mut self) {
        // Both fail harmlessly if it has already ended.
        let _ = self.ffmpeg.kill();
        let _ = self.ffmpeg.wait();
    }
}
