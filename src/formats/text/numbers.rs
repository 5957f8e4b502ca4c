//! Parses numbers: a fast path for the way that exporters write them, and a lenient one for every other way.

/// The fast parsers load eight bytes at a time and look ahead, so this many bytes must follow the end of the text.
pub(in crate::formats) const PADDING: usize = 32;

const POWERS_OF_TEN: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
const FLOAT_POWERS_OF_TEN: [f64; 9] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

/// Returns the value and the count of the up to eight digits at `at`. They are parsed all at once in one `u64`, by
/// SWAR (SIMD within a register).
#[inline(always)]
fn parse_digits(text: &[u8], at: usize) -> (u64, usize) {
    /// A word with 1 in every byte, so that multiplying repeats a byte eight times.
    const EACH_BYTE: u64 = u64::MAX / 255;
    let bytes: [u8; 8] = text[at..at + 8].try_into().expect("eight bytes");
    let values = u64::from_le_bytes(bytes) ^ (EACH_BYTE * 0x30);
    // Only 0 to 9 stay below 0x80 when 0x76 is added.
    let not_digits = (values.wrapping_add(EACH_BYTE * 0x76) | values) & (EACH_BYTE * 0x80);
    let count = not_digits.trailing_zeros() / 8;
    // Shifting out what follows leaves leading zeros. Then neighbours combine: pairs, fours, all eight.
    let mut value = values.unbounded_shl(64 - 8 * count);
    value = (value.wrapping_mul(10 * 256 + 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    value = (value.wrapping_mul(100 * 65536 + 1) >> 16) & 0x0000_ffff_0000_ffff;
    (value.wrapping_mul((10_000 << 32) + 1) >> 32, count as usize)
}

/// Parses up to eight digits at `at`, and returns their value and where they end. With no digit, the value is 0.
#[inline(always)]
pub(in crate::formats) fn fast_integer(text: &[u8], at: usize) -> (u32, usize) {
    let (value, count) = parse_digits(text, at);
    (value as u32, at + count)
}

/// Parses the finite number at `at`, correctly rounded, and returns it and where it ends.
#[inline(always)]
pub(in crate::formats) fn fast_float(text: &[u8], at: usize) -> Option<(f64, usize)> {
    let negative = text[at] == b'-';
    let start = at + usize::from(negative);
    let (whole, whole_digits) = match text[start..start + 2] {
        [digit @ b'0'..=b'9', b'.'] => (u64::from(digit - b'0'), 1),
        _ => parse_digits(text, start),
    };
    let point = start + whole_digits;
    if (1..8).contains(&whole_digits) && text[point] == b'.' {
        let (fraction, places) = parse_digits(text, point + 1);
        let end = point + 1 + places;
        if text[end] <= b' ' {
            // Fifteen digits and the power of ten are both exact, so one division rounds once.
            let magnitude =
                (whole * POWERS_OF_TEN[places] + fraction) as i64 as f64 / FLOAT_POWERS_OF_TEN[places];
            return Some((f64::from_bits(magnitude.to_bits() | u64::from(negative) << 63), end));
        }
    }
    let (value, length) = fast_float2::parse_partial::<f64, _>(&text[at..]).ok()?;
    value.is_finite().then_some((value, at + length))
}

/// A lenient parser of numbers, which remembers whether any had a decimal comma.
#[derive(Default)]
pub(in crate::formats) struct NumberParser {
    pub saw_decimal_comma: bool,
}

impl NumberParser {
    /// Parses a word as a number, in any known spelling. `None` unless it is a finite number.
    pub fn parse(&mut self, word: &[u8]) -> Option<f64> {
        let value =
            fast_float2::parse(word).ok().or_else(|| self.parse_unusual(str::from_utf8(word).ok()?))?;
        value.is_finite().then_some(value)
    }

    /// Parses the spellings that the standard parser rejects: decimal commas, thousands separators, a trailing
    /// separator, the Unicode minus sign, Fortran exponents, and C's suffix and hexadecimal floats.
    fn parse_unusual(&mut self, word: &str) -> Option<f64> {
        let mut word = word.trim_end_matches([',', ';']).to_ascii_lowercase().replace('\u{2212}', "-");
        if word.contains("0x") {
            return parse_hex_float(&word);
        }
        // With both marks, the later is the decimal one and the other groups thousands.
        let comma_is_decimal = word.rfind(',') > word.rfind('.');
        word = if comma_is_decimal { word.replace('.', "").replace(',', ".") } else { word.replace(',', "") };
        // Fortran's exponent letter, and C's suffix.
        let value = word.trim_end_matches('f').replace('d', "e").parse().ok()?;
        self.saw_decimal_comma |= comma_is_decimal;
        Some(value)
    }
}

/// Parses a hexadecimal float in lower case, as C's `%a` writes it: `-0x1.8p+1`.
fn parse_hex_float(word: &str) -> Option<f64> {
    let (sign, rest) = word.split_once("0x")?;
    let (mantissa, exponent) = rest.split_once('p').unwrap_or((rest, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let magnitude = u64::from_str_radix(&format!("{whole}{fraction}"), 16).ok()? as f64;
    let exponent = f64::from(exponent.parse::<i32>().ok()?) - 4.0 * fraction.len() as f64;
    Some(format!("{sign}1").parse::<f64>().ok()? * magnitude * exponent.exp2())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Appends the padding that the fast parsers need.
    fn padded(text: &str) -> Vec<u8> {
        [text.as_bytes(), &[b'\n'; PADDING]].concat()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded_config(2000))]

        #[test]
        fn the_fast_path_agrees_with_the_standard_library(text in r"[-+]?[0-9]{1,10}(\.[0-9]{0,12})?([eE][-+]?[0-9]{1,2})?") {
            let (value, end) = fast_float(&padded(&text), 0).unwrap();
            prop_assert_eq!((value.to_bits(), end), (text.parse::<f64>().unwrap().to_bits(), text.len()));
        }

        #[test]
        fn integers_stop_at_the_first_other_byte(value in 0_u32..100_000_000, next in "[^0-9]") {
            prop_assert_eq!(fast_integer(&padded(&format!("{value}{next}7")), 0), (value, value.to_string().len()));
        }
    }

    #[test]
    fn odd_spellings_are_numbers_and_broken_ones_are_not() {
        let parse = |word: &str| NumberParser::default().parse(word.as_bytes());
        for word in [
            "-1234.5",
            "-1234,5",
            "-1,234.5",
            "-1.234,5",
            "\u{2212}1234.5",
            "-1.2345D+03",
            "-1234.5f",
            "-1234.5,",
            "-0x1.34ap+10",
        ] {
            assert_eq!(parse(word), Some(-1234.5), "{word}");
        }
        for word in ["nan", "-inf", "1.#IND00", "1e999", "", "-", "1.2.3", "f", "x"] {
            assert_eq!(parse(word), None, "{word}");
        }
    }
}
