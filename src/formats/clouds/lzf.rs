//! Decompresses LZF, the LZ77 variant that PCD uses: runs of literal bytes, and back-references to earlier ones.

/// A control byte below this starts a run of literals; any other starts a back-reference.
const FIRST_BACK_REFERENCE: usize = 32;
/// A back-reference whose three length bits have this value has a further length byte.
const EXTENDED_LENGTH: usize = 7;
/// The length of a back-reference whose length field is zero.
const LENGTH_BIAS: usize = 2;

/// Decompresses until the output has at least `wanted_bytes`, or the input ends or is malformed.
pub(super) fn decompress(mut compressed: &[u8], wanted_bytes: usize) -> Vec<u8> {
    let mut output = Vec::new();
    while output.len() < wanted_bytes && decode_token(&mut compressed, &mut output).is_some() {}
    output
}

/// Decodes one run of literals or one back-reference. `None` if the input ends or is malformed.
fn decode_token(input: &mut &[u8], output: &mut Vec<u8>) -> Option<()> {
    let control = usize::from(*input.split_off_first()?);
    if control < FIRST_BACK_REFERENCE {
        output.extend(input.split_off(..control + 1)?);
        return Some(());
    }
    // The top three bits are the length, and the other five are the high bits of the distance.
    let mut length = control >> 5;
    if length == EXTENDED_LENGTH {
        length += usize::from(*input.split_off_first()?);
    }
    let distance = ((control & 0x1f) << 8 | usize::from(*input.split_off_first()?)) + 1;
    let start = output.len().checked_sub(distance)?;
    // The copy goes byte by byte, because it may run on into what it has itself written.
    for source in start..start + length + LENGTH_BIAS {
        output.push(output[source]);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn back_references_may_overlap_and_never_reach_before_the_start() {
        assert_eq!(super::decompress(&[1, b'a', b'b', 0x40, 1, 0xe0, 1, 0], 99), b"abababbbbbbbbbbb");
        assert_eq!(super::decompress(&[0, b'a', 0x20, 5], 99), b"a");
    }
}
