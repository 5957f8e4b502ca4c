//! The kinds of argument that flags take: how each is parsed, and how it is written back. An error says what would
//! be right.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use clap::builder::{EnumValueParser, PathBufValueParser, StringValueParser, TypedValueParser};
use clap::{Arg, Command, ValueEnum};
use glam::DVec3;

use super::choices::{Lod, Section};
use super::up_axis::UpAxis;
use crate::math::color;
use crate::text::{flag_value_name, rounded};

type Parsed<T> = Result<T, &'static str>;
type Parser<V> = Arc<dyn Fn(&OsStr) -> Result<V, clap::Error> + Send + Sync>;

/// The text form of a flag's argument. `parse` must accept whatever `format` writes.
pub(super) struct Syntax<V> {
    /// A nameless clap argument with the value parser, and the rule for a leading hyphen.
    pub arg: Arg,
    pub parse: Parser<V>,
    pub format: fn(&V) -> OsString,
    /// Whether the argument names a file.
    pub is_path: bool,
}

impl<V: Clone + Send + Sync + 'static> Syntax<V> {
    fn new(parser: impl TypedValueParser<Value = V>, format: fn(&V) -> OsString) -> Self {
        let arg = Arg::new("").value_parser(parser.clone());
        let parse = move |text: &OsStr| parser.parse_ref(&Command::new("orbview"), None, text);
        Self { arg, parse: Arc::new(parse), format, is_path: false }
    }

    /// Lets the argument start with a hyphen, as in `--up -Z`.
    fn allowing_hyphen(self) -> Self {
        Self { arg: self.arg.allow_hyphen_values(true), ..self }
    }

    /// Takes `-1` for a wrong argument, which gets a better message than an unknown flag would.
    fn reading_negative_numbers(self) -> Self {
        Self { arg: self.arg.allow_negative_numbers(true), ..self }
    }
}

fn display<V: ToString>(value: &V) -> OsString {
    value.to_string().into()
}

pub(super) fn text() -> Syntax<String> {
    Syntax::new(StringValueParser::new(), display)
}

/// A file. It is written back as an absolute path, so that a copied command works from any folder.
pub(super) fn path() -> Syntax<PathBuf> {
    let absolute = |path: &PathBuf| std::path::absolute(path).unwrap_or_else(|_| path.clone()).into();
    Syntax { is_path: true, ..Syntax::new(PathBufValueParser::new(), absolute) }
}

/// One of an enum's variants, by its name in lower case.
pub(super) fn choice<V: ValueEnum + Send + Sync + 'static>() -> Syntax<V> {
    Syntax::new(EnumValueParser::<V>::new(), |value| flag_value_name(value.clone()).into())
}

/// A floating-point number that is written back exactly.
pub(super) fn number<V>() -> Syntax<V>
where
    V: FromStr<Err = std::num::ParseFloatError> + ToString + Clone + Send + Sync + 'static,
{
    Syntax::new(|text: &str| text.parse::<V>(), display).allowing_hyphen()
}

/// A number that is written back to nine digits, which hides the rounding errors of a slider's steps.
pub(super) fn slider_number() -> Syntax<f64> {
    Syntax { format: |value| rounded(*value, 9).into(), ..number() }
}

/// A number of ordinary size: neither NaN nor infinite nor huge.
pub(super) fn finite_number() -> Syntax<f64> {
    Syntax::new(parse_finite, display).allowing_hyphen()
}

/// An index that counts from 0.
pub(super) fn index() -> Syntax<usize> {
    Syntax::new(|text: &str| text.parse::<usize>(), display).reading_negative_numbers()
}

/// An index that counts from 1 in text, and from 0 in its field.
pub(super) fn index_from_one() -> Syntax<usize> {
    let parser = clap::value_parser!(u32).range(1..).map(|number| number as usize - 1);
    Syntax::new(parser, |index| display(&(index + 1))).reading_negative_numbers()
}

pub(super) fn resolution() -> Syntax<[u32; 2]> {
    Syntax::new(parse_resolution, |[width, height]| format!("{width},{height}").into()).allowing_hyphen()
}

pub(super) fn point() -> Syntax<[f64; 3]> {
    Syntax::new(parse_point, |[x, y, z]| format!("{x},{y},{z}").into()).allowing_hyphen()
}

/// A [`point`] as a glam vector.
pub(super) fn vector() -> Syntax<DVec3> {
    let parser = parse_point.map(DVec3::from);
    Syntax::new(parser, |DVec3 { x, y, z }| format!("{x},{y},{z}").into()).allowing_hyphen()
}

pub(super) fn color() -> Syntax<[u8; 3]> {
    Syntax::new(parse_color, |[red, green, blue]| format!("#{red:02x}{green:02x}{blue:02x}").into())
}

pub(super) fn up_axis() -> Syntax<UpAxis> {
    Syntax::new(UpAxis::from_str, |axis| axis.name().into()).allowing_hyphen()
}

pub(super) fn lod() -> Syntax<Lod> {
    let format = |lod: &Lod| match lod {
        Lod::Off => "off".into(),
        Lod::Auto => "auto".into(),
        Lod::Pixels(pixels) => display(pixels),
    };
    Syntax::new(parse_lod, format).allowing_hyphen()
}

pub(super) fn section() -> Syntax<Section> {
    Syntax::new(parse_section, display).allowing_hyphen()
}

/// Parses exactly `N` items with any of `separators` between them.
pub(crate) fn parse_list<T: FromStr, const N: usize>(text: &str, separators: &[char]) -> Option<[T; N]> {
    let items: Vec<T> = text.split(separators).map(|item| item.trim().parse().ok()).collect::<Option<_>>()?;
    items.try_into().ok()
}

fn parse_resolution(text: &str) -> Parsed<[u32; 2]> {
    parse_list(text, &[',', 'x', 'X']).ok_or("a resolution is two whole numbers, like 1920,1080 or 1920x1080")
}

fn parse_point(text: &str) -> Parsed<[f64; 3]> {
    parse_list(text, &[',']).ok_or("a point is three numbers, like 1,-2.5,0")
}

fn parse_finite(text: &str) -> Parsed<f64> {
    text.parse().ok().filter(|value: &f64| value.abs() < 1e9).ok_or("this needs a number")
}

fn parse_lod(text: &str) -> Parsed<Lod> {
    match (text, text.parse::<f32>()) {
        ("off" | "0", _) => Ok(Lod::Off),
        ("auto", _) => Ok(Lod::Auto),
        (_, Ok(pixels)) if Lod::PIXELS.contains(&pixels) => Ok(Lod::Pixels(pixels)),
        _ => Err("this needs off, auto or a number of pixels"),
    }
}

fn parse_section(text: &str) -> Parsed<Section> {
    let (axis, fraction) = text.split_once(':').unwrap_or((text, "0.5"));
    let flipped = axis.starts_with('-');
    let name = axis.strip_prefix(['-', '+']).unwrap_or(axis);
    let axis = ["x", "y", "z"].iter().position(|known| known.eq_ignore_ascii_case(name));
    match (axis, fraction.parse()) {
        (Some(axis), Ok(fraction @ 0.0..=1.0)) => Ok(Section { axis, fraction, flipped }),
        _ => Err("a section is an axis and a fraction from 0 to 1, like z:0.5"),
    }
}

fn parse_color(text: &str) -> Parsed<[u8; 3]> {
    const EXPECTED: &str = "a colour is #rrggbb, a CSS name like white, or r,g,b in 0..1";
    if let Some(fractions) = parse_list::<f32, 3>(text, &[',']) {
        let is_in_range = fractions.iter().all(|fraction| (0.0..=1.0).contains(fraction));
        return if is_in_range { Ok(fractions.map(color::to_byte)) } else { Err(EXPECTED) };
    }
    match csscolorparser::parse(text).map_err(|_| EXPECTED)?.to_rgba8() {
        [red, green, blue, 255] => Ok([red, green, blue]),
        _ => Err("a background colour is opaque; for a transparent one use --no-background"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_of_a_colour_and_a_resolution_works() {
        assert_eq!(
            ["#ff8000", "1,0.5,0", "RebeccaPurple"].map(parse_color),
            [Ok([255, 128, 0]), Ok([255, 128, 0]), Ok([102, 51, 153])]
        );
        assert!(["255,0,0", "blurple", "transparent"].iter().all(|text| parse_color(text).is_err()));
        assert_eq!(["640,480", "640x480"].map(parse_resolution), [Ok([640, 480]); 2]);
        assert!(["640", "-1,5", "1,2,3"].iter().all(|text| parse_resolution(text).is_err()));
    }
}
