//! UDIM: one map in several images, each for a unit square of UVs. Tile 1001 is at the origin, the
//! next nine are to its right, and 1011 is above it.

use std::sync::Arc;

use glam::UVec2;
use image::{DynamicImage, Rgba, RgbaImage, imageops};

use crate::formats::common::limits;
use crate::scene::{Map, MeshDraft, Texture};

const TOKENS: [&str; 3] = ["<udim>", "%(udim)d", "%3cudim%3e"];
const COLUMNS: u32 = 10;
/// What any recent device can hold.
const LONGEST_SIDE: u32 = 16_384;

/// The name of every tile that `name` could stand for. Empty for an ordinary name.
pub(crate) fn tile_names(name: &[u8]) -> Vec<(UVec2, Vec<u8>)> {
    let lower = name.to_ascii_lowercase();
    let token =
        TOKENS.iter().find_map(|token| Some((memchr::memmem::find(&lower, token.as_bytes())?, token.len())));
    let Some((at, length)) = token else { return Vec::new() };
    let tile = |index: u32| {
        (
            UVec2::new(index % COLUMNS, index / COLUMNS),
            [&name[..at], (1001 + index).to_string().as_bytes(), &name[at + length..]].concat(),
        )
    };
    (0..100).map(tile).collect()
}

/// Lays the tiles out in one image, each as large as the first if there is room.
pub(crate) fn joined(name: &str, tiles: Vec<(UVec2, Arc<Texture>)>) -> Texture {
    let places: Vec<_> = tiles.iter().map(|(place, _)| *place).collect();
    let grid = places.iter().copied().fold(UVec2::ZERO, UVec2::max) + 1;
    let mut cell = tiles[0].1.size.min(LONGEST_SIDE / grid);
    while (cell * grid).as_dvec2().element_product() > (limits::IMAGE_PIXELS / 4) as f64 {
        cell = (cell / 2).max(UVec2::ONE);
    }
    let may_have_alpha = tiles.iter().any(|(_, tile)| tile.may_have_alpha);
    let join = move || {
        let mut pixels = RgbaImage::from_pixel(cell.x * grid.x, cell.y * grid.y, Rgba([128, 128, 128, 255]));
        for (place, tile) in &tiles {
            let mut image = tile.decode()?.to_rgba8();
            if tile.size != cell {
                image = imageops::resize(&image, cell.x, cell.y, imageops::FilterType::Triangle);
            }
            imageops::replace(
                &mut pixels,
                &image,
                (place.x * cell.x).into(),
                ((grid.y - 1 - place.y) * cell.y).into(),
            );
        }
        Ok(DynamicImage::from(pixels))
    };
    let mut texture = match ((cell * grid).max_element() <= Texture::SMALL).then(&join) {
        Some(Ok(pixels)) => Texture::new(name, pixels.into_rgba8()),
        _ => Texture::later(name, cell * grid, may_have_alpha, Box::new(join)),
    };
    texture.tiles = places;
    texture
}

/// The number of a tile that one of these triangles lies on and that the map does not have.
pub(crate) fn missing_tile(map: &Map, mesh: &MeshDraft, triangles: std::ops::Range<usize>) -> Option<i64> {
    let corners = mesh.uvs.corners.as_ref().unwrap_or(&mesh.triangles.indices);
    corners.get(triangles).filter(|_| !map.texture.tiles.is_empty())?.iter().find_map(|corners| {
        let sum: Option<glam::Vec2> =
            corners.iter().map(|&corner| mesh.uvs.values.get(corner as usize)).sum();
        let middle = map.transform.transform_point2(sum? / 3.0);
        let place = glam::vec2(middle.x, 1.0 - middle.y).floor().as_ivec2();
        let is_there = map.texture.tiles.iter().any(|tile| tile.as_ivec2() == place);
        (!is_there).then(|| 1001 + i64::from(place.x) + i64::from(COLUMNS) * i64::from(place.y))
    })
}
