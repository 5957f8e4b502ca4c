//! The memory budget: how much device memory the program allows itself.
//!
//! Waiting for an allocation to fail is not enough. RADV and MoltenVK overcommit: they grant more than the device
//! has, and then page on every frame or lose the device.

use std::sync::atomic::Ordering::SeqCst;

use ash::vk;

use super::device::Device;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::lock;
use crate::tasks::address_space_left;

/// Asking the driver for its budget takes system calls, so smaller allocations go by its last answer.
const MIN_QUERY_BYTES: u64 = 1 << 20;
/// The address space that is left to a software driver for its own allocations, whose failure it does not check.
const SOFTWARE_DRIVER_BYTES: u64 = 48 << 20;

/// One of a device's memory heaps.
#[derive(Clone, Copy)]
struct Heap {
    size: u64,
    is_device_local: bool,
    /// From `VK_EXT_memory_budget`: how much the process can use just now, and how much of that it does use.
    budget_and_usage: Option<(u64, u64)>,
}

/// Returns the budget of a device with these heaps, on which the allocator holds `block_bytes`.
fn budget_of(device_type: vk::PhysicalDeviceType, heaps: &[Heap], block_bytes: u64) -> u64 {
    let counted: Vec<_> = match device_type {
        // These heaps are made up: lavapipe 22 and SwiftShader report 2 GiB on any machine.
        vk::PhysicalDeviceType::CPU if heaps.iter().all(|heap| heap.budget_and_usage.is_none()) => {
            return u64::MAX;
        }
        // Every heap is the host's memory, so spilling out of a small device-local one costs nothing.
        vk::PhysicalDeviceType::INTEGRATED_GPU | vk::PhysicalDeviceType::CPU => heaps.iter().collect(),
        // A second device-local heap is the small part of the card that the host can map.
        _ => Vec::from_iter(heaps.iter().filter(|heap| heap.is_device_local).max_by_key(|heap| heap.size)),
    };
    let size: u64 = counted.iter().map(|heap| heap.size).sum();
    let reported = counted.iter().try_fold((0, 0), |(budget, usage), heap| {
        heap.budget_and_usage.map(|reported| (budget + reported.0, usage + reported.1))
    });
    match reported {
        // A tenth is left for the gaps in blocks. Usage beyond the blocks is the swapchain's and the driver's own.
        // Where other programs have filled the device, it is better to make them page than to show nothing.
        Some((budget, usage)) => {
            (budget / 10 * 9).saturating_sub(usage.saturating_sub(block_bytes)).max(size / 4)
        }
        // The desktop and other programs need their share too.
        None => size / 4 * 3,
    }
}

impl Device {
    /// The total size of all live allocations on the device.
    pub(crate) fn allocated_bytes(&self) -> u64 {
        self.memory.allocated.load(SeqCst)
    }

    /// The memory that the program allows itself just now, or `u64::MAX` if the driver gives no guide to that.
    pub(crate) fn memory_budget(&self) -> u64 {
        let block_bytes = lock(&self.allocator).capacity();
        let limits = &self.capabilities.limits;
        budget_of(self.capabilities.device_type, &self.heaps(), block_bytes)
            .min(limits.max_budget_bytes)
            .min(limits.max_memory_bytes)
    }

    /// The most that all allocations may take: the budget with any loan, as far as the process can map it.
    fn memory_limit(&self) -> u64 {
        let mut limit = self.memory_budget().saturating_add(self.memory.lent.load(SeqCst));
        if self.capabilities.is_software
            && let Some(left) = address_space_left()
        {
            limit = limit.min(lock(&self.allocator).capacity() + left.saturating_sub(SOFTWARE_DRIVER_BYTES));
        }
        limit = limit.min(self.capabilities.limits.max_memory_bytes);
        self.memory.last_limit.store(limit, SeqCst);
        limit
    }

    /// Fails with [`ErrorKind::OutOfMemory`] unless the budget has `bytes` for `name`, and `headroom` besides.
    pub(in crate::gpu) fn check_budget(&self, name: &str, bytes: u64, headroom: u64) -> Result<()> {
        let total = self.memory.budgeted.load(SeqCst).saturating_add(bytes).saturating_add(headroom);
        let surely_fits = bytes < MIN_QUERY_BYTES && total <= self.memory.last_limit.load(SeqCst);
        if surely_fits || total <= self.memory_limit() { Ok(()) } else { Err(no_room(name, bytes)) }
    }

    /// The memory that an upload must leave free, so that there can be `bytes` of render targets. Those that exist
    /// count toward that. It is at most half of what there is, since targets can shrink too.
    pub(crate) fn headroom_for_render_targets(&self, bytes: u64) -> u64 {
        bytes.min(self.memory_limit() / 2).saturating_sub(self.memory.render_targets.load(SeqCst))
    }

    /// Raises the budget by all that is allocated now besides render targets, until [`Self::end_loan`]. A model
    /// that is about to replace another is then not reduced for the moment in which both exist.
    pub(crate) fn lend_for_replacement(&self) {
        let held = self.memory.budgeted.load(SeqCst).saturating_sub(self.memory.render_targets.load(SeqCst));
        // A loan that is already open stays as it is: what has been allocated since is a cancelled replacement.
        let _ = self.memory.lent.compare_exchange(0, held, SeqCst, SeqCst);
    }

    /// Ends the loan of [`Self::lend_for_replacement`].
    pub(crate) fn end_loan(&self) {
        self.memory.lent.store(0, SeqCst);
    }

    /// Asks the driver for its heaps.
    fn heaps(&self) -> Vec<Heap> {
        let has_budget = self.capabilities.reports_memory_budget;
        let mut reported = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        let mut chain = vk::PhysicalDeviceMemoryProperties2::default();
        if has_budget {
            chain = chain.push_next(&mut reported);
        }
        // SAFETY: a plain query of Vulkan 1.1. The budget is asked for only if the device has the extension.
        unsafe { self.instance.raw.get_physical_device_memory_properties2(self.physical, &mut chain) };
        let properties = chain.memory_properties;
        let describe = |(index, heap): (usize, &vk::MemoryHeap)| Heap {
            size: heap.size,
            is_device_local: heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL),
            budget_and_usage: has_budget.then(|| (reported.heap_budget[index], reported.heap_usage[index])),
        };
        properties.memory_heaps_as_slice().iter().enumerate().map(describe).collect()
    }
}

/// The error for a resource of `bytes` that does not fit.
pub(crate) fn no_room(name: &str, bytes: u64) -> Error {
    let megabytes = bytes as f64 / 1e6;
    Error::new(ErrorKind::OutOfMemory, format_args!("the device has no room for {name} ({megabytes:.1} MB)"))
}

#[cfg(test)]
mod tests {
    use vk::PhysicalDeviceType as Kind;

    use super::*;

    fn device_heap(size: u64, budget_and_usage: Option<(u64, u64)>) -> Heap {
        Heap { size, is_device_local: true, budget_and_usage }
    }

    fn host_heap(size: u64, budget_and_usage: Option<(u64, u64)>) -> Heap {
        Heap { size, is_device_local: false, budget_and_usage }
    }

    #[test]
    fn a_card_keeps_within_what_other_programs_leave_of_its_own_memory() {
        // The heaps of RADV without a resizable BAR, in megabytes.
        let card = |reported: Option<_>| {
            let other = reported.map(|_| (200, 0));
            [device_heap(2000, reported), host_heap(8000, other), device_heap(256, other)]
        };
        assert_eq!(budget_of(Kind::DISCRETE_GPU, &card(None), 0), 1500);
        assert_eq!(budget_of(Kind::DISCRETE_GPU, &card(Some((1500, 0))), 0), 1350);
        // The program's own blocks do not lower the budget, but a swapchain of 100 does.
        assert_eq!(budget_of(Kind::DISCRETE_GPU, &card(Some((1500, 700))), 600), 1250);
        assert_eq!(budget_of(Kind::DISCRETE_GPU, &card(Some((10, 0))), 0), 500);
    }

    #[test]
    fn shared_memory_counts_whole_and_made_up_heaps_not_at_all() {
        let small_carve_out = [device_heap(400, None), host_heap(7600, None)];
        assert_eq!(budget_of(Kind::INTEGRATED_GPU, &small_carve_out, 0), 6000);
        // MoltenVK reports all of the machine's memory, and Metal's recommended working set as the budget.
        assert_eq!(budget_of(Kind::INTEGRATED_GPU, &[device_heap(8000, Some((5000, 0)))], 0), 4500);
        assert_eq!(budget_of(Kind::CPU, &[device_heap(2000, None)], 0), u64::MAX);
    }
}
