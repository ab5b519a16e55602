use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use hopyard_dsp::impair::{FrontEnd, Path};
use hopyard_dsp::*;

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

fn sendable<T: Send>(value: T) -> T {
    value
}

#[test]
fn nothing_allocates_after_construction() {
    for band in crate::bands().filter(|band| band.samples_per_symbol() < 80.0) {
        let len = band.burst_samples(255) + 300;
        let (mut burst, mut window) = (vec![Iq::ZERO; len], vec![Iq::ZERO; len]);
        let (mut modulator, mut jammer) =
            sendable((Modulator::new(&band), JamSynth::new(&band, Waveform::Noise, len).unwrap()));
        let mut receiver = sendable(SlotReceiver::new(&band, Collisions::Strict, len).unwrap());
        let (mut sensor, mut decoder) =
            sendable((BandSensor::new(&band, len).unwrap(), StreamDecoder::new(&band)));
        let (mut meter, mut spectrum) = sendable((FloorMeter::new(&band), Spectrum::new(100).unwrap()));
        let floor = NoiseFloor::flat(&band, band.noise_power(20.0)).unwrap();
        let path = Path { delay_samples: 9.5, centre: Some(band.channel_frequency(0)), ..Path::default() };

        let (before, mut decoded) = (ALLOCATIONS.get(), 0);
        for seed in 0..3 {
            let frame = crate::message(1, &[seed as u8; 255]);
            jammer.fill(&[0], seed, &mut burst);
            let sent = modulator.modulate(&frame, 0, &mut burst);
            Gaussian::new(seed).fill(&mut window, floor.level(0));
            path.add_to(&burst[..sent], &mut window);
            FrontEnd { phase_noise_linewidth: 1e-6, ..FrontEnd::default() }.apply(&mut window, seed);
            assert_eq!(receiver.listen(&window, 0, &floor).verdict, Verdict::Frame(frame));
            assert!(sensor.busy(&window, &floor)[0]);
            decoder.push(&window, |_| decoded += 1);
            meter.push(&window);
            spectrum.measure_db(&window);
        }
        decoder.finish(|_| decoded += 1);
        assert_eq!((ALLOCATIONS.get() - before, decoded), (0, 3), "{band:?}");
    }
}
