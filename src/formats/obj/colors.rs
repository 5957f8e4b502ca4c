//! Vertex colours, whose dialect can only be told from the whole file.

use rayon::prelude::*;

use crate::math::color;

/// `values` are red, green, blue and perhaps alpha, or a weight and then the colour; from 0 to 1 or
/// to 255. NaN stands for none.
pub(super) fn to_bytes(values: &[[f32; 4]]) -> Vec<[u8; 4]> {
    let given = || values.par_iter().filter(|value| !value[0].is_nan());
    let looks_like_alpha = |value: &[f32; 4]| value[3] == 1.0 || value[3] == 255.0;
    let weight_first =
        given().all(|value| value[0] == 1.0 && !value[3].is_nan()) && !given().all(looks_like_alpha);
    let channels = |value: &[f32; 4]| {
        if weight_first { [value[1], value[2], value[3]] } else { [value[0], value[1], value[2]] }
    };
    // Some scanners put normals there.
    if given().any(|value| channels(value).iter().any(|&channel| channel < -0.1)) {
        return Vec::new();
    }
    let scale =
        if given().any(|value| channels(value).iter().any(|&channel| channel >= 2.0)) { 255.0 } else { 1.0 };
    let to_bytes = |value: &[f32; 4]| {
        let [red, green, blue] = channels(value)
            .map(|channel| if channel.is_nan() { 200 } else { color::to_byte(channel / scale) });
        [red, green, blue, 255]
    };
    values.par_iter().map(to_bytes).collect()
}
