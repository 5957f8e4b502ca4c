//! A window's Vulkan surface, and the choice of swapchain settings from what the surface supports.

use std::sync::Arc;

use ash::{khr, vk};
use glam::UVec2;
use raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle};

use crate::error::{Error, Result};
use crate::gpu::{Instance, VkResultExt};

/// A `VkSurfaceKHR`. It keeps its window and its instance alive.
pub(crate) struct Surface {
    pub(in crate::gpu) raw: vk::SurfaceKHR,
    /// The functions of `VK_KHR_surface`.
    functions: khr::surface::Instance,
    _window: Arc<dyn Send + Sync>,
    _instance: Arc<Instance>,
}

impl Surface {
    /// Creates a surface on `window`. On macOS this must be called on the main thread.
    pub(crate) fn new<W>(instance: &Arc<Instance>, window: Arc<W>) -> Result<Arc<Self>>
    where
        W: HasDisplayHandle + HasWindowHandle + Send + Sync + 'static,
    {
        let unusable = |cause: &dyn std::fmt::Display| {
            Error::unavailable(format_args!("Vulkan cannot draw in the window: {cause}"))
        };
        let display = window.display_handle().map_err(|error| unusable(&error))?.as_raw();
        let handle = window.window_handle().map_err(|error| unusable(&error))?.as_raw();
        // SAFETY: the surface keeps its window and its instance alive.
        let raw = unsafe { create_raw_surface(instance, display, handle) };
        Ok(Arc::new(Self {
            raw: raw.map_err(|code| unusable(&code))?,
            functions: khr::surface::Instance::new(&instance.entry, &instance.raw),
            _window: window,
            _instance: instance.clone(),
        }))
    }

    /// Whether a queue family of `device` can present to this surface.
    pub(in crate::gpu) fn supports_present(&self, device: vk::PhysicalDevice, queue_family: u32) -> bool {
        // SAFETY: a plain query.
        unsafe { self.functions.get_physical_device_surface_support(device, queue_family, self.raw) }
            .unwrap_or(false)
    }

    /// Chooses the pixel format and colour space of the swapchain.
    pub(in crate::gpu) fn format(&self, device: vk::PhysicalDevice) -> Result<vk::SurfaceFormatKHR> {
        // SAFETY: a plain query.
        let offered = unsafe { self.functions.get_physical_device_surface_formats(device, self.raw) };
        choose_format(&offered.context("asking for the window's formats")?)
            .ok_or_else(|| Error::unavailable("the window has no pixel format"))
    }

    /// Chooses the settings of a new swapchain. Returns `None` while the window has no area.
    pub(in crate::gpu) fn swapchain_settings(
        &self,
        device: vk::PhysicalDevice,
        window_size: UVec2,
    ) -> Result<Option<SwapchainSettings>> {
        // SAFETY: a plain query.
        let offered = unsafe { self.functions.get_physical_device_surface_capabilities(device, self.raw) };
        Ok(SwapchainSettings::choose(&offered.context("asking for the window's size")?, window_size))
    }
}

/// Creates the platform's surface for a window.
///
/// # Safety
/// The window must outlive the surface. On macOS this must be called on the main thread.
unsafe fn create_raw_surface(
    instance: &Instance,
    display: RawDisplayHandle,
    window: RawWindowHandle,
) -> ash::prelude::VkResult<vk::SurfaceKHR> {
    // ash-window sets the scale of its Metal layer only once. This layer follows the view to another display.
    #[cfg(target_os = "macos")]
    if let RawWindowHandle::AppKit(handle) = window {
        // SAFETY: the caller guarantees a live view on the main thread. The view and the surface both retain the
        // layer.
        return unsafe {
            let layer = raw_window_metal::Layer::from_ns_view(handle.ns_view);
            let info = vk::MetalSurfaceCreateInfoEXT::default().layer(layer.as_ptr().as_ptr().cast_const());
            ash::ext::metal_surface::Instance::new(&instance.entry, &instance.raw)
                .create_metal_surface(&info, None)
        };
    }
    let (display, window) = crate::gpu::setup::xcb::convert_window(display, window);
    // SAFETY: the caller guarantees that the window outlives the surface.
    unsafe { ash_window::create_surface(&instance.entry, &instance.raw, display, window, None) }
}

impl Drop for Surface {
    fn drop(&mut self) {
        // SAFETY: every swapchain holds an `Arc` of its surface, so none is left.
        unsafe { self.functions.destroy_surface(self.raw, None) }
    }
}

/// Picks the best of the offered formats. UNORM is preferred to sRGB, because egui blends sRGB-encoded values.
fn choose_format(offered: &[vk::SurfaceFormatKHR]) -> Option<vk::SurfaceFormatKHR> {
    use vk::Format as F;
    let preferred = [F::B8G8R8A8_UNORM, F::R8G8B8A8_UNORM, F::B8G8R8A8_SRGB, F::R8G8B8A8_SRGB];
    offered.iter().copied().min_by_key(|offer| {
        let rank = preferred.iter().position(|&format| format == offer.format).unwrap_or(preferred.len());
        (offer.color_space != vk::ColorSpaceKHR::SRGB_NONLINEAR, rank)
    })
}

/// The parameters of a swapchain that depend on the surface's capabilities.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SwapchainSettings {
    pub size: UVec2,
    /// The minimum number of swapchain images: three, if the surface allows.
    pub image_count: u32,
    pub composite_alpha: vk::CompositeAlphaFlagsKHR,
    /// The pre-transform: the identity, if the surface supports that.
    pub transform: vk::SurfaceTransformFlagsKHR,
}

impl SwapchainSettings {
    /// Picks settings within the offered capabilities. Returns `None` while the window has no area, as when it is
    /// minimised.
    fn choose(offered: &vk::SurfaceCapabilitiesKHR, window_size: UVec2) -> Option<Self> {
        let to_size = |extent: vk::Extent2D| UVec2::new(extent.width, extent.height);
        let size = match offered.current_extent.width {
            // On Wayland the swapchain decides the window's size.
            u32::MAX => {
                window_size.max(to_size(offered.min_image_extent)).min(to_size(offered.max_image_extent))
            }
            _ => to_size(offered.current_extent),
        };
        let max_images = if offered.max_image_count == 0 { u32::MAX } else { offered.max_image_count };
        use vk::CompositeAlphaFlagsKHR as Alpha;
        let alpha = [Alpha::OPAQUE, Alpha::INHERIT, Alpha::PRE_MULTIPLIED]
            .into_iter()
            .find(|&alpha| offered.supported_composite_alpha.contains(alpha));
        let identity = vk::SurfaceTransformFlagsKHR::IDENTITY;
        (size.min(window_size).min_element() > 0).then_some(Self {
            size,
            image_count: offered.min_image_count.max(3).min(max_images),
            composite_alpha: alpha.unwrap_or(Alpha::POST_MULTIPLIED),
            transform: if offered.supported_transforms.contains(identity) {
                identity
            } else {
                offered.current_transform
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The capabilities of a square surface with side `current`, and a minimum and maximum number of `images`.
    fn offer(
        current: u32,
        images: [u32; 2],
        alpha: vk::CompositeAlphaFlagsKHR,
    ) -> vk::SurfaceCapabilitiesKHR {
        let square = |side| vk::Extent2D { width: side, height: side };
        vk::SurfaceCapabilitiesKHR::default()
            .current_extent(square(current))
            .min_image_extent(square(1))
            .max_image_extent(square(4096))
            .min_image_count(images[0])
            .max_image_count(images[1])
            .supported_composite_alpha(alpha)
    }

    #[test]
    fn wayland_takes_the_window_size_and_has_no_image_limit() {
        let wayland = offer(u32::MAX, [4, 0], vk::CompositeAlphaFlagsKHR::OPAQUE);
        let chosen = SwapchainSettings::choose(&wayland, UVec2::new(800, 9000)).unwrap();
        assert_eq!((chosen.size, chosen.image_count), (UVec2::new(800, 4096), 4));
        assert_eq!(SwapchainSettings::choose(&wayland, UVec2::ZERO), None);
    }

    #[test]
    fn other_systems_dictate_the_size_and_may_limit_images_and_alpha() {
        let chosen = SwapchainSettings::choose(
            &offer(500, [2, 2], vk::CompositeAlphaFlagsKHR::INHERIT),
            UVec2::splat(640),
        )
        .unwrap();
        assert_eq!(
            (chosen.size, chosen.image_count, chosen.composite_alpha),
            (UVec2::splat(500), 2, vk::CompositeAlphaFlagsKHR::INHERIT)
        );
        let minimised = offer(0, [2, 8], vk::CompositeAlphaFlagsKHR::OPAQUE);
        assert_eq!(SwapchainSettings::choose(&minimised, UVec2::splat(640)), None);
    }

    #[test]
    fn unorm_is_preferred_to_formats_that_are_listed_earlier() {
        let format = |format, color_space| vk::SurfaceFormatKHR { format, color_space };
        let hdr = format(vk::Format::R16G16B16A16_SFLOAT, vk::ColorSpaceKHR::EXTENDED_SRGB_LINEAR_EXT);
        let srgb = format(vk::Format::B8G8R8A8_SRGB, vk::ColorSpaceKHR::SRGB_NONLINEAR);
        let unorm = format(vk::Format::R8G8B8A8_UNORM, vk::ColorSpaceKHR::SRGB_NONLINEAR);
        assert_eq!(choose_format(&[hdr, srgb, unorm]), Some(unorm));
        assert_eq!(choose_format(&[hdr, srgb]), Some(srgb));
    }
}
