//! `loopback` allocates for a trial, not for a slot.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use crate::support::settings;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller upholds the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from `System.alloc` above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn more_slots_on_loopback_take_no_more_allocations() {
    for jammer in ["none", "random", "follow"] {
        let [short, long] = [300, 1500].map(|slots| {
            let words =
                format!("network.nodes=16 network.channels=8 jammer.strategy={jammer} max_slots={slots}");
            let (trial, before) = (settings(&words).trial(0), ALLOCATIONS.get());
            assert_eq!(hopyard::loopback::run(&trial, &mut ()).unwrap().slots, slots);
            ALLOCATIONS.get() - before
        });
        // A buffer may double once more, for a slot busier than any before it.
        assert!(long <= short + 4, "{jammer}: {short} allocations, then {long}");
    }
}
