//! Infers the range of a file's colours from the brightest, since writers use any range with any type of number.

/// The channel value of a colour that is missing, where others are not.
const MISSING_CHANNEL: u8 = 128;

/// What a file's colour channels go up to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ColorRange {
    /// From 0 to 1.
    Fraction,
    /// From 0 to 255.
    Byte,
    /// From 0 to 65,535.
    Word,
}

impl ColorRange {
    /// Returns the smallest range that holds all `colors`. Rounding may take a channel a little past its end.
    pub fn of(colors: &[[f32; 3]]) -> Self {
        match colors.as_flattened().iter().copied().fold(0.0, f32::max) {
            ..2.0 => Self::Fraction,
            ..=256.0 => Self::Byte,
            _ => Self::Word,
        }
    }

    /// Converts a colour in this range to opaque bytes. A channel that is NaN becomes mid grey.
    #[inline]
    pub fn to_rgba8(self, color: [f32; 3]) -> [u8; 4] {
        let (scale, rounding) = match self {
            Self::Fraction => (255.0, 0.5),
            Self::Byte => (1.0, 0.5),
            // The high byte is right whether a writer widened its bytes by 256 or by 257.
            Self::Word => (1.0 / 256.0, 0.0),
        };
        let [red, green, blue] =
            color.map(
                |channel| if channel.is_nan() { MISSING_CHANNEL } else { (channel * scale + rounding) as u8 },
            );
        [red, green, blue, 255]
    }

    /// Corrects a colour that was converted from this range, and turns out to be in the `wider` one.
    pub fn widen(self, color: [u8; 4], wider: Self) -> [u8; 4] {
        let scale = if self == Self::Fraction { 1.0 / 255.0 } else { 1.0 };
        wider.to_rgba8([0, 1, 2].map(|channel| f32::from(color[channel]) * scale))
    }
}
