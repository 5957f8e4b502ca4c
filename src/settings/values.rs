//! Parsers for the values of flags. An error says what would be right.

use std::str::FromStr;

use crate::math::color;
use crate::options::{Lod, Section};

type Parsed<T> = Result<T, &'static str>;

pub(crate) fn list<T: FromStr, const N: usize>(text: &str, separators: &[char]) -> Option<[T; N]> {
    let items: Vec<T> = text.split(separators).map(|item| item.trim().parse().ok()).collect::<Option<_>>()?;
    items.try_into().ok()
}

pub(crate) fn resolution(text: &str) -> Parsed<[u32; 2]> {
    list(text, &[',', 'x', 'X']).ok_or("a resolution is two whole numbers, like 1920,1080 or 1920x1080")
}

pub(crate) fn point(text: &str) -> Parsed<[f64; 3]> {
    list(text, &[',']).ok_or("a point is three numbers, like 1,-2.5,0")
}

pub(crate) fn finite(text: &str) -> Parsed<f64> {
    text.parse().ok().filter(|value: &f64| value.abs() < 1e9).ok_or("this needs a number")
}

pub(crate) fn fps(text: &str) -> Parsed<f64> {
    text.parse().ok().filter(|fps| (0.01..=600.0).contains(fps)).ok_or("this needs a number from 0.01 to 600")
}

pub(crate) fn tolerance(text: &str) -> Parsed<f64> {
    text.parse()
        .ok()
        .filter(|share| (1e-6..=1.0).contains(share))
        .ok_or("this needs a number from 0.000001 to 1")
}

pub(crate) fn speed(text: &str) -> Parsed<f64> {
    let speed = text.parse().ok().filter(|speed: &f64| (1e-3..=1e6).contains(&speed.abs()));
    speed.ok_or("this needs a number from 0.001 to 1000000, or below zero to play backward")
}

pub(crate) fn lod(text: &str) -> Parsed<Lod> {
    match text {
        "off" | "0" => Ok(Lod::Off),
        "auto" => Ok(Lod::Auto),
        _ => text
            .parse()
            .ok()
            .filter(|pixels| (0.0..=1e4).contains(pixels))
            .map(Lod::Pixels)
            .ok_or("this needs off, auto or a number of pixels"),
    }
}

pub(crate) fn section(text: &str) -> Parsed<Section> {
    let (axis, fraction) = text.split_once(':').unwrap_or((text, "0.5"));
    let (flipped, name) = (axis.starts_with('-'), axis.strip_prefix(['-', '+']).unwrap_or(axis));
    let axis = ["x", "y", "z"].iter().position(|known| known.eq_ignore_ascii_case(name));
    let fraction = fraction.parse().ok().filter(|fraction| (0.0..=1.0).contains(fraction));
    axis.zip(fraction)
        .map(|(axis, fraction)| Section { axis, fraction, flipped })
        .ok_or("a section is an axis and a fraction from 0 to 1, like z:0.5")
}

pub(crate) fn color(text: &str) -> Parsed<[u8; 3]> {
    let wrong = "a colour is #rrggbb, a CSS name like white, or r,g,b in 0..1";
    if let Some(fractions) = list::<f32, 3>(text, &[',']) {
        return fractions
            .iter()
            .all(|fraction| (0.0..=1.0).contains(fraction))
            .then(|| fractions.map(color::to_byte))
            .ok_or(wrong);
    }
    match csscolorparser::parse(text).map_err(|_| wrong)?.to_rgba8() {
        [red, green, blue, 255] => Ok([red, green, blue]),
        _ => Err("a background colour is opaque; for a clear one use --no-background"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_of_a_colour_and_a_resolution_works() {
        assert_eq!(
            ["#ff8000", "1,0.5,0", "RebeccaPurple"].map(color),
            [Ok([255, 128, 0]), Ok([255, 128, 0]), Ok([102, 51, 153])]
        );
        assert!(["255,0,0", "blurple", "transparent"].iter().all(|text| color(text).is_err()));
        assert_eq!(["640,480", "640x480"].map(resolution), [Ok([640, 480]); 2]);
        assert!(["640", "-1,5", "1,2,3"].iter().all(|text| resolution(text).is_err()));
    }
}
