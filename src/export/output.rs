//! Where an export goes: the file name template, with its `{model}` and `{frame}` placeholders, and the file format.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::frame_sequence::FrameSequence;
use crate::atomic_write::{self, InputFiles};
use crate::error::{Error, Result};
use crate::scene::Clip;
use crate::text::printable;

/// The file format of an export.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OutputKind {
    Png,
    Jpeg,
    Gif,
    Apng,
    Mp4,
    Webm,
    /// A PNG on standard output.
    Stdout,
}

impl OutputKind {
    /// The format that the file extension of `path` names.
    pub(super) fn from_extension(path: &Path) -> Result<Self> {
        Ok(match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            _ if path == "-" => Self::Stdout,
            Some("png") => Self::Png,
            Some("jpg" | "jpeg") => Self::Jpeg,
            Some("gif") => Self::Gif,
            Some("apng") => Self::Apng,
            Some("mp4") => Self::Mp4,
            Some("webm") => Self::Webm,
            _ => {
                let advice =
                    "give it the file extension .png or .jpg, or for a video .gif, .apng, .mp4 or .webm";
                return Err(Error::usage(format_args!(
                    "cannot tell what kind of file {} should be: {advice}",
                    path.display()
                )));
            }
        })
    }

    /// Whether the format holds all frames of a sequence in one file.
    pub(crate) fn is_animation(self) -> bool {
        matches!(self, Self::Gif | Self::Apng | Self::Mp4 | Self::Webm)
    }
}

/// One part of a file name template.
#[derive(Clone, Debug, PartialEq)]
enum Segment {
    /// Literal text.
    Text(OsString),
    /// The `{model}` placeholder.
    Model,
    /// The `{frame}` placeholder, padded with zeros to `digits`.
    Frame { digits: usize },
}

/// The parsed argument of `--output`, with the frames that are to be written there.
#[derive(Clone, Debug)]
pub(crate) struct Output {
    segments: Vec<Segment>,
    pub kind: OutputKind,
    /// The frames of a turntable or a clip. `None` for a single image.
    pub sequence: Option<FrameSequence>,
}

impl Output {
    /// Parses a file name template. Fails if a placeholder is misspelt, or if the format cannot hold the sequence.
    pub(crate) fn parse(pattern: &Path, sequence: Option<FrameSequence>) -> Result<Self> {
        let text = pattern.to_string_lossy();
        if let Some((word, meant)) =
            words_in_braces(&text).find_map(|word| Some((word, misspelt_placeholder(word)?)))
        {
            return Err(Error::usage(format_args!(
                "{text} has {{{word}}}, which is not a placeholder: did you mean {{{meant}}}?"
            )));
        }
        let segments = pattern.to_str().map_or_else(|| vec![Segment::Text(pattern.into())], parse_template);
        let numbered = segments.iter().any(|segment| matches!(segment, Segment::Frame { .. }));
        let output = Self { segments, kind: OutputKind::from_extension(pattern)?, sequence };
        let problem = if output.kind.is_animation() && sequence.is_none() {
            "is an animation: add --turntable N or --animate, or write a .png or .jpg"
        } else if output.kind.is_animation() && numbered {
            "holds all its frames in one file, so its name cannot have {frame}"
        } else if !output.kind.is_animation()
            && !numbered
            && sequence.is_some_and(|sequence| sequence.frames > 1 || !sequence.is_turntable)
        {
            "holds one frame: put {frame} in the name, or write a .gif, .apng, .mp4 or .webm"
        } else {
            return Ok(output);
        };
        Err(Error::usage(format_args!("{} {problem}", pattern.display())))
    }

    /// A warning for each word in braces that is no placeholder, since it may be a mistake.
    pub(crate) fn unknown_placeholder_warnings(pattern: &Path) -> Vec<String> {
        let pattern = pattern.to_string_lossy();
        let unknown = words_in_braces(&pattern).filter(|word| parse_placeholder(word).is_none());
        let warning = |word| {
            format!(
                "{{{word}}} in {pattern} is written as it stands; the placeholders are {{model}} and {{frame}}"
            )
        };
        unknown.map(warning).map(|warning| printable(&warning)).collect()
    }

    /// An output to exactly `path`, in which braces are ordinary text.
    pub(crate) fn literal(path: &Path, sequence: Option<FrameSequence>) -> Result<Self> {
        Ok(Self {
            segments: vec![Segment::Text(path.into())],
            kind: OutputKind::from_extension(path)?,
            sequence,
        })
    }

    /// A copy with the frame count that `clip` needs.
    pub(crate) fn fitted_to(&self, clip: Option<&Clip>) -> std::result::Result<Self, String> {
        Ok(Self {
            sequence: self.sequence.map(|sequence| sequence.fitted_to(clip)).transpose()?,
            ..self.clone()
        })
    }

    /// Whether the output's paths are known before the model is read. A clip's numbered frames are not.
    pub(crate) fn has_known_paths(&self) -> bool {
        self.kind.is_animation() || self.sequence.is_none_or(|sequence| sequence.is_turntable)
    }

    /// The number of frames to render.
    pub(crate) fn frames(&self) -> u32 {
        self.sequence.map_or(1, |sequence| sequence.frames)
    }

    /// The path for one frame of one model. Braces in the model's name are not expanded.
    pub(crate) fn path(&self, model: &Path, frame: u32) -> PathBuf {
        let fill = |segment: &Segment| match segment {
            Segment::Text(text) => text.clone(),
            Segment::Model => model.into(),
            Segment::Frame { digits } => format!("{frame:0digits$}").into(),
        };
        self.segments.iter().map(fill).collect::<OsString>().into()
    }

    /// Every file that is written for one model.
    pub(crate) fn paths(&self, model: &Path) -> impl Iterator<Item = PathBuf> {
        let files = match self.kind {
            OutputKind::Stdout => 0,
            kind if kind.is_animation() => 1,
            _ => self.frames(),
        };
        (0..files).map(move |frame| self.path(model, frame))
    }

    /// Fails if an output would overwrite an input or its folder cannot be written, before any time goes into drawing.
    pub(crate) fn check_writable(&self, model: &Path, inputs: &InputFiles) -> Result<()> {
        self.paths(model).try_for_each(|path| inputs.check_not_input(&path))?;
        self.paths(model).take(1).try_for_each(|path| atomic_write::check_writable(&path))
    }
}

/// The placeholder that `name`, the text between braces, stands for: `model`, `frame` or `frame:04`.
fn parse_placeholder(name: &str) -> Option<Segment> {
    Some(match name {
        "model" => Segment::Model,
        "frame" => Segment::Frame { digits: 0 },
        _ => {
            let digits = name.strip_prefix("frame:")?.trim_end_matches('d').parse().ok();
            Segment::Frame { digits: digits.filter(|&digits| digits <= 20)? }
        }
    })
}

/// The placeholder of which a word in braces is a near misspelling, if any.
fn misspelt_placeholder(word: &str) -> Option<&'static str> {
    let name = word.split(':').next()?.trim().to_lowercase();
    let is_near = |known: &&str| strsim::osa_distance(&name, known) <= 1;
    ["model", "frame"].into_iter().find(is_near).filter(|_| parse_placeholder(word).is_none())
}

fn words_in_braces(pattern: &str) -> impl Iterator<Item = &str> {
    pattern.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0))
}

/// Splits a template into literal text and placeholders. Braces around anything else are literal text.
fn parse_template(mut pattern: &str) -> Vec<Segment> {
    let mut segments = Vec::new();
    while let Some(open) = pattern.find('{') {
        let found = pattern[open + 1..]
            .split_once('}')
            .and_then(|(name, rest)| Some((parse_placeholder(name)?, rest)));
        let (segment, rest) = found.unwrap_or((Segment::Text("{".into()), &pattern[open + 1..]));
        segments.extend([Segment::Text(pattern[..open].into()), segment]);
        pattern = rest;
    }
    segments.push(Segment::Text(pattern.into()));
    segments
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn placeholders_are_expanded_once_and_other_braces_are_kept() {
        let output = Output::parse(Path::new("{x}/{model}-{frame}-{frame:04}.PNG"), None).unwrap();
        assert_eq!(output.path(Path::new("a{frame}"), 7), Path::new("{x}/a{frame}-7-0007.PNG"));
        assert!(
            matches!(&Output::unknown_placeholder_warnings(Path::new("{x}/{model}.png"))[..], [only] if only.starts_with("{x} in"))
        );
    }

    #[test]
    fn a_misspelt_placeholder_is_refused_with_the_right_spelling() {
        for (pattern, meant) in
            [("{modle}.png", "{model}?"), ("{Model}.png", "{model}?"), ("{frme:04}.png", "{frame}?")]
        {
            assert!(Output::parse(Path::new(pattern), None).unwrap_err().to_string().ends_with(meant));
        }
    }
}
