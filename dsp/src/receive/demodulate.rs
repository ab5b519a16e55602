//! From a candidate to a frame whose CRC passes.
//!
//! Three tries, cheapest first: non-coherent decisions, which no phase noise upsets; coherent ones
//! against the carrier of the symbols around; and those with their least certain bits flipped.

use fearless_simd::{Level, dispatch};

use super::acquire::{Acquirer, Candidate};
use super::symbols::{MAX_SYMBOLS, Symbols};
use super::{SPS, SYNC_SYMBOLS};
use crate::frame::{MAX_FRAME_BYTES, PN9, RAMP_SYMBOLS, SYNC, frame_bytes};
use crate::{Frame, Iq};

/// Symbols on each side whose carrier a coherent decision uses.
const REACH: usize = 12;
/// Bits that may be flipped. Each doubles the 2⁻³² chance that a damaged frame passes the CRC.
const FLIPS: usize = 4;
/// A bit is in doubt below this share of the mean decision's size.
const DOUBT: f32 = 0.4;
const LENGTH_BITS: std::ops::Range<usize> = SYNC_SYMBOLS..SYNC_SYMBOLS + 8;

/// Why a search ended without a frame.
pub(super) struct Exhausted {
    /// Where to take it up again.
    pub resume: usize,
    /// How many samples there must be by then.
    pub needed: usize,
}

/// Finds and reads frames in one channel's samples. Its accessors describe the last frame found.
pub(super) struct Demodulator {
    level: Level,
    acquirer: Box<Acquirer>,
    pub symbols: Symbols,
    soft: Vec<f32>,
    /// Running sums of the decided tones.
    carrier: Vec<Iq>,
    bytes: [u8; MAX_FRAME_BYTES],
    len: usize,
}

impl Demodulator {
    pub fn new() -> Self {
        let mut bytes = [0; MAX_FRAME_BYTES];
        bytes[..SYNC.len()].copy_from_slice(&SYNC);
        Self {
            level: Level::new(),
            acquirer: Acquirer::new(),
            symbols: Symbols::new(),
            soft: vec![0.0; MAX_SYMBOLS],
            carrier: vec![Iq::ZERO; MAX_SYMBOLS + 1],
            bytes,
            len: 0,
        }
    }

    /// The frame's bytes on the air.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    /// Where the frame's opening ramp begins.
    pub fn burst_start(&self) -> f64 {
        self.symbols.start - (RAMP_SYMBOLS * SPS) as f64
    }

    /// Where the frame's CRC ends.
    pub fn frame_end(&self) -> usize {
        (self.symbols.start + self.symbols.drift) as usize + 8 * self.len * SPS
    }

    /// The carrier offset in symbol rates.
    pub fn carrier_offset(&self) -> f64 {
        self.symbols.frequency * SPS as f64
    }

    /// The first frame at or after `from`. If `more` samples are to come, a frame that runs past the
    /// end stops the search; otherwise it is passed over.
    pub fn search(&mut self, samples: &[Iq], mut from: usize, more: bool) -> Result<Frame, Exhausted> {
        self.acquirer.forget();
        loop {
            let candidate =
                self.acquirer.next(samples, from).map_err(|resume| Exhausted { resume, needed: 0 })?;
            match self.read(samples, candidate, more) {
                Ok(Some(frame)) => return Ok(frame),
                Ok(None) => from = candidate.position + 2,
                Err(needed) => return Err(Exhausted { resume: candidate.position, needed }),
            }
        }
    }

    /// Fails with the number of samples needed if they are still to come.
    fn read(&mut self, samples: &[Iq], candidate: Candidate, more: bool) -> Result<Option<Frame>, usize> {
        let holds = |payload_len: usize| {
            let end = candidate.position + 8 * frame_bytes(payload_len) * SPS;
            // Room for the interpolator, and for a slow clock.
            let needed = end + 8 * SPS;
            if more && needed > samples.len() { Err(needed) } else { Ok(end <= samples.len() + SPS) }
        };
        if !holds(0)? || !self.symbols.lock(samples, candidate) {
            return Ok(None);
        }
        let header = LENGTH_BITS.end + REACH;
        self.decide_alone(samples, header);
        let plain = self.payload_len();
        if holds(plain)? {
            self.decide_alone(samples, 8 * frame_bytes(plain));
            if let Some(frame) = self.parse(plain) {
                return Ok(Some(frame));
            }
        }
        self.decide_coherently(samples, header);
        let likely = self.payload_len();
        let other =
            self.doubtful::<1>(LENGTH_BITS).next().map(|k| likely ^ (0x80 >> (k - LENGTH_BITS.start)));
        for payload_len in std::iter::once(likely).chain(other) {
            if holds(payload_len)? {
                self.decide_coherently(samples, 8 * frame_bytes(payload_len));
                if let Some(frame) = self.parse_with_flips(payload_len) {
                    return Ok(Some(frame));
                }
            }
        }
        Ok(None)
    }

    fn decide_alone(&mut self, samples: &[Iq], count: usize) {
        self.symbols.extend(samples, count);
        let (soft, symbols) = (&mut self.soft[..count], &self.symbols);
        let (data, pilot) = (&symbols.data[..count], &symbols.pilot[..count]);
        dispatch!(self.level, _ => for ((soft, data), pilot) in soft.iter_mut().zip(data).zip(pilot) {
            *soft = (data * pilot.conj()).re;
        });
    }

    fn decide_coherently(&mut self, samples: &[Iq], count: usize) {
        self.decide_alone(samples, count);
        let (soft, carrier) = (&mut self.soft[..count], &mut self.carrier[..=count]);
        let mut sum = Iq::ZERO;
        for (k, (soft, carrier)) in soft.iter().zip(&mut carrier[1..]).enumerate() {
            sum += self.symbols.tone(k, soft.signum());
            *carrier = sum;
        }
        // Without the symbol's own data, which would only confirm the first decision.
        let decide = |soft: &mut f32, data: Iq, around: Iq, symbols: usize| {
            *soft = (data * ((around - data * soft.signum()) / symbols as f32).conj()).re;
        };
        let (data, inner) = (&self.symbols.data[..count], SYNC_SYMBOLS..count - REACH);
        let (before, after) = (&carrier[SYNC_SYMBOLS - REACH..], &carrier[SYNC_SYMBOLS + REACH + 1..]);
        let (soft_inner, soft_last) = soft[SYNC_SYMBOLS..].split_at_mut(inner.len());
        let around = after.iter().zip(before);
        let symbols = soft_inner.iter_mut().zip(&data[inner.clone()]).zip(around);
        dispatch!(self.level, _ => for ((soft, &data), (after, before)) in symbols {
            decide(soft, data, after - before, 2 * REACH + 1);
        });
        for (k, soft) in (inner.end..).zip(soft_last) {
            decide(soft, data[k], carrier[count] - carrier[k - REACH], count - (k - REACH));
        }
    }

    fn payload_len(&self) -> usize {
        usize::from(pack(&self.soft[LENGTH_BITS]) ^ PN9[0])
    }

    /// Up to `N` of `bits` that are in doubt, the least certain first.
    fn doubtful<const N: usize>(&self, bits: std::ops::Range<usize>) -> impl Iterator<Item = usize> + use<N> {
        let mean = self.soft[bits.clone()].iter().map(|soft| soft.abs()).sum::<f32>() / bits.len() as f32;
        let mut least = [(DOUBT * mean, None); N];
        for k in bits {
            let size = self.soft[k].abs();
            if size < least[N - 1].0 {
                least[N - 1] = (size, Some(k));
                least.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            }
        }
        least.into_iter().filter_map(|(_, k)| k)
    }

    fn parse(&mut self, payload_len: usize) -> Option<Frame> {
        self.len = frame_bytes(payload_len);
        for (byte, soft) in self.bytes[..self.len].iter_mut().zip(self.soft.chunks_exact(8)).skip(SYNC.len())
        {
            *byte = pack(soft);
        }
        self.bytes[SYNC.len()] = payload_len as u8 ^ PN9[0];
        Frame::parse(self.bytes()).ok()
    }

    fn parse_with_flips(&mut self, payload_len: usize) -> Option<Frame> {
        if let Some(frame) = self.parse(payload_len) {
            return Some(frame);
        }
        let (mut doubtful, mut count) = ([0; FLIPS], 0);
        for k in self.doubtful::<FLIPS>(LENGTH_BITS.end..8 * self.len) {
            doubtful[count] = k;
            count += 1;
        }
        // A Gray code visits every combination with one flip each.
        (1_usize..1 << count).find_map(|step| {
            let k = doubtful[step.trailing_zeros() as usize];
            self.bytes[k / 8] ^= 0x80 >> (k % 8);
            Frame::parse(self.bytes()).ok()
        })
    }
}

fn pack(soft: &[f32]) -> u8 {
    soft.iter().fold(0, |byte, &soft| byte << 1 | u8::from(soft > 0.0))
}
