//! LZF, which PCD compresses with: runs of plain bytes, and copies of earlier ones.

/// As much as can be unpacked, up to `most` bytes.
pub(super) fn unpack(mut packed: &[u8], most: usize) -> Vec<u8> {
    let mut plain = Vec::new();
    let mut step = |plain: &mut Vec<u8>| {
        let control = usize::from(*packed.split_off_first()?);
        if control < 32 {
            plain.extend(packed.split_off(..control + 1)?);
            return Some(());
        }
        let length =
            2 + (control >> 5) + if control >> 5 == 7 { usize::from(*packed.split_off_first()?) } else { 0 };
        let start =
            plain.len().checked_sub(((control & 31) << 8 | usize::from(*packed.split_off_first()?)) + 1)?;
        // A copy may run on into what it has itself written.
        (start..start + length).for_each(|at| plain.push(plain[at]));
        Some(())
    };
    while plain.len() < most && step(&mut plain).is_some() {}
    plain
}

#[cfg(test)]
mod tests {
    #[test]
    fn copies_may_overlap_and_never_reach_before_the_start() {
        assert_eq!(super::unpack(&[1, b'a', b'b', 0x40, 1, 0xe0, 1, 0], 99), b"abababbbbbbbbbbb");
        assert_eq!(super::unpack(&[0, b'a', 0x20, 5], 99), b"a");
    }
}
