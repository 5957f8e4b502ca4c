//! The swapchain: acquiring a window's images, drawing into them and presenting them.

use std::sync::Arc;

use ash::{khr, vk};
use glam::UVec2;

use super::surface::SwapchainSettings;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::resources::owned::{Owned, create_semaphore};
use crate::gpu::{
    Access, AttachmentFormats, Commands, Device, DeviceOptions, Framebuffer, FramesInFlight, Image,
    ImageInfo, Instance, Surface, VkResultExt, lock,
};

/// How long to wait for a swapchain image. A hidden window may never get one, and the event loop has to keep
/// running.
const ACQUIRE_TIMEOUT_NS: u64 = 100_000_000;

/// Presents to a window. It recreates its `VkSwapchainKHR` when the window's size changes or the driver asks.
pub(crate) struct Swapchain {
    /// The frames in flight. Each owns the semaphore that its image acquisition signals.
    frames: FramesInFlight<Owned<vk::Semaphore>>,
    /// The current swapchain, or `None` if there is none yet or its creation failed.
    chain: Option<Chain>,
    /// The window size that `chain` was created for. `None` once the driver has reported it out of date or
    /// suboptimal.
    created_for_size: Option<UVec2>,
    format: vk::SurfaceFormatKHR,
    surface: Arc<Surface>,
    device: Arc<Device>,
}

/// One `VkSwapchainKHR` and its images. Each recreation makes a new one.
struct Chain {
    images: Vec<SwapchainImage>,
    handle: Arc<SwapchainHandle>,
}

/// A swapchain image, as a framebuffer.
struct SwapchainImage {
    target: Arc<Framebuffer>,
    /// Signalled when rendering to the image has finished; presentation waits for it. It belongs to the image and
    /// not to a frame, because no fence tells when presentation is done with it: only acquiring the same image
    /// again does.
    render_finished: Owned<vk::Semaphore>,
}

/// A `VkSwapchainKHR` that is destroyed on drop.
struct SwapchainHandle {
    raw: vk::SwapchainKHR,
    /// The functions of `VK_KHR_swapchain`.
    functions: khr::swapchain::Device,
    _device: Arc<Device>,
    _surface: Arc<Surface>,
}

impl Drop for SwapchainHandle {
    fn drop(&mut self) {
        // SAFETY: every image of the swapchain holds an `Arc` of this, so none is in use.
        unsafe { self.functions.destroy_swapchain(self.raw, None) }
    }
}

impl Swapchain {
    /// Opens the best device that can present to `surface`, and creates a swapchain on it. Also returns a warning
    /// for each better device that failed.
    ///
    /// Each device is tried in turn, because on a laptop with two GPUs the better one may claim to present and
    /// then fail to.
    pub(crate) fn on_best_device(
        instance: &Arc<Instance>,
        options: &DeviceOptions,
        surface: &Arc<Surface>,
        window_size: UVec2,
    ) -> Result<(Self, Vec<String>)> {
        let mut failures = Vec::new();
        let can_present = |physical, family| surface.supports_present(physical, family);
        for (physical, report) in Device::candidates(instance, options, Some(&can_present))? {
            let started =
                Device::new(instance.clone(), options, physical, &report, true).and_then(|device| {
                    let mut swapchain = Self::new(&device, surface.clone())?;
                    swapchain.update(window_size)?;
                    Ok(swapchain)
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

    /// Sets up presentation to `surface`. The first [`Self::update`] creates the swapchain itself.
    fn new(device: &Arc<Device>, surface: Arc<Surface>) -> Result<Self> {
        let frames = FramesInFlight::new(device, || create_semaphore(device))?;
        Ok(Self {
            frames,
            chain: None,
            created_for_size: None,
            format: surface.format(device.physical)?,
            surface,
            device: device.clone(),
        })
    }

    /// The attachment formats that a pipeline needs to draw into the window.
    pub(crate) fn attachments(&self) -> AttachmentFormats {
        AttachmentFormats {
            color: Some(self.format.format),
            depth: None,
            samples: vk::SampleCountFlags::TYPE_1,
        }
    }

    /// Whether the images have an sRGB format, which encodes the linear values written to them.
    pub(crate) fn encodes_srgb(&self) -> bool {
        use vk::Format as F;
        matches!(self.format.format, F::B8G8R8A8_SRGB | F::R8G8B8A8_SRGB | F::A8B8G8R8_SRGB_PACK32)
    }

    /// Recreates the swapchain if it is out of date or `window_size` has changed. Returns the size to draw at, or
    /// `None` while there is nothing to draw into.
    pub(crate) fn update(&mut self, window_size: UVec2) -> Result<Option<UVec2>> {
        if self.created_for_size != Some(window_size) {
            let Some(settings) = self.surface.swapchain_settings(self.device.physical, window_size)? else {
                return Ok(None);
            };
            self.device.wait_idle()?;
            // The old swapchain is retired even if creating the new one fails.
            let old = self.chain.take();
            self.chain = self.create_chain(settings, old.as_ref())?;
            drop(old);
            // A failed submission leaves its acquire semaphore signalled, so the semaphores are replaced too.
            self.frames = FramesInFlight::new(&self.device, || create_semaphore(&self.device))?;
            self.created_for_size = self.chain.as_ref().map(|_| window_size);
        }
        Ok(self.chain.as_ref().map(|chain| chain.images[0].target.size))
    }

    /// Creates a swapchain to replace `old`. Returns `None` if the window has changed again in the meantime.
    fn create_chain(&self, settings: SwapchainSettings, old: Option<&Chain>) -> Result<Option<Chain>> {
        let device = &self.device;
        let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT;
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(self.surface.raw)
            .min_image_count(settings.image_count)
            .image_format(self.format.format)
            .image_color_space(self.format.color_space)
            .image_extent(vk::Extent2D { width: settings.size.x, height: settings.size.y })
            .image_array_layers(1)
            .image_usage(usage)
            .pre_transform(settings.transform)
            .composite_alpha(settings.composite_alpha)
            .present_mode(vk::PresentModeKHR::FIFO)
            .clipped(true)
            .old_swapchain(old.map_or(vk::SwapchainKHR::null(), |chain| chain.handle.raw));
        let functions = khr::swapchain::Device::new(&device.instance.raw, &device.raw);
        if device
            .faults
            .failing_swapchain_device
            .as_ref()
            .is_some_and(|name| device.capabilities.name.contains(name))
        {
            return Err(vk::Result::ERROR_INITIALIZATION_FAILED).context("creating the swapchain");
        }
        // SAFETY: the settings are from what the surface offers, and the device is idle.
        let raw = match unsafe { functions.create_swapchain(&info, None) } {
            // The window has changed again. Its next resize event leads to another attempt.
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => return Ok(None),
            created => created.context("creating the swapchain")?,
        };
        let handle = Arc::new(SwapchainHandle {
            raw,
            functions,
            _device: device.clone(),
            _surface: self.surface.clone(),
        });
        // SAFETY: a plain query.
        let images = unsafe { handle.functions.get_swapchain_images(raw) }
            .context("listing the swapchain's images")?;
        let wrap = |image| {
            let image = Image::from_raw(
                device,
                image,
                ImageInfo::new(settings.size, self.format.format, usage),
                handle.clone(),
            )?;
            Ok(SwapchainImage {
                target: Framebuffer::new(device, Some(image), None)?,
                render_finished: create_semaphore(device)?,
            })
        };
        Ok(Some(Chain { images: images.into_iter().map(wrap).collect::<Result<_>>()?, handle }))
    }

    /// Acquires the next image, lets `record` draw into it, submits, calls `before_presenting`, and presents.
    ///
    /// Returns false if no image was acquired or the swapchain is out of date. The caller should then request
    /// another redraw. `record` must end its render passes even if it fails.
    pub(crate) fn present(
        &mut self,
        record: impl FnOnce(&mut Commands, &Arc<Framebuffer>) -> Result<()>,
        before_presenting: impl FnOnce(),
    ) -> Result<bool> {
        let Some(Chain { images, handle }) = self.created_for_size.and(self.chain.as_ref()) else {
            return Ok(false);
        };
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
                self.created_for_size = None;
                return Ok(false);
            }
            next => next.context("acquiring a window image")?,
        };
        let image = &images[index as usize];
        *lock(&image.target.image().last_use) = Access::Acquired;
        let recorded = record(commands, &image.target);
        commands.transition(image.target.image(), Access::Present);
        // Even an unfinished frame is submitted, because only a wait unsignals the acquire semaphore.
        let signal = recorded.is_ok().then_some(image.render_finished.raw);
        if let Err(error) = self.frames.submit_with_semaphores(Some(acquired), signal).and(recorded) {
            // The image is not fit to present, and the only other way to release it is to replace the swapchain.
            self.created_for_size = None;
            return Err(error);
        }

        before_presenting();
        let wait_semaphores = [image.render_finished.raw];
        let swapchains = [handle.raw];
        let image_indices = [index];
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(&wait_semaphores)
            .swapchains(&swapchains)
            .image_indices(&image_indices);
        // SAFETY: the image is acquired and in the present layout, and the queue is locked.
        let presented =
            unsafe { handle.functions.queue_present(*self.device.queues.lock_for_present(), &info) };
        let out_of_date = presented == Err(vk::Result::ERROR_OUT_OF_DATE_KHR);
        if out_of_date || presented.context("presenting")? || suboptimal {
            self.created_for_size = None;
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
