//! Where an export goes: a name with `{model}` and `{frame}` to fill in, and the kind of file.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::Reel;
use crate::atomic_write;
use crate::atomic_write::Inputs;
use crate::error::{Error, Result};
use crate::scene::Clip;
use crate::text::printable;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Png,
    Jpeg,
    Gif,
    Apng,
    Mp4,
    Webm,
    /// A PNG on standard output.
    Stdout,
}

impl Kind {
    pub(super) fn of(path: &Path) -> Result<Self> {
        Ok(match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            _ if path == "-" => Self::Stdout,
            Some("png") => Self::Png,
            Some("jpg" | "jpeg") => Self::Jpeg,
            Some("gif") => Self::Gif,
            Some("apng") => Self::Apng,
            Some("mp4") => Self::Mp4,
            Some("webm") => Self::Webm,
            _ => {
                let endings = "end its name in .png or .jpg, or for a film in .gif, .apng, .mp4 or .webm";
                return Err(Error::usage(format_args!(
                    "cannot tell what kind of file {} should be: {endings}",
                    path.display()
                )));
            }
        })
    }

    pub(crate) fn is_animation(self) -> bool {
        matches!(self, Self::Gif | Self::Apng | Self::Mp4 | Self::Webm)
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Piece {
    Text(OsString),
    Model,
    Frame { digits: usize },
}

#[derive(Clone, Debug)]
pub(crate) struct Output {
    pieces: Vec<Piece>,
    pub kind: Kind,
    pub reel: Option<Reel>,
}

impl Output {
    pub(crate) fn parse(pattern: &Path, reel: Option<Reel>) -> Result<Self> {
        let text = pattern.to_string_lossy();
        if let Some((word, meant)) = words_in_braces(&text).find_map(|word| Some((word, meant_field(word)?)))
        {
            return Err(Error::usage(format_args!(
                "{text} has {{{word}}}, which is not filled in: did you mean {{{meant}}}?"
            )));
        }
        let pieces = pattern.to_str().map_or_else(|| vec![Piece::Text(pattern.into())], pieces);
        let numbered = pieces.iter().any(|piece| matches!(piece, Piece::Frame { .. }));
        let output = Self { pieces, kind: Kind::of(pattern)?, reel };
        let fault = if output.kind.is_animation() && reel.is_none() {
            "is an animation: add --turntable N or --animate, or write a .png or .jpg"
        } else if output.kind.is_animation() && numbered {
            "holds all its frames in one file, so its name cannot have {frame}"
        } else if !output.kind.is_animation()
            && !numbered
            && reel.is_some_and(|reel| reel.frames > 1 || !reel.turns)
        {
            "holds one frame: put {frame} in the name, or write a .gif, .apng, .mp4 or .webm"
        } else {
            return Ok(output);
        };
        Err(Error::usage(format_args!("{} {fault}", pattern.display())))
    }

    /// A warning for each word in braces that is written as it stands, since it may be a slip.
    pub(crate) fn unknown_fields(pattern: &Path) -> Vec<String> {
        let pattern = pattern.to_string_lossy();
        let unknown = words_in_braces(&pattern).filter(|word| field(word).is_none());
        let warning = |word| {
            format!(
                "{{{word}}} in {pattern} is written as it stands; only {{model}} and {{frame}} are filled in"
            )
        };
        unknown.map(warning).map(|warning| printable(&warning)).collect()
    }

    /// Takes `path` as it is, braces and all.
    pub(crate) fn exactly(path: &Path, reel: Option<Reel>) -> Result<Self> {
        Ok(Self { pieces: vec![Piece::Text(path.into())], kind: Kind::of(path)?, reel })
    }

    /// With the frames that this clip takes.
    pub(crate) fn fitted_to(&self, clip: Option<&Clip>) -> std::result::Result<Self, String> {
        Ok(Self { reel: self.reel.map(|reel| reel.fitted_to(clip)).transpose()?, ..self.clone() })
    }

    /// Whether the files that it makes are known before the model is read.
    pub(crate) fn has_known_files(&self) -> bool {
        self.kind.is_animation() || self.reel.is_none_or(|reel| reel.turns)
    }

    pub(crate) fn frames(&self) -> u32 {
        self.reel.map_or(1, |reel| reel.frames)
    }

    /// The model's name is filled in as text: braces in it mean nothing.
    pub(crate) fn path(&self, model: &Path, frame: u32) -> PathBuf {
        let fill = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Model => model.into(),
            Piece::Frame { digits } => format!("{frame:0digits$}").into(),
        };
        self.pieces.iter().map(fill).collect::<OsString>().into()
    }

    /// Every file that is written for one model.
    pub(crate) fn paths(&self, model: &Path) -> impl Iterator<Item = PathBuf> {
        let files = match self.kind {
            Kind::Stdout => 0,
            kind if kind.is_animation() => 1,
            _ => self.frames(),
        };
        (0..files).map(move |frame| self.path(model, frame))
    }

    /// Finds what would stop the files from being written, before the work of drawing them.
    pub(crate) fn prepare(&self, model: &Path, inputs: &Inputs) -> Result<()> {
        self.paths(model).try_for_each(|path| inputs.protect(&path))?;
        self.paths(model).take(1).try_for_each(|path| atomic_write::check_writable(&path))
    }
}

fn field(name: &str) -> Option<Piece> {
    Some(match name {
        "model" => Piece::Model,
        "frame" => Piece::Frame { digits: 0 },
        _ => {
            let digits = name.strip_prefix("frame:")?.trim_end_matches('d').parse().ok();
            Piece::Frame { digits: digits.filter(|&digits| digits <= 20)? }
        }
    })
}

/// The field that a word in braces is a slip of the hand for, if any.
fn meant_field(word: &str) -> Option<&'static str> {
    let name = word.split(':').next()?.trim().to_lowercase();
    let is_near = |known: &&str| strsim::osa_distance(&name, known) <= 1;
    ["model", "frame"].into_iter().find(is_near).filter(|_| field(word).is_none())
}

fn words_in_braces(pattern: &str) -> impl Iterator<Item = &str> {
    pattern.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0))
}

/// Braces around anything else are ordinary text.
fn pieces(mut pattern: &str) -> Vec<Piece> {
    let mut pieces = Vec::new();
    while let Some(open) = pattern.find('{') {
        let found = pattern[open + 1..].split_once('}').and_then(|(name, rest)| Some((field(name)?, rest)));
        let (piece, rest) = found.unwrap_or((Piece::Text("{".into()), &pattern[open + 1..]));
        pieces.extend([Piece::Text(pattern[..open].into()), piece]);
        pattern = rest;
    }
    pieces.push(Piece::Text(pattern.into()));
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_filled_once_and_other_braces_are_kept() {
        let output = Output::parse(Path::new("{x}/{model}-{frame}-{frame:04}.PNG"), None).unwrap();
        assert_eq!(output.path(Path::new("a{frame}"), 7), Path::new("{x}/a{frame}-7-0007.PNG"));
        assert!(
            matches!(&Output::unknown_fields(Path::new("{x}/{model}.png"))[..], [only] if only.starts_with("{x} in"))
        );
    }

    #[test]
    fn a_mistyped_field_is_refused_with_the_right_spelling() {
        for (pattern, meant) in
            [("{modle}.png", "{model}?"), ("{Model}.png", "{model}?"), ("{frme:04}.png", "{frame}?")]
        {
            assert!(Output::parse(Path::new(pattern), None).unwrap_err().to_string().ends_with(meant));
        }
    }
}
