//! The engine for half-duplex radios without timestamps (HackRF).
//!
//! One thread owns both directions, starts a stream for each slot, and moves only whole buffers. Nothing says
//! when a sample was on the air, so each slot's timing is bounded from host times. A slot counts only if the
//! bounds prove that it was in time.

use std::ops::Range;
use std::sync::mpsc::RecvTimeoutError;

use hopyard_dsp::Iq;

use super::job::SlotJob;
use super::run::Run;
use crate::radio::sdr::driver::{Direction, Driver, Fault, Read};
use crate::radio::sdr::schedule::{FIFO_SHARE, LEAD_IN_BUFFERS};
use crate::radio::sdr::time::{MILLISECOND, Nanos, duration, host_now, length_of, samples_in};
use crate::slot::Heard;

/// The longest sleep between two looks at the interlock.
const NAP: Nanos = 20 * MILLISECOND;
const POLL: Nanos = MILLISECOND;
/// Streams in a row that start and then move nothing, before the device is given up on.
const MOST_DEAD_STREAMS: u32 = 6;
/// Buffers that stay this much later than those before a window show that samples were lost between.
const SHORTEST_GAP: Nanos = MILLISECOND;

/// Runs until the interlock trips or the orders end.
pub fn run(device: &mut dyn Driver, run: &mut Run) -> Result<(), Fault> {
    run.phy.round_to_eight_bits();
    let (mtu, latency) = (device.capabilities().mtu, device.capabilities().latency);
    let buffer_time = length_of(mtu, run.phy.sample_rate());
    let (samples, scratch) = (Vec::new(), vec![Iq::ZERO; mtu]);
    let mut engine = UntimedEngine { device, run, mtu, latency, buffer_time, samples, scratch, dead: [0; 2] };
    engine.samples = vec![Iq::ZERO; engine.tx_buffers() * mtu];
    while engine.run.interlock.check().is_ok() {
        match engine.run.orders.recv_timeout(duration(NAP)) {
            Ok(mut job) => {
                job.missed = !engine.perform(&mut job)?;
                // A job that was cut short gets no report, and neither does a user that has gone.
                if engine.run.interlock.check().is_ok() {
                    let _ = engine.run.reports.try_send(job);
                }
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    Ok(())
}

/// What the times at which buffers arrived prove of a listening window. The device itself reports no loss.
#[derive(Clone, Copy, PartialEq)]
enum Proof {
    Nothing,
    /// It was not late, but may have a gap.
    InTime,
    Unbroken,
}

struct UntimedEngine<'a> {
    device: &'a mut dyn Driver,
    run: &'a mut Run,
    mtu: usize,
    latency: Nanos,
    buffer_time: Nanos,
    /// A slot's signal, or its listening window.
    samples: Vec<Iq>,
    scratch: Vec<Iq>,
    /// Dead streams in a row, by direction.
    dead: [u32; 2],
}

impl UntimedEngine<'_> {
    /// Whether the job was done in time.
    fn perform(&mut self, job: &mut SlotJob) -> Result<bool, Fault> {
        let schedule = self.run.schedule;
        let lab = self.run.start + schedule.slot_start(job.slot);
        if job.transmits() {
            self.run.phy.signal(job, &mut self.samples);
        }
        // Lab time is asked for anew on the way, since a distant slot's host time drifts.
        while lab - self.run.lab().offset > host_now() + NAP {
            if !self.sleep_until(host_now() + NAP / 2) {
                return Ok(false);
            }
        }
        let clock = self.run.lab();
        self.run.check_clock(clock.error_at(host_now()))?;
        let in_host_time =
            |part: Range<Nanos>| lab - clock.offset + part.start..lab - clock.offset + part.end;
        if job.transmits() {
            self.send(job, in_host_time(schedule.cover()))
        } else if job.receives() {
            self.listen(job, in_host_time(schedule.window()))
        } else {
            Ok(true)
        }
    }

    /// False if the interlock trips first.
    fn sleep_until(&self, time: Nanos) -> bool {
        while self.run.interlock.check().is_ok() {
            let left = time - host_now();
            if left <= 0 {
                return true;
            }
            std::thread::sleep(duration(left.min(NAP)));
        }
        false
    }

    fn note_life(&mut self, direction: Direction, alive: bool) -> Result<(), Fault> {
        let dead = &mut self.dead[direction as usize];
        *dead = if alive { 0 } else { *dead + 1 };
        if *dead < MOST_DEAD_STREAMS {
            return Ok(());
        }
        let part = if direction == Direction::Rx { "receiver" } else { "transmitter" };
        Err(Fault::Device(format!(
            "the {part} has stalled: {dead} streams in a row started and moved no samples"
        )))
    }

    /// How much earlier than the cover the signal begins if nothing is late.
    fn head_start(&self) -> Nanos {
        self.latency + self.buffer_time / FIFO_SHARE
    }

    /// Enough buffers to last to the end of the cover even then, without the part of a frame that is left out.
    fn tx_buffers(&self) -> usize {
        let cover = self.run.schedule.cover();
        let frame = length_of(self.run.phy.frame_samples, self.run.phy.sample_rate());
        ((self.head_start() + cover.end - cover.start + frame) / self.buffer_time + 1) as usize
    }

    fn send(&mut self, job: &mut SlotJob, cover: Range<Nanos>) -> Result<bool, Fault> {
        let lead_in = LEAD_IN_BUFFERS * self.buffer_time;
        let due = cover.start - self.head_start() - lead_in;
        if !self.sleep_until(due) || host_now() > due + self.latency {
            return Ok(false);
        }
        let asked = host_now();
        self.device.start(Direction::Tx)?;
        // The driver flags an underflow when it first finds its ring empty. The last buffer then has the rest
        // of the lead-in still to go, which tells when the first one went out.
        let flag_after_first = (self.tx_buffers() as Nanos + 1 - LEAD_IN_BUFFERS) * self.buffer_time;
        let deadline = cover.start - self.buffer_time / FIFO_SHARE + flag_after_first;
        let fed = self.feed(deadline)?;
        let drained = if fed { self.await_underflow(deadline.max(cover.end))? } else { None };
        let whole = drained.is_some_and(|(at, unbroken)| at <= deadline && unbroken);
        let in_time = whole && self.sleep_until(cover.end);
        self.device.stop(Direction::Tx)?;
        match drained {
            Some((at, _)) => job.delay = Some(at - flag_after_first - lead_in - asked),
            // Whatever is left in the driver would air at the next start.
            None => self.device.discard_tx()?,
        }
        self.note_life(Direction::Tx, drained.is_some() || !fed)?;
        Ok(in_time)
    }

    /// Writes the signal. False if the driver ran dry on the way, or did not take it all by `deadline`.
    fn feed(&mut self, deadline: Nanos) -> Result<bool, Fault> {
        for (index, buffer) in self.samples.chunks(self.mtu).enumerate() {
            while self.device.write(buffer, None, false)? == 0 {
                if host_now() > deadline || !self.sleep_until(host_now() + POLL) {
                    return Ok(false);
                }
            }
            // The lead-in itself is flagged as an underflow.
            if self.device.tx_event()?.is_some() && index > 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// When the driver ran out of buffers, and whether the host kept up until then. A host that stalls for
    /// longer than the transfers in flight last leaves a hole in the signal, and no flag tells of that.
    fn await_underflow(&mut self, deadline: Nanos) -> Result<Option<(Nanos, bool)>, Fault> {
        let (mut before, mut unbroken) = (host_now(), true);
        loop {
            let flagged = self.device.tx_event()?.is_some();
            let now = host_now();
            unbroken &= now - before < (LEAD_IN_BUFFERS - 1) * self.buffer_time;
            if flagged {
                return Ok(Some((now, unbroken)));
            }
            if before > deadline || !self.sleep_until(now + POLL) {
                return Ok(None);
            }
            before = now;
        }
    }

    fn listen(&mut self, job: &mut SlotJob, window: Range<Nanos>) -> Result<bool, Fault> {
        if !self.sleep_until(window.start - self.latency)
            || host_now() > window.start + self.run.schedule.overrun
        {
            return Ok(false);
        }
        let rate = self.run.phy.sample_rate();
        // The stream cannot start before it is asked for, so these samples are no earlier than the window.
        let first = samples_in(window.start - host_now(), rate).max(0) as usize;
        let wanted = first..first + samples_in(window.end - window.start, rate) as usize;
        self.device.start(Direction::Rx)?;
        let (read, proof) = self.gather(&wanted, window.end + self.run.schedule.overrun)?;
        self.device.stop(Direction::Rx)?;
        self.note_life(Direction::Rx, read > 0)?;
        if proof == Proof::Nothing {
            return Ok(false);
        }
        self.run.phy.judge(job, &self.samples[..wanted.len()]);
        // A gap can only turn a frame into noise. A trial drops such listens whatever they heard, so as not to
        // favour a verdict; a calibration needs every listen, and keeps those that a gap cannot explain.
        let is_unharmed = job.heard.is_some_and(|(heard, _)| heard != Heard::Noise);
        Ok(proof == Proof::Unbroken || self.run.phy.calibration_floor.is_some() && is_unharmed)
    }

    /// Reads the `wanted` samples of the stream, which must be taken by `deadline`. Returns how many were read in all.
    fn gather(&mut self, wanted: &Range<usize>, deadline: Nanos) -> Result<(usize, Proof), Fault> {
        let mut proof = Proof::Nothing;
        let (mut read, rate) = (0, self.run.phy.sample_rate());
        // The latest that the stream can have started, by the buffers that end before the window and after it.
        let (mut before, mut after) = (Nanos::MAX, Nanos::MAX);
        loop {
            // If this thread was held up, the buffers that wait in the driver may still prove the timing.
            let patience = deadline + 2 * self.buffer_time - host_now();
            let count = match self.device.read(&mut self.scratch, patience.min(NAP))? {
                Read::Samples { count, .. } => count,
                Read::Timeout if patience > 0 && self.run.interlock.check().is_ok() => continue,
                Read::Timeout | Read::Overflow => return Ok((read, proof)),
            };
            let (from, to) = (wanted.start.max(read), wanted.end.min(read + count));
            if from < to {
                let part = &self.scratch[from - read..to - read];
                self.samples[from - wanted.start..to - wanted.start].copy_from_slice(part);
            }
            read += count;
            let started_by = host_now() - length_of(read, rate);
            if read <= wanted.start {
                before = before.min(started_by);
            } else if read >= wanted.end {
                after = after.min(started_by);
                if after + length_of(wanted.end, rate) <= deadline {
                    if after - SHORTEST_GAP <= before {
                        return Ok((read, Proof::Unbroken));
                    }
                    proof = Proof::InTime;
                }
            }
            if patience < -self.latency {
                return Ok((read, proof));
            }
        }
    }
}
