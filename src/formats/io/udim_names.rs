//! The file names of UDIM tiles. A UDIM texture map is split into several images, each for one unit square of UV
//! space. Tile 1001 is at the origin, the next nine are to its right, and 1011 is above it.

use glam::UVec2;

/// The number of the UDIM tile at the origin of UV space.
pub(crate) const FIRST_TILE: u32 = 1001;
pub(crate) const TILES_PER_ROW: u32 = 10;
/// How many UDIM tiles are looked for, starting with [`FIRST_TILE`].
const MAX_TILES: u32 = 100;
/// The placeholders for the tile number in a file name, in lower case. The last is `<udim>` percent-encoded.
const PLACEHOLDERS: [&str; 3] = ["<udim>", "%(udim)d", "%3cudim%3e"];

/// Returns the column and row, and the file name, of every tile that `name` could stand for. Empty if `name`
/// has no UDIM placeholder.
pub(crate) fn tile_names(name: &[u8]) -> Vec<(UVec2, Vec<u8>)> {
    let lower = name.to_ascii_lowercase();
    for placeholder in PLACEHOLDERS {
        let Some(start) = memchr::memmem::find(&lower, placeholder.as_bytes()) else { continue };
        let (before, after) = (&name[..start], &name[start + placeholder.len()..]);
        let tile = |index: u32| {
            let cell = UVec2::new(index % TILES_PER_ROW, index / TILES_PER_ROW);
            (cell, [before, (FIRST_TILE + index).to_string().as_bytes(), after].concat())
        };
        return (0..MAX_TILES).map(tile).collect();
    }
    Vec::new()
}
