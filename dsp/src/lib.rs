//! The physical layer of hopyard: frame, GFSK modem, channelizer, detector and channel impairments.
//!
//! Slices go in and slices come out. Constructors check their ranges and allocate; no later call
//! allocates, and none panics on any samples.
//!
//! ```
//! use hopyard_dsp::*;
//!
//! let band = Band::new(8, 62_500.0, 250_000.0, None)?;
//! let frame = Frame::new(FrameKind::Message, 0x1234, 5, 258, b"ping")?;
//! let mut window = vec![Iq::ZERO; band.burst_samples(4) + 500];
//! Modulator::new(&band).modulate(&frame, 3, &mut window[200..]);
//! let noise = band.noise_power(15.0);
//! Gaussian::new(1).add_to(&mut window, noise);
//!
//! let floor = NoiseFloor::flat(&band, noise)?;
//! let mut receiver = SlotReceiver::new(&band, Collisions::Strict, window.len())?;
//! assert_eq!(receiver.listen(&window, 3, &floor).verdict, Verdict::Frame(frame));
//! assert_eq!(receiver.listen(&window, 4, &floor).verdict, Verdict::Silence);
//! # Ok::<(), Error>(())
//! ```

#![forbid(unsafe_code)]

mod balance;
mod band;
mod capture;
mod channelizer;
mod error;
mod filter;
mod frame;
mod gaussian;
pub mod impair;
mod jam;
mod kernel;
mod modulator;
mod receive;
mod resample;
pub mod samples;
mod spectrum;

pub use balance::IqBalance;
pub use band::Band;
pub use capture::CaptureDecoder;
pub use channelizer::Channelizer;
pub use error::Error;
pub use frame::{Frame, FrameKind, MAX_FRAME_BYTES, MAX_PAYLOAD, Payload};
pub use gaussian::Gaussian;
pub use jam::{JamSynth, Waveform};
pub use kernel::simd_level;
pub use modulator::Modulator;
pub use receive::{
    BandSensor, Collisions, Decoded, FloorMeter, NoiseFloor, Reception, SlotReceiver, StreamDecoder, Tuned,
    Verdict,
};
pub use spectrum::Spectrum;

/// One complex baseband sample. A magnitude of 1 is full scale.
pub type Iq = num_complex::Complex32;
