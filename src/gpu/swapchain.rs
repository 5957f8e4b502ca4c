//! Acquiring, drawing into and presenting a window's images.

use std::sync::Arc;

use ash::{khr, vk};
use glam::UVec2;

use super::owned::{Owned, semaphore};
use super::surface::Settings;
use super::{
    Access, Attachments, Commands, Context, Device, DeviceOptions, Framebuffer, FramesInFlight, Image,
    ImageInfo, Instance, Surface, lock,
};
use crate::error::{Error, ErrorKind, Result};

/// A hidden window may never get an image, and the event loop has to go on.
const ACQUIRE_TIMEOUT_NS: u64 = 100_000_000;

pub(crate) struct Swapchain {
    /// Each frame owns the semaphore that its acquire signals.
    frames: FramesInFlight<Owned<vk::Semaphore>>,
    chain: Option<Chain>,
    /// The window size that `chain` was made for; `None` once the driver has called it outdated.
    made_for: Option<UVec2>,
    format: vk::SurfaceFormatKHR,
    surface: Arc<Surface>,
    device: Arc<Device>,
}

struct Chain {
    images: Vec<ChainImage>,
    handle: Arc<Handle>,
}

struct ChainImage {
    target: Arc<Framebuffer>,
    /// Belongs to the image and not to a frame: no fence says when presentation is done with it,
    /// only acquiring the same image again does.
    drawn: Owned<vk::Semaphore>,
}

struct Handle {
    raw: vk::SwapchainKHR,
    functions: khr::swapchain::Device,
    _device: Arc<Device>,
    _surface: Arc<Surface>,
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: every image of the swapchain holds an `Arc` of this, so none is in use.
        unsafe { self.functions.destroy_swapchain(self.raw, None) }
    }
}

impl Swapchain {
    /// On a laptop with two GPUs the better one may claim to present, and then fail to. So each is
    /// tried in turn. Also returns a warning for each that was passed over.
    pub(crate) fn on_best_device(
        instance: &Arc<Instance>,
        options: &DeviceOptions,
        surface: &Arc<Surface>,
        window_size: UVec2,
    ) -> Result<(Self, Vec<String>)> {
        let mut failures = Vec::new();
        for (physical, report) in Device::candidates(instance, options, Some(surface))? {
            let started =
                Device::new(instance.clone(), options, (physical, &report), true).and_then(|device| {
                    let mut swapchain = Self::new(&device, surface.clone())?;
                    swapchain.update(window_size).map(|_| swapchain)
                });
            match started {
                Ok(swapchain) => {
                    let warning = |failure| {
                        format!("{failure}; {} is used instead, and --device chooses another", report.name)
                    };
                    return Ok((swapchain, failures.into_iter().map(warning).collect()));
                }
                Err(error) if error.kind() == ErrorKind::Usage => return Err(error),
                Err(error) => failures.push(format!("{} cannot draw in the window: {error}", report.name)),
            }
        }
        Err(Error::unavailable(format_args!(
            "{}. --list-devices shows the devices, and --device chooses one",
            failures.join("; ")
        )))
    }

    pub(crate) fn device(&self) -> &Arc<Device> {
        &self.device
    }

    fn new(device: &Arc<Device>, surface: Arc<Surface>) -> Result<Self> {
        let frames = FramesInFlight::new(device, || semaphore(device))?;
        Ok(Self {
            frames,
            chain: None,
            made_for: None,
            format: surface.format(device)?,
            surface,
            device: device.clone(),
        })
    }

    pub(crate) fn attachments(&self) -> Attachments {
        Attachments { color: Some(self.format.format), depth: None, samples: vk::SampleCountFlags::TYPE_1 }
    }

    /// Whether the images turn linear values into sRGB themselves.
    pub(crate) fn encodes_srgb(&self) -> bool {
        use vk::Format as F;
        matches!(self.format.format, F::B8G8R8A8_SRGB | F::R8G8B8A8_SRGB | F::A8B8G8R8_SRGB_PACK32)
    }

    /// Follows the window. Returns the size to draw at, or `None` while there is nothing to draw into.
    pub(crate) fn update(&mut self, window_size: UVec2) -> Result<Option<UVec2>> {
        if self.made_for != Some(window_size) {
            let Some(settings) = self.surface.settings(&self.device, window_size)? else { return Ok(None) };
            self.device.wait_idle()?;
            self.frames.wait_for_all()?;
            // The old chain is retired even if making the new one fails.
            let old = self.chain.take();
            self.chain = self.make_chain(settings, old.as_ref())?;
            self.made_for = self.chain.as_ref().map(|_| window_size);
        }
        Ok(self.chain.as_ref().map(|chain| chain.images[0].target.size))
    }

    fn make_chain(&self, settings: Settings, old: Option<&Chain>) -> Result<Option<Chain>> {
        let (device, usage) = (&self.device, vk::ImageUsageFlags::COLOR_ATTACHMENT);
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(self.surface.raw)
            .min_image_count(settings.image_count)
            .image_format(self.format.format)
            .image_color_space(self.format.color_space)
            .image_extent(vk::Extent2D { width: settings.size.x, height: settings.size.y })
            .image_array_layers(1)
            .image_usage(usage)
            .pre_transform(settings.transform)
            .composite_alpha(settings.alpha)
            .present_mode(vk::PresentModeKHR::FIFO)
            .clipped(true)
            .old_swapchain(old.map_or(vk::SwapchainKHR::null(), |chain| chain.handle.raw));
        let functions = khr::swapchain::Device::new(&device.instance.raw, &device.raw);
        if device.faults.swapchain.as_ref().is_some_and(|name| device.capabilities.name.contains(name)) {
            return Err(vk::Result::ERROR_INITIALIZATION_FAILED).context("creating the swapchain");
        }
        // SAFETY: the settings are from what the surface offers, and the device is idle.
        let raw = match unsafe { functions.create_swapchain(&info, None) } {
            // The window changed again meanwhile; its next resize event brings us back.
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => return Ok(None),
            created => created.context("creating the swapchain")?,
        };
        let handle =
            Arc::new(Handle { raw, functions, _device: device.clone(), _surface: self.surface.clone() });
        // SAFETY: a plain query.
        let images = unsafe { handle.functions.get_swapchain_images(raw) }
            .context("listing the swapchain's images")?;
        let wrap = |image| {
            let image = Image::owned_by(
                device,
                image,
                ImageInfo::new(settings.size, self.format.format, usage),
                handle.clone(),
            )?;
            Ok(ChainImage { target: Framebuffer::new(device, Some(image), None)?, drawn: semaphore(device)? })
        };
        Ok(Some(Chain { images: images.into_iter().map(wrap).collect::<Result<_>>()?, handle }))
    }

    /// Lets `record` fill the next image, and presents it. Returns false if the window does not
    /// show it as it should, in which case the caller asks for another redraw.
    pub(crate) fn present(
        &mut self,
        record: impl FnOnce(&mut Commands, &Arc<Framebuffer>) -> Result<()>,
        before_presenting: impl FnOnce(),
    ) -> Result<bool> {
        let Some(Chain { images, handle }) = &self.chain else { return Ok(false) };
        let (commands, acquired) = self.frames.begin()?;
        let acquired = acquired.raw;
        // SAFETY: the frame's last submission, which waited for this semaphore, has finished.
        let next = unsafe {
            handle.functions.acquire_next_image(handle.raw, ACQUIRE_TIMEOUT_NS, acquired, vk::Fence::null())
        };
        // A suboptimal image has signalled the semaphore, so it is drawn and presented like any other.
        let (index, suboptimal) = match next {
            Err(vk::Result::TIMEOUT | vk::Result::NOT_READY) => return Ok(false),
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => {
                self.made_for = None;
                return Ok(false);
            }
            next => next.context("acquiring a window image")?,
        };
        let image = &images[index as usize];
        *lock(&image.target.image().last_use) = Access::Acquired;
        record(commands, &image.target)?;
        commands.prepare(image.target.image(), Access::Present);
        self.frames.submit_between(Some(acquired), Some(image.drawn.raw))?;

        before_presenting();
        let (waits, chains, indices) = ([image.drawn.raw], [handle.raw], [index]);
        let info =
            vk::PresentInfoKHR::default().wait_semaphores(&waits).swapchains(&chains).image_indices(&indices);
        // SAFETY: the image is acquired and in the present layout, and the queue is locked.
        let presented =
            unsafe { handle.functions.queue_present(*self.device.queues.for_presenting(), &info) };
        let out_of_date = presented == Err(vk::Result::ERROR_OUT_OF_DATE_KHR);
        if out_of_date || presented.context("presenting")? || suboptimal {
            self.made_for = None;
        }
        Ok(!out_of_date)
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        // Presentation may still be waiting for the images' semaphores.
        let _ = self.device.wait_idle();
    }
}
