//! Bounds-checked reading of a binary USD file, with its two kinds of compression.

use bytemuck::Pod;

use crate::formats::common::limits;

/// The error says what is wrong with the file.
pub(super) type Result<T> = std::result::Result<T, &'static str>;

pub(super) const TRUNCATED: &str = "it is truncated or damaged";
pub(super) const TOO_LARGE: &str = "it is damaged, or has a count beyond the limits";
/// LZ4 cannot expand its input by more than this factor.
const MAX_LZ4_RATIO: usize = 255;

/// The part of a file that is still to be read.
#[derive(Clone, Copy)]
pub(super) struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    /// Starts reading `file` at `offset`.
    pub fn at(file: &'a [u8], offset: u64) -> Result<Self> {
        file.get(usize::try_from(offset).map_err(|_| TRUNCATED)?..).map(Self).ok_or(TRUNCATED)
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or(TRUNCATED)
    }

    pub fn read<T: Pod>(&mut self) -> Result<T> {
        self.take(size_of::<T>()).map(bytemuck::pod_read_unaligned)
    }

    /// Reads a 64-bit count or length.
    pub fn count(&mut self) -> Result<usize> {
        usize::try_from(self.read::<u64>()?).map_err(|_| TOO_LARGE)
    }

    pub fn array<T: Pod>(&mut self, count: usize) -> Result<Vec<T>> {
        self.take(count.checked_mul(size_of::<T>()).ok_or(TOO_LARGE)?).map(bytemuck::pod_collect_to_vec)
    }

    /// Reads a count, and that many items.
    pub fn counted_array<T: Pod>(&mut self) -> Result<Vec<T>> {
        let count = self.count()?;
        self.array(count)
    }

    /// Reads a length, and decompresses an LZ4 block of that length to at most `max_length` bytes.
    pub fn decompress(&mut self, max_length: usize) -> Result<Vec<u8>> {
        let length = self.count()?;
        // Only data of over 2 GB is cut into several chunks.
        let [0, block @ ..] = self.take(length)? else { return Err(TOO_LARGE) };
        let capacity = max_length.min(block.len().saturating_mul(MAX_LZ4_RATIO));
        let mut output = Vec::new();
        output.try_reserve_exact(capacity).map_err(|_| TOO_LARGE)?;
        output.resize(capacity, 0);
        let length = lz4_flex::decompress_into(block, &mut output).map_err(|_| TRUNCATED)?;
        output.truncate(length);
        Ok(output)
    }

    /// Reads `count` compressed integers of `SIZE` bytes, 4 or 8, and keeps the low 32 bits of each.
    ///
    /// They are differences: the commonest one, then two bits for each that select it or a size, then the others.
    pub fn compressed_ints<const SIZE: usize>(&mut self, count: usize) -> Result<Vec<i32>> {
        if count > limits::MAX_ELEMENTS {
            return Err(TOO_LARGE);
        }
        let encoded = self.decompress(SIZE + count.div_ceil(4) + count.saturating_mul(SIZE))?;
        if count == 0 {
            return Ok(Vec::new());
        }
        let mut encoded = Bytes(&encoded);
        let commonest = encoded.signed(SIZE)?;
        let codes = encoded.take(count.div_ceil(4))?;
        let mut ints = Vec::new();
        ints.try_reserve_exact(count).map_err(|_| TOO_LARGE)?;
        let mut value = 0_i32;
        for index in 0..count {
            value = value.wrapping_add(match (codes[index / 4] >> (index % 4 * 2)) & 3 {
                0 => commonest,
                1 => encoded.signed(SIZE / 4)?,
                2 => encoded.signed(SIZE / 2)?,
                _ => encoded.signed(SIZE)?,
            });
            ints.push(value);
        }
        Ok(ints)
    }

    /// Reads a signed integer of `size` bytes.
    #[inline(always)]
    fn signed(&mut self, size: usize) -> Result<i32> {
        Ok(match *self.take(size)? {
            [byte] => (byte as i8).into(),
            [low, high] => i16::from_le_bytes([low, high]).into(),
            [a, b, c, d, ..] => i32::from_le_bytes([a, b, c, d]),
            _ => return Err(TRUNCATED),
        })
    }
}
