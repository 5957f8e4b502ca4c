//! Image access types: for each way an image is used, the pipeline stage, access mask and layout of its barriers.

use ash::vk::{AccessFlags, ImageLayout, PipelineStageFlags};

/// One way of using an image. A barrier between two uses is derived from their two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Just created: the contents are undefined, and another resource may have written to the memory before.
    Undefined,
    /// A swapchain image whose acquire semaphore the submission waits for.
    Acquired,
    ColorAttachment,
    DepthAttachment,
    /// Sampled by a fragment shader.
    Sampled,
    /// Sampled by a compute shader.
    SampledByCompute,
    TransferSource,
    TransferDestination,
    /// Handed to the presentation engine.
    Present,
}

impl Access {
    /// The pipeline stages in which the image is accessed.
    pub(in crate::gpu) fn stage(self) -> PipelineStageFlags {
        match self {
            Self::Undefined => PipelineStageFlags::ALL_COMMANDS,
            // The stage that waits for the semaphore, so that the layout changes after the wait.
            Self::Acquired | Self::ColorAttachment => PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT,
            Self::DepthAttachment => {
                PipelineStageFlags::EARLY_FRAGMENT_TESTS | PipelineStageFlags::LATE_FRAGMENT_TESTS
            }
            Self::Sampled => PipelineStageFlags::FRAGMENT_SHADER,
            Self::SampledByCompute => PipelineStageFlags::COMPUTE_SHADER,
            Self::TransferSource | Self::TransferDestination => PipelineStageFlags::TRANSFER,
            Self::Present => PipelineStageFlags::BOTTOM_OF_PIPE,
        }
    }

    /// The memory accesses that this use makes.
    pub(in crate::gpu) fn access_mask(self) -> AccessFlags {
        match self {
            Self::Undefined => AccessFlags::MEMORY_WRITE,
            Self::Acquired | Self::Present => AccessFlags::empty(),
            Self::ColorAttachment => AccessFlags::COLOR_ATTACHMENT_READ | AccessFlags::COLOR_ATTACHMENT_WRITE,
            Self::DepthAttachment => {
                AccessFlags::DEPTH_STENCIL_ATTACHMENT_READ | AccessFlags::DEPTH_STENCIL_ATTACHMENT_WRITE
            }
            Self::Sampled | Self::SampledByCompute => AccessFlags::SHADER_READ,
            Self::TransferSource => AccessFlags::TRANSFER_READ,
            Self::TransferDestination => AccessFlags::TRANSFER_WRITE,
        }
    }

    /// The layout that the image must be in for this use.
    pub(in crate::gpu) fn layout(self) -> ImageLayout {
        match self {
            Self::Undefined | Self::Acquired => ImageLayout::UNDEFINED,
            Self::ColorAttachment => ImageLayout::COLOR_ATTACHMENT_OPTIMAL,
            Self::DepthAttachment => ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
            Self::Sampled | Self::SampledByCompute => ImageLayout::SHADER_READ_ONLY_OPTIMAL,
            Self::TransferSource => ImageLayout::TRANSFER_SRC_OPTIMAL,
            Self::TransferDestination => ImageLayout::TRANSFER_DST_OPTIMAL,
            Self::Present => ImageLayout::PRESENT_SRC_KHR,
        }
    }

    /// Whether this is a read that needs no barrier when it follows another of the same kind.
    pub(in crate::gpu) fn can_repeat_without_barrier(self) -> bool {
        matches!(self, Self::Sampled | Self::TransferSource)
    }
}
