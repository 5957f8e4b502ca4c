//! A named value for each point of a cloud, kept as precisely as it needs and in as little memory as that allows.

/// The number of values in a [`Block`].
const BLOCK_LENGTH: usize = 1 << 12;
/// The most by which storing may change a value. For a timestamp in seconds, it is a microsecond.
const MAX_ERROR: f64 = 1e-6;

/// A value for each point, such as its intensity or its time. NaN means that a point has none.
///
/// An `f32` holds a Unix time only to two minutes, and an `f64` for every field would double a cloud's size.
/// Neighbouring points have similar values, so nearly every block of them fits `f32` offsets from its first.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ScalarField {
    pub name: String,
    blocks: Vec<Block>,
    /// The values after the last whole block.
    tail: Vec<f64>,
}

/// [`BLOCK_LENGTH`] consecutive values.
#[derive(Clone, Debug, PartialEq)]
enum Block {
    Constant(f64),
    Offsets { origin: f64, offsets: Box<[f32]> },
    Exact(Box<[f64]>),
}

impl Block {
    /// Stores `values` in the smallest form that keeps them.
    fn new(values: &[f64]) -> Self {
        if values.iter().all(|value| value.to_bits() == values[0].to_bits()) {
            return Self::Constant(values[0]);
        }
        let origin = values.iter().copied().find(|value| value.is_finite()).unwrap_or(0.0);
        let offsets: Box<[f32]> = values.iter().map(|value| (value - origin) as f32).collect();
        // This does not stop at the first loss, so that it vectorises.
        let loses_any = values.iter().zip(&offsets).fold(false, |loses_any, (value, &offset)| {
            loses_any | ((origin + f64::from(offset) - value).abs() > MAX_ERROR)
        });
        if loses_any { Self::Exact(values.into()) } else { Self::Offsets { origin, offsets } }
    }
}

impl ScalarField {
    /// Returns a field with no values.
    pub(crate) fn new(name: String) -> Self {
        Self { name, blocks: Vec::new(), tail: Vec::new() }
    }

    pub(crate) fn from_values(name: String, values: impl IntoIterator<Item = f64>) -> Self {
        let mut field = Self::new(name);
        field.extend(values);
        field
    }

    pub(crate) fn len(&self) -> usize {
        self.blocks.len() * BLOCK_LENGTH + self.tail.len()
    }

    pub(crate) fn extend(&mut self, values: impl IntoIterator<Item = f64>) {
        let mut values = values.into_iter();
        loop {
            self.tail.extend(values.by_ref().take(BLOCK_LENGTH - self.tail.len()));
            if self.tail.len() < BLOCK_LENGTH {
                return;
            }
            self.blocks.push(Block::new(&self.tail));
            self.tail.clear();
        }
    }

    /// Returns the value of a point, which is NaN past the end of the field.
    #[inline]
    pub(crate) fn get(&self, point: usize) -> f64 {
        let index = point % BLOCK_LENGTH;
        match self.blocks.get(point / BLOCK_LENGTH) {
            Some(Block::Constant(value)) => *value,
            Some(Block::Offsets { origin, offsets }) => origin + f64::from(offsets[index]),
            Some(Block::Exact(values)) => values[index],
            None if point < self.len() => self.tail[index],
            None => f64::NAN,
        }
    }

    /// Whether the points have more than one value.
    pub(crate) fn varies(&self) -> bool {
        let first = self.get(0).to_bits();
        let is_like_first =
            |block: &Block| matches!(block, Block::Constant(value) if value.to_bits() == first);
        !self.blocks.iter().all(is_like_first) || self.tail.iter().any(|value| value.to_bits() != first)
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = f64> {
        (0..self.len()).map(|point| self.get(point))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_survive_in_four_bytes_and_beside_a_stray_zero_in_eight() {
        let mut times: Vec<_> = (0..3 * BLOCK_LENGTH + 5).map(|point| 1.7e9 + point as f64 * 1e-5).collect();
        times[BLOCK_LENGTH] = 0.0;
        times[2 * BLOCK_LENGTH..3 * BLOCK_LENGTH].fill(7.0);
        let field = ScalarField::from_values("time".into(), times.iter().copied());
        assert!(matches!(field.blocks[..], [Block::Offsets { .. }, Block::Exact(_), Block::Constant(_)]));
        assert!(field.varies() && !ScalarField::from_values("flat".into(), vec![7.0; times.len()]).varies());
        assert_eq!(field.len(), times.len());
        assert!(field.values().zip(&times).all(|(stored, time)| (stored - time).abs() <= MAX_ERROR));
        assert!(field.get(times.len()).is_nan() && field.get(9 * BLOCK_LENGTH).is_nan());
    }
}
