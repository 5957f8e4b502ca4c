//! The ways an image is used, and what each means to a barrier.

use ash::vk::{AccessFlags, ImageLayout, PipelineStageFlags};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Just created, in memory that anything may have used before.
    Nothing,
    /// A swapchain image whose acquire semaphore the submission waits for.
    Acquired,
    ColorTarget,
    DepthTarget,
    Sampled,
    SampledByCompute,
    CopySource,
    CopyTarget,
    Present,
}

impl Access {
    pub(super) fn stage(self) -> PipelineStageFlags {
        match self {
            Self::Nothing => PipelineStageFlags::ALL_COMMANDS,
            // The stage that waits for the semaphore, so that the layout changes after the wait.
            Self::Acquired | Self::ColorTarget => PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT,
            Self::DepthTarget => {
                PipelineStageFlags::EARLY_FRAGMENT_TESTS | PipelineStageFlags::LATE_FRAGMENT_TESTS
            }
            Self::Sampled => PipelineStageFlags::FRAGMENT_SHADER,
            Self::SampledByCompute => PipelineStageFlags::COMPUTE_SHADER,
            Self::CopySource | Self::CopyTarget => PipelineStageFlags::TRANSFER,
            Self::Present => PipelineStageFlags::BOTTOM_OF_PIPE,
        }
    }

    pub(super) fn mask(self) -> AccessFlags {
        match self {
            Self::Nothing => AccessFlags::MEMORY_WRITE,
            Self::Acquired | Self::Present => AccessFlags::empty(),
            Self::ColorTarget => AccessFlags::COLOR_ATTACHMENT_READ | AccessFlags::COLOR_ATTACHMENT_WRITE,
            Self::DepthTarget => {
                AccessFlags::DEPTH_STENCIL_ATTACHMENT_READ | AccessFlags::DEPTH_STENCIL_ATTACHMENT_WRITE
            }
            Self::Sampled | Self::SampledByCompute => AccessFlags::SHADER_READ,
            Self::CopySource => AccessFlags::TRANSFER_READ,
            Self::CopyTarget => AccessFlags::TRANSFER_WRITE,
        }
    }

    pub(super) fn layout(self) -> ImageLayout {
        match self {
            Self::Nothing | Self::Acquired => ImageLayout::UNDEFINED,
            Self::ColorTarget => ImageLayout::COLOR_ATTACHMENT_OPTIMAL,
            Self::DepthTarget => ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
            Self::Sampled | Self::SampledByCompute => ImageLayout::SHADER_READ_ONLY_OPTIMAL,
            Self::CopySource => ImageLayout::TRANSFER_SRC_OPTIMAL,
            Self::CopyTarget => ImageLayout::TRANSFER_DST_OPTIMAL,
            Self::Present => ImageLayout::PRESENT_SRC_KHR,
        }
    }

    /// Reads of one kind need no barrier between them.
    pub(super) fn only_reads(self) -> bool {
        matches!(self, Self::Sampled | Self::CopySource)
    }
}
