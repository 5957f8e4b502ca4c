//! Converts an OBJ's vertex colours, whose dialect can only be inferred from the whole file.

use rayon::prelude::*;

use crate::math::color;

/// The grey, in each channel, of a vertex that has no colour.
const DEFAULT_GREY: u8 = 200;

/// Converts the numbers that an OBJ gives for each vertex to opaque 8-bit colours. Empty if they are not colours.
///
/// `values` are red, green, blue and perhaps alpha, or a weight and then the colour; from 0 to 1 or to 255. NaN
/// stands for an absent number.
pub(super) fn to_rgba8(values: &[[f32; 4]]) -> Vec<[u8; 4]> {
    let present = || values.par_iter().filter(|value| !value[0].is_nan());
    let ends_like_alpha = |value: &[f32; 4]| value[3] == 1.0 || value[3] == 255.0;
    let is_weight_first =
        present().all(|value| value[0] == 1.0 && !value[3].is_nan()) && !present().all(ends_like_alpha);
    let channels = |value: &[f32; 4]| {
        if is_weight_first { [value[1], value[2], value[3]] } else { [value[0], value[1], value[2]] }
    };
    // Some scanners put normals there, which negative values give away.
    if present().any(|value| channels(value).iter().any(|&channel| channel < -0.1)) {
        return Vec::new();
    }
    let goes_to_255 = present().any(|value| channels(value).iter().any(|&channel| channel >= 2.0));
    let scale = if goes_to_255 { 255.0 } else { 1.0 };
    let convert = |value: &[f32; 4]| {
        let [red, green, blue] = channels(value)
            .map(|channel| if channel.is_nan() { DEFAULT_GREY } else { color::to_byte(channel / scale) });
        [red, green, blue, 255]
    };
    values.par_iter().map(convert).collect()
}
