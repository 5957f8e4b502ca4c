//! MP4 and WebM video, by piping raw frames into an installed ffmpeg.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use glam::UVec2;
use image::RgbaImage;
use tempfile::TempDir;

use super::encoder::Encoder;
use super::frame_sequence::FrameSequence;
use super::output::OutputKind;
use super::still::over_white;
use crate::atomic_write::{self, write_error};
use crate::error::{Error, ErrorKind, Result};

/// The name of ffmpeg's output in the temporary folder. It is fixed, so that ffmpeg can never take a model's name for
/// an option or a URL.
const VIDEO_FILE: &str = "video";
/// The name of the file in the temporary folder that receives ffmpeg's standard error.
const LOG_FILE: &str = "log";

/// The encoders whose MP4 browsers play, each with its quality options, from the most widely played on. ffmpeg's own
/// default is H.264 only if it was built with x264, and otherwise MPEG-4 Part 2, which no browser plays.
const BROWSER_MP4_ENCODERS: [(&str, &str); 5] = [
    ("libx264", "-crf 18"),
    ("libopenh264", "-b:v 8M"),
    ("h264_videotoolbox", "-allow_sw 1 -b:v 8M"),
    ("libvpx-vp9", VP9_QUALITY),
    ("libsvtav1", "-crf 24"),
];
/// The encoder that every build of ffmpeg has.
const FALLBACK_MP4_ENCODER: (&str, &str) = ("mpeg4", "-q:v 2");
/// The ffmpeg options that set the quality and speed of VP9 encoding.
const VP9_QUALITY: &str = "-crf 24 -b:v 0 -row-mt 1 -cpu-used 4";

/// Fails, with advice on installing it, if ffmpeg cannot be started. Returns a warning if it cannot write this `kind`
/// of video in a codec that browsers play.
pub(crate) fn require_ffmpeg(kind: OutputKind) -> Result<Option<String>> {
    let encoder = mp4_encoder()?;
    let warning = "this ffmpeg has no H.264, VP9 or AV1 encoder, so the video is MPEG-4 Part 2, which browsers do not play";
    Ok((kind == OutputKind::Mp4 && encoder == FALLBACK_MP4_ENCODER).then(|| warning.into()))
}

/// Asks ffmpeg which encoders it has, and returns the best for MP4 with its options.
fn mp4_encoder() -> Result<(&'static str, &'static str)> {
    let output = Command::new("ffmpeg")
        .args(["-hide_banner", "-encoders"])
        .stdin(Stdio::null())
        .output()
        .map_err(missing_ffmpeg_error)?;
    let listing = String::from_utf8_lossy(&output.stdout);
    // Each line has an encoder's flags, its name and a description.
    let has = |name: &str| listing.lines().any(|line| line.split_whitespace().nth(1) == Some(name));
    Ok(BROWSER_MP4_ENCODERS.into_iter().find(|(name, _)| has(name)).unwrap_or(FALLBACK_MP4_ENCODER))
}

fn missing_ffmpeg_error(cause: std::io::Error) -> Error {
    let advice = "Install it (Debian: apt install ffmpeg), or write a .gif or .apng";
    Error::new(
        ErrorKind::File,
        format_args!("MP4 and WebM need ffmpeg, which could not be started ({}). {advice}", cause.kind()),
    )
}

/// A running ffmpeg that encodes into a temporary folder. The video is copied to `path` when it is complete.
pub(super) struct VideoEncoder {
    path: PathBuf,
    keeps_alpha: bool,
    ffmpeg: Child,
    folder: TempDir,
}

impl VideoEncoder {
    /// Starts ffmpeg, to encode raw frames of `size` from its standard input. Only WebM keeps a `transparent`
    /// background.
    pub fn new(
        path: PathBuf,
        kind: OutputKind,
        size: UVec2,
        sequence: FrameSequence,
        transparent: bool,
    ) -> Result<Self> {
        let folder = tempfile::tempdir().map_err(|cause| write_error(&path, cause))?;
        let log = File::create(folder.path().join(LOG_FILE)).map_err(|cause| write_error(&path, cause))?;
        let keeps_alpha = transparent && kind == OutputKind::Webm;
        let (pixels_in, pixels_out) = if keeps_alpha { ("rgba", "yuva420p") } else { ("rgb24", "yuv420p") };
        let input = format!(
            "-loglevel error -f rawvideo -pix_fmt {pixels_in} -s {}x{} -r {} -i -",
            size.x, size.y, sequence.fps
        );
        // Players need an even width and height, and assume another colour space for untagged video. Newer versions of
        // ffmpeg tag a stream as its frames are tagged, whatever its own options say, hence `setparams` too.
        let filters = &format!(
            "-vf scale=ceil(iw/2)*2:ceil(ih/2)*2:out_color_matrix=bt709,format={pixels_out},\
             setparams=colorspace=bt709:color_primaries=bt709:color_trc=iec61966-2-1:range=tv \
             -colorspace bt709 -color_primaries bt709 -color_trc iec61966-2-1"
        );
        let codec = &if kind == OutputKind::Webm {
            format!("-c:v libvpx-vp9 {VP9_QUALITY} -f webm")
        } else {
            let (encoder, quality) = mp4_encoder()?;
            format!("-c:v {encoder} {quality} -movflags +faststart -f mp4")
        };
        let ffmpeg = Command::new("ffmpeg")
            .args(
                [&input, filters, codec, "-pix_fmt", pixels_out]
                    .iter()
                    .flat_map(|options| options.split(' ')),
            )
            .arg(folder.path().join(VIDEO_FILE))
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(log)
            .spawn()
            .map_err(missing_ffmpeg_error)?;
        Ok(Self { path, keeps_alpha, ffmpeg, folder })
    }

    /// Waits for ffmpeg to exit, and makes an error from the first line of its log.
    fn error_from_log(&mut self) -> Error {
        let _ = self.ffmpeg.wait();
        let log = std::fs::read_to_string(self.folder.path().join(LOG_FILE)).unwrap_or_default();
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
        if written { Ok(()) } else { Err(self.error_from_log()) }
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        // Waiting closes ffmpeg's input first.
        if !self.ffmpeg.wait().is_ok_and(|status| status.success()) {
            return Err(self.error_from_log());
        }
        atomic_write::write(
            &self.path,
            File::open(self.folder.path().join(VIDEO_FILE))
                .map_err(|cause| write_error(&self.path, cause))?,
        )
    }
}

impl Drop for VideoEncoder {
    fn drop(&mut self) {
        // Both calls fail harmlessly if ffmpeg has already exited.
        let _ = self.ffmpeg.kill();
        let _ = self.ffmpeg.wait();
    }
}
