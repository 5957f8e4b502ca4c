//! Image access types: for each way an image is used, the pipeline stage, access mask and layout of its barriers.

use ash::vk::{AccessFlags, ImageLayout, PipelineStageFlags};

/// One way of using an image. A barrier between two uses is derived from their two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Just created: the contents are undefined, and another resource may have written to the memory before.
    // RENAME Undefined
    Nothing,
    /// A swapchain image whose acquire semaphore the submission waits for.
    Acquired,
    // RENAME ColorAttachment
    ColorTarget,
    // RENAME DepthAttachment
    DepthTarget,
    /// Sampled by a fragment shader.
    Sampled,
    /// Sampled by a compute shader.
    SampledByCompute,
    // RENAME TransferSource
    CopySource,
    // RENAME TransferDestination
    CopyTarget,
    /// Handed to the presentation engine.
    Present,
}

impl Access {
    /// The pipeline stages in which the image is accessed.
    pub(in crate::gpu) fn stage(self) -> PipelineStageFlags {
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

    // RENAME access_mask
    pub(in crate::gpu) fn mask(self) -> AccessFlags {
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

    pub(in crate::gpu) fn layout(self) -> ImageLayout {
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

    /// Whether this is a read that needs no barrier when it follows another of the same kind.
    // RENAME can_repeat_without_barrier
    pub(in crate::gpu) fn only_reads(self) -> bool {
        matches!(self, Self::Sampled | Self::CopySource)
    }
}
