//! Frames in flight: the host records one while the device runs the other.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ash::vk;

use super::owned::Owned;
use super::{Commands, Context, Device};
use crate::error::Result;

pub(super) const FRAMES_IN_FLIGHT: usize = 2;

/// Names one submission, to wait for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(u64);

/// A ring of frames, each with a command buffer, a fence and a `T` of its own.
pub(crate) struct FramesInFlight<T> {
    frames: Vec<Frame<T>>,
    submitted: u64,
    recording: bool,
    last_retired: Instant,
    timings: Vec<(Ticket, Option<Duration>)>,
    device: Arc<Device>,
}

struct Frame<T> {
    commands: Commands,
    fence: Owned<vk::Fence>,
    /// Two timestamps, at the start and the end of the commands.
    clock: Option<Owned<vk::QueryPool>>,
    /// Set only once a submission has succeeded, so that no wait is for a fence that never signals.
    pending: Option<(Ticket, Instant)>,
    data: T,
}

impl<T> FramesInFlight<T> {
    pub(crate) fn new(device: &Arc<Device>, mut make_data: impl FnMut() -> Result<T>) -> Result<Self> {
        let queries = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(2);
        let mut frames = Vec::new();
        for _ in 0..FRAMES_IN_FLIGHT {
            // SAFETY: the default create info is valid.
            let fence =
                Owned::new(device, unsafe { device.raw.create_fence(&Default::default(), None) }, "a fence")?;
            // SAFETY: the queue has timestamps.
            let clock = device
                .capabilities
                .timestamps
                .map(|_| unsafe { device.raw.create_query_pool(&queries, None) });
            let clock = clock.map(|created| Owned::new(device, created, "a query pool")).transpose()?;
            frames.push(Frame {
                commands: Commands::new(device)?,
                fence,
                clock,
                pending: None,
                data: make_data()?,
            });
        }
        Ok(Self {
            frames,
            submitted: 0,
            recording: false,
            last_retired: Instant::now(),
            timings: Vec::new(),
            device: device.clone(),
        })
    }

    fn current(&self) -> usize {
        self.submitted as usize % FRAMES_IN_FLIGHT
    }

    /// The frame being recorded. If there is none, waits until the oldest is free and starts it.
    pub(crate) fn begin(&mut self) -> Result<(&mut Commands, &mut T)> {
        let index = self.current();
        if !self.recording {
            self.retire(index)?;
            let (device, frame) = (&self.device.raw, &self.frames[index]);
            let once =
                vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
            // SAFETY: the frame is retired, so its command buffer is reset and its queries are unused.
            unsafe {
                device.begin_command_buffer(frame.commands.raw, &once).context("starting a frame")?;
                if let Some(clock) = &frame.clock {
                    device.cmd_reset_query_pool(frame.commands.raw, clock.raw, 0, 2);
                    // Once earlier submissions have ended, so that no time is counted twice.
                    device.cmd_write_timestamp(
                        frame.commands.raw,
                        vk::PipelineStageFlags::BOTTOM_OF_PIPE,
                        clock.raw,
                        0,
                    );
                }
            }
            self.recording = true;
        }
        let frame = &mut self.frames[index];
        Ok((&mut frame.commands, &mut frame.data))
    }

    pub(crate) fn submit(&mut self) -> Result<Ticket> {
        self.submit_between(None, None)
    }

    /// Colour output starts after `wait`, and `signal` follows the last command.
    pub(super) fn submit_between(
        &mut self,
        wait: Option<vk::Semaphore>,
        signal: Option<vk::Semaphore>,
    ) -> Result<Ticket> {
        assert!(std::mem::take(&mut self.recording), "a frame is begun before it is submitted");
        let index = self.current();
        let (device, frame) = (&self.device.raw, &mut self.frames[index]);
        let stage = wait.map(|_| vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT);
        let buffers = [frame.commands.raw];
        let info = vk::SubmitInfo::default()
            .wait_semaphores(wait.as_slice())
            .wait_dst_stage_mask(stage.as_slice())
            .command_buffers(&buffers)
            .signal_semaphores(signal.as_slice());
        // SAFETY: the buffer is recording, the fence is not pending, and the queue is locked.
        unsafe {
            if let Some(clock) = &frame.clock {
                device.cmd_write_timestamp(
                    frame.commands.raw,
                    vk::PipelineStageFlags::BOTTOM_OF_PIPE,
                    clock.raw,
                    1,
                );
            }
            device.end_command_buffer(frame.commands.raw).context("recording a frame")?;
            self.device.injected_loss().context("submitting a frame")?;
            device.reset_fences(&[frame.fence.raw]).context("resetting a fence")?;
            device
                .queue_submit(*self.device.queues.for_work(), &[info], frame.fence.raw)
                .context("submitting a frame")?;
        }
        let ticket = Ticket(self.submitted);
        frame.pending = Some((ticket, Instant::now()));
        self.submitted += 1;
        Ok(ticket)
    }

    /// Waits for that submission alone; a later one keeps running.
    pub(crate) fn wait(&mut self, ticket: Ticket) -> Result<()> {
        let index = ticket.0 as usize % FRAMES_IN_FLIGHT;
        match self.frames[index].pending {
            Some((pending, _)) if pending == ticket => self.retire(index),
            _ => Ok(()),
        }
    }

    pub(crate) fn wait_for_all(&mut self) -> Result<()> {
        let oldest = self.current();
        (0..FRAMES_IN_FLIGHT).try_for_each(|age| self.retire((oldest + age) % FRAMES_IN_FLIGHT))
    }

    /// How long the device took for the latest submissions that have been waited for.
    pub(crate) fn take_timings(&mut self) -> Vec<(Ticket, Option<Duration>)> {
        std::mem::take(&mut self.timings)
    }

    fn retire(&mut self, index: usize) -> Result<()> {
        let frame = &mut self.frames[index];
        let Some((ticket, submitted_at)) = frame.pending else { return Ok(()) };
        let mut stamps = [0_u64; 2];
        // SAFETY: a plain query.
        let was_running = unsafe { self.device.raw.get_fence_status(frame.fence.raw) } == Ok(false);
        // SAFETY: the fence was submitted, and once it has signalled nothing of the frame is in use.
        let stamped = unsafe {
            self.device
                .raw
                .wait_for_fences(&[frame.fence.raw], true, u64::MAX)
                .context("waiting for a frame")?;
            frame.pending = None;
            frame.commands.reset()?;
            let read = |clock: &Owned<vk::QueryPool>| {
                self.device
                    .raw
                    .get_query_pool_results(clock.raw, 0, &mut stamps, vk::QueryResultFlags::TYPE_64)
                    .is_ok()
            };
            frame.clock.as_ref().is_some_and(read)
        };
        let took = match self.device.capabilities.timestamps {
            Some(clock) => {
                between(stamps, clock).filter(|_| stamped).map(|took| took.min(submitted_at.elapsed()))
            }
            // The host's clock tells only if the host was there to see the end.
            None => was_running.then(|| submitted_at.max(self.last_retired).elapsed()),
        };
        self.last_retired = Instant::now();
        // Bounded, for the owners that never ask.
        if self.timings.len() == 64 {
            self.timings.remove(0);
        }
        self.timings.push((ticket, took));
        Ok(())
    }
}

/// MoltenVK may give two equal stamps, which say nothing.
fn between([start, end]: [u64; 2], (nanoseconds_a_tick, bits): (f32, u32)) -> Option<Duration> {
    let ticks = end.wrapping_sub(start) & (u64::MAX >> (64 - bits));
    // Half the clock's range or more is an end that came before its start.
    (ticks > 0 && ticks >> (bits - 1) == 0)
        .then(|| Duration::from_nanos((ticks as f64 * f64::from(nanoseconds_a_tick)) as u64))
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
    fn stamps_may_wrap_and_equal_or_reversed_ones_are_no_measurement() {
        assert_eq!(between([(1 << 36) - 10, 90], (80.0, 36)), Some(Duration::from_micros(8)));
        assert_eq!([[0, 0], [500, 500], [500, 499]].map(|stamps| between(stamps, (1.0, 64))), [None; 3]);
    }
}
