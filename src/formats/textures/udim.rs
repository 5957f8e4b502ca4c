//! Joins the tiles of a UDIM texture map into one atlas, and finds tiles that a mesh needs and the map lacks.

use std::ops::Range;
use std::sync::Arc;

use glam::{UVec2, Vec2};
use image::{DynamicImage, Rgba, RgbaImage, imageops};

use crate::formats::common::limits;
use crate::formats::io::udim_names::{FIRST_TILE, TILES_PER_ROW};
use crate::scene::{ImportedMesh, Texture, TextureMap};

/// The maximum width and height of an atlas, in pixels. Any recent device supports it.
const MAX_ATLAS_SIDE: u32 = 16_384;
/// The colour of the atlas where there is no tile.
const GAP_COLOR: Rgba<u8> = Rgba([128, 128, 128, 255]);

/// Lays out tiles, each given with its column and row, in one texture. All get the size of the first, or less
/// if the atlas would be too large. A large atlas is assembled on demand.
pub(crate) fn build_atlas(name: &str, tiles: Vec<(UVec2, Arc<Texture>)>) -> Texture {
    let cells: Vec<_> = tiles.iter().map(|(cell, _)| *cell).collect();
    let grid = cells.iter().copied().fold(UVec2::ZERO, UVec2::max) + 1;
    let mut tile_size = tiles[0].1.size.min(MAX_ATLAS_SIDE / grid);
    while (tile_size * grid).as_dvec2().element_product() > (limits::MAX_IMAGE_PIXELS / 4) as f64 {
        tile_size = (tile_size / 2).max(UVec2::ONE);
    }
    let size = tile_size * grid;
    let may_have_alpha = tiles.iter().any(|(_, tile)| tile.may_have_alpha);
    let assemble = move || {
        let mut pixels = RgbaImage::from_pixel(size.x, size.y, GAP_COLOR);
        for (cell, tile) in &tiles {
            let mut image = tile.decode()?.to_rgba8();
            if tile.size != tile_size {
                image = imageops::resize(&image, tile_size.x, tile_size.y, imageops::FilterType::Triangle);
            }
            // Rows of tiles count from the bottom, and rows of pixels from the top.
            let corner = UVec2::new(cell.x, grid.y - 1 - cell.y) * tile_size;
            imageops::replace(&mut pixels, &image, corner.x.into(), corner.y.into());
        }
        Ok(DynamicImage::from(pixels))
    };
    let mut texture = if size.max_element() <= Texture::MAX_UNSTREAMED_SIDE
        && let Ok(pixels) = assemble()
    {
        Texture::new(name, pixels.into_rgba8())
    } else {
        Texture::deferred(name, size, may_have_alpha, Box::new(assemble))
    };
    texture.tiles = cells;
    texture
}

/// Returns the number of a UDIM tile that one of `triangles` has its centre on and that `map` lacks. `None` if
/// there is no such tile, or the map is not a UDIM map.
pub(crate) fn missing_tile(map: &TextureMap, mesh: &ImportedMesh, triangles: Range<usize>) -> Option<i64> {
    if map.texture.tiles.is_empty() {
        return None;
    }
    let uv_indices = mesh.uvs.corners.as_ref().unwrap_or(&mesh.triangles.indices);
    for corners in uv_indices.get(triangles)? {
        let sum: Option<Vec2> = corners.iter().map(|&corner| mesh.uvs.values.get(corner as usize)).sum();
        let Some(sum) = sum else { continue };
        let center = map.transform.transform_point2(sum / 3.0);
        let cell = Vec2::new(center.x, 1.0 - center.y).floor().as_ivec2();
        if !map.texture.tiles.iter().any(|tile| tile.as_ivec2() == cell) {
            return Some(
                i64::from(FIRST_TILE) + i64::from(cell.x) + i64::from(TILES_PER_ROW) * i64::from(cell.y),
            );
        }
    }
    None
}
