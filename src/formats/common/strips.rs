//! Converts triangle strips to triangle lists.

/// Returns the triangles of a strip, all with the same winding, without the degenerate ones that join strips.
pub(crate) fn strip_triangles(strip: &[u32]) -> impl Iterator<Item = [u32; 3]> + '_ {
    let triangles = strip
        .array_windows()
        .enumerate()
        .map(|(index, &[a, b, c])| if index % 2 == 0 { [a, b, c] } else { [a, c, b] });
    triangles.filter(|[a, b, c]| a != b && b != c && a != c)
}
