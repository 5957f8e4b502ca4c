//! Frames in flight: the host records one command buffer while the device executes the other.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ash::vk;

use crate::error::Result;
use crate::gpu::resources::owned::Owned;
use crate::gpu::setup::capabilities::TimestampClock;
use crate::gpu::{Commands, Device, VkResultExt};

/// The number of frames that can be submitted and not yet complete.
const FRAMES_IN_FLIGHT: usize = 2;
/// The number of timings that are kept, so that the list stays bounded if the owner never takes them.
const MAX_TIMINGS: usize = 64;

/// Identifies one queue submission, so that it can be waited for. Later submissions compare greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SubmissionId(u64);

/// A ring of frames in flight. Each has a command buffer, a fence, and per-frame data of type `T`.
pub(crate) struct FramesInFlight<T> {
    frames: Vec<Frame<T>>,
    /// The number of submissions so far, which is also the ID of the next one.
    submission_count: u64,
    /// Whether the current frame has been begun and not yet submitted.
    is_recording: bool,
    /// The host's time in the driver for the last submission, not counting the wait for the queue. MoltenVK encodes
    /// every command there, with a draw for each one in an indirect buffer.
    pub(crate) last_submit_time: Duration,
    /// When a frame was last found to be complete.
    last_retired: Instant,
    /// The device time of each retired submission, where it could be measured, until [`Self::take_timings`].
    timings: Vec<(SubmissionId, Option<Duration>)>,
    device: Arc<Device>,
}

/// One slot of the ring of frames in flight.
struct Frame<T> {
    commands: Commands,
    /// Signals when the frame's submission has completed.
    fence: Owned<vk::Fence>,
    /// Two timestamp queries, written at the start and the end of the commands.
    timestamp_queries: Option<Owned<vk::QueryPool>>,
    /// The ID and time of the submission that has yet to be waited for. It is set only once the submission has
    /// succeeded, so that nothing waits for a fence that will never signal.
    pending: Option<(SubmissionId, Instant)>,
    /// The owner's per-frame data, such as a uniform buffer.
    data: T,
}

impl<T> FramesInFlight<T> {
    /// Creates the ring, calling `make_data` once for each frame.
    pub(crate) fn new(device: &Arc<Device>, mut make_data: impl FnMut() -> Result<T>) -> Result<Self> {
        let queries = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(2);
        let mut frames = Vec::new();
        for _ in 0..FRAMES_IN_FLIGHT {
            // SAFETY: the default create info is valid.
            let fence =
                Owned::new(device, unsafe { device.raw.create_fence(&Default::default(), None) }, "a fence")?;
            let mut clock = None;
            if device.capabilities.timestamps.is_some() {
                // SAFETY: the create info is valid, and the queue has timestamps.
                let created = unsafe { device.raw.create_query_pool(&queries, None) };
                clock = Some(Owned::new(device, created, "a query pool")?);
            }
            frames.push(Frame {
                commands: Commands::new(device)?,
                fence,
                timestamp_queries: clock,
                pending: None,
                data: make_data()?,
            });
        }
        Ok(Self {
            frames,
            submission_count: 0,
            is_recording: false,
            last_submit_time: Duration::ZERO,
            last_retired: Instant::now(),
            timings: Vec::new(),
            device: device.clone(),
        })
    }

    /// The index of the frame that is being recorded, or is next to be.
    fn current_index(&self) -> usize {
        self.submission_count as usize % FRAMES_IN_FLIGHT
    }

    /// Returns the commands and data of the frame being recorded. If none is, first waits for the oldest frame's
    /// fence and begins its command buffer.
    pub(crate) fn begin(&mut self) -> Result<(&mut Commands, &mut T)> {
        let index = self.current_index();
        if !self.is_recording {
            self.retire(index)?;
            let device = &self.device.raw;
            let frame = &self.frames[index];
            let once =
                vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
            // SAFETY: the frame is retired, so its command buffer is reset and its queries are unused.
            unsafe {
                device.begin_command_buffer(frame.commands.raw, &once).context("starting a frame")?;
                if let Some(clock) = &frame.timestamp_queries {
                    device.cmd_reset_query_pool(frame.commands.raw, clock.raw, 0, 2);
                    // Written at the bottom of the pipe, after earlier submissions have ended, so that no time is
                    // counted twice.
                    device.cmd_write_timestamp(
                        frame.commands.raw,
                        vk::PipelineStageFlags::BOTTOM_OF_PIPE,
                        clock.raw,
                        0,
                    );
                }
            }
            if self.device.instance.layer_forgets_waits {
                self.frames[index].commands.full_barrier();
            }
            self.is_recording = true;
        }
        let frame = &mut self.frames[index];
        Ok((&mut frame.commands, &mut frame.data))
    }

    /// Ends the current frame's command buffer and submits it.
    pub(crate) fn submit(&mut self) -> Result<SubmissionId> {
        self.submit_with_semaphores(None, None)
    }

    /// Submits the current frame. Colour attachment output waits for `wait`, and `signal` is signalled after the
    /// last command.
    pub(in crate::gpu) fn submit_with_semaphores(
        &mut self,
        wait: Option<vk::Semaphore>,
        signal: Option<vk::Semaphore>,
    ) -> Result<SubmissionId> {
        assert!(self.is_recording, "a frame is begun before it is submitted");
        self.is_recording = false;
        let index = self.current_index();
        if let Err(error) = self.end_and_submit(index, wait, signal) {
            // SAFETY: a failed submission leaves the command buffer not pending, or else the device is lost.
            unsafe { self.frames[index].commands.reset() }?;
            return Err(error);
        }
        let submission = SubmissionId(self.submission_count);
        self.frames[index].pending = Some((submission, Instant::now()));
        self.submission_count += 1;
        Ok(submission)
    }

    /// Ends the command buffer of a frame that is recording, and hands it to the queue.
    fn end_and_submit(
        &mut self,
        index: usize,
        wait: Option<vk::Semaphore>,
        signal: Option<vk::Semaphore>,
    ) -> Result<()> {
        let device = &self.device.raw;
        let frame = &self.frames[index];
        let stage = wait.map(|_| vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT);
        let buffers = [frame.commands.raw];
        let info = vk::SubmitInfo::default()
            .wait_semaphores(wait.as_slice())
            .wait_dst_stage_mask(stage.as_slice())
            .command_buffers(&buffers)
            .signal_semaphores(signal.as_slice());
        // SAFETY: the buffer is recording, the fence is not pending, and the queue is locked.
        unsafe {
            if let Some(clock) = &frame.timestamp_queries {
                device.cmd_write_timestamp(
                    frame.commands.raw,
                    vk::PipelineStageFlags::BOTTOM_OF_PIPE,
                    clock.raw,
                    1,
                );
            }
            device.end_command_buffer(frame.commands.raw).context("recording a frame")?;
            self.device.check_injected_loss().context("submitting a frame")?;
            device.reset_fences(&[frame.fence.raw]).context("resetting a fence")?;
            let queue = self.device.queues.lock_for_submit();
            let started = Instant::now();
            device.queue_submit(*queue, &[info], frame.fence.raw).context("submitting a frame")?;
            self.last_submit_time = started.elapsed();
        }
        Ok(())
    }

    /// Waits for one submission to complete. A later one keeps running.
    pub(crate) fn wait(&mut self, submission: SubmissionId) -> Result<()> {
        let index = submission.0 as usize % FRAMES_IN_FLIGHT;
        match self.frames[index].pending {
            Some((pending, _)) if pending == submission => self.retire(index),
            _ => Ok(()),
        }
    }

    /// Waits for every submission to complete, the oldest first.
    pub(crate) fn wait_for_all(&mut self) -> Result<()> {
        let oldest = self.current_index();
        (0..FRAMES_IN_FLIGHT).try_for_each(|age| self.retire((oldest + age) % FRAMES_IN_FLIGHT))
    }

    /// Takes the device times of the submissions that have been waited for since the last call. A time is `None`
    /// if it could not be measured.
    pub(crate) fn take_timings(&mut self) -> Vec<(SubmissionId, Option<Duration>)> {
        std::mem::take(&mut self.timings)
    }

    /// Waits for a frame's submission, if it has one, then resets its commands and records how long it took.
    fn retire(&mut self, index: usize) -> Result<()> {
        let frame = &mut self.frames[index];
        let Some((submission, submitted_at)) = frame.pending else { return Ok(()) };
        let mut timestamps = [0_u64; 2];
        // SAFETY: a plain query.
        let was_running = unsafe { self.device.raw.get_fence_status(frame.fence.raw) } == Ok(false);
        // SAFETY: the fence was submitted, and once it has signalled nothing of the frame is in use.
        unsafe {
            self.device
                .raw
                .wait_for_fences(&[frame.fence.raw], true, u64::MAX)
                .context("waiting for a frame")?;
            frame.pending = None;
            frame.commands.reset()?;
        }
        let has_timestamps = frame.timestamp_queries.as_ref().is_some_and(|queries| {
            let flags = vk::QueryResultFlags::TYPE_64;
            // SAFETY: the completed submission wrote both queries.
            unsafe { self.device.raw.get_query_pool_results(queries.raw, 0, &mut timestamps, flags) }.is_ok()
        });
        let duration = match self.device.capabilities.timestamps {
            Some(clock) if has_timestamps => {
                elapsed_between(timestamps, clock).map(|duration| duration.min(submitted_at.elapsed()))
            }
            Some(_) => None,
            // The host's clock gives the duration only if the host was waiting when the submission ended.
            None => was_running.then(|| submitted_at.max(self.last_retired).elapsed()),
        };
        self.last_retired = Instant::now();
        if self.timings.len() == MAX_TIMINGS {
            self.timings.remove(0);
        }
        self.timings.push((submission, duration));
        Ok(())
    }
}

/// The time between two timestamps. `None` if they are equal, as MoltenVK's may be, or in the wrong order.
fn elapsed_between([start, end]: [u64; 2], clock: TimestampClock) -> Option<Duration> {
    let ticks = end.wrapping_sub(start) & (u64::MAX >> (64 - clock.valid_bits));
    // A difference of half the clock's range or more means that the end came before the start.
    let is_reversed = ticks >> (clock.valid_bits - 1) != 0;
    if ticks == 0 || is_reversed {
        return None;
    }
    Some(Duration::from_nanos((ticks as f64 * f64::from(clock.nanoseconds_per_tick)) as u64))
}

impl<T> Drop for FramesInFlight<T> {
    fn drop(&mut self) {
        // After device loss nothing runs any more, so freeing is safe then too.
        let _ = self.wait_for_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_may_wrap_and_equal_or_reversed_ones_give_no_duration() {
        let narrow = TimestampClock { nanoseconds_per_tick: 80.0, valid_bits: 36 };
        assert_eq!(elapsed_between([(1 << 36) - 10, 90], narrow), Some(Duration::from_micros(8)));
        let wide = TimestampClock { nanoseconds_per_tick: 1.0, valid_bits: 64 };
        assert_eq!(
            [[0, 0], [500, 500], [500, 499]].map(|timestamps| elapsed_between(timestamps, wide)),
            [None; 3]
        );
    }
}
