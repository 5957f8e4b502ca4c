//! The device limits that the renderer stays within. `ORBVIEW_LIMITS` lowers them, to test small devices.

use crate::error::{Error, Result};

/// The number of samplers per shader stage that the specification guarantees.
pub(crate) const MIN_SAMPLERS: u32 = 16;
/// The lowest that [`Limits::lowered`] sets the allocation limit.
const MIN_ALLOCATION_BYTES: u64 = 1 << 16;

/// The maximum sizes and counts that the renderer may use on a device.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    /// The maximum width or height of a texture, in texels.
    pub max_texture_side: u32,
    /// The maximum width or height of a render target, in pixels.
    pub max_framebuffer_side: u32,
    /// The maximum side of the tiles in which a large still is rendered. It bounds their memory even where the
    /// device allows more.
    pub max_tile_side: u32,
    /// The maximum size of one buffer or allocation.
    pub max_allocation_bytes: u64,
    /// The maximum size of one storage buffer.
    pub max_storage_bytes: u64,
    /// The number of vertices that an indexed draw can address.
    pub max_vertices: u64,
    /// The number of textures that one shader stage can sample.
    pub max_samplers: u32,
    /// The maximum number of draws in one indirect call. With 0, draws are recorded one by one.
    pub max_indirect_draws: u32,
    /// The total size of allocations at which the driver refuses more. Only tests set this.
    pub max_memory_bytes: u64,
    /// A cap on the memory budget, which otherwise follows from what the driver reports.
    pub max_budget_bytes: u64,
}

impl Limits {
    /// Lowers the limits named in a list like `texture=256,memory=8000000`.
    pub(crate) fn lowered(mut self, list: &str) -> Result<Self> {
        for item in list.split(',').filter(|item| !item.is_empty()) {
            let invalid = || {
                Error::usage(format_args!(
                    "ORBVIEW_LIMITS: '{item}' is not a known NAME=NUMBER of 64 or more"
                ))
            };
            let (name, value) = item.split_once('=').ok_or_else(invalid)?;
            let value = value
                .parse::<u64>()
                .ok()
                .filter(|&value| value >= 64 || ["indirect", "samplers"].contains(&name))
                .ok_or_else(invalid)?;
            let value_u32 = u32::try_from(value).unwrap_or(u32::MAX);
            match name {
                "texture" => self.max_texture_side = self.max_texture_side.min(value_u32),
                "framebuffer" => self.max_framebuffer_side = self.max_framebuffer_side.min(value_u32),
                "tile" => self.max_tile_side = self.max_tile_side.min(value_u32),
                "allocation" => {
                    self.max_allocation_bytes = self.max_allocation_bytes.min(value.max(MIN_ALLOCATION_BYTES))
                }
                "storage" => self.max_storage_bytes = self.max_storage_bytes.min(value),
                "vertices" => self.max_vertices = self.max_vertices.min(value),
                "samplers" => self.max_samplers = self.max_samplers.min(value_u32.max(MIN_SAMPLERS)),
                "indirect" => self.max_indirect_draws = self.max_indirect_draws.min(value_u32),
                "memory" => self.max_memory_bytes = self.max_memory_bytes.min(value),
                "budget" => self.max_budget_bytes = self.max_budget_bytes.min(value),
                _ => return Err(invalid()),
            }
        }
        Ok(Self { max_storage_bytes: self.max_storage_bytes.min(self.max_allocation_bytes), ..self })
    }
}
