//! Presenting to a window: the surface and the swapchain.

pub(super) mod surface;
pub(super) mod swapchain;
