//! [`Driver`] over SoapySDR's streams and clock.

use hopyard_dsp::Iq;
use soapysdr::ErrorCode::{Corruption, Overflow, TimeError, Timeout, Underflow};
use soapysdr::{Error, RxStream, TxStream};

use super::device::{SETUP_LIMIT, Soapy};
use crate::radio::sdr::config::AMPLIFIER;
use crate::radio::sdr::driver::{Capabilities, Direction, Driver, Read, Tuning, TxEvent};
use crate::radio::sdr::fault::Fault;
use crate::radio::sdr::time::{MICROSECOND, MILLISECOND, Nanos, host_now};

// SoapySDR's stream flags, which the crate does not export.
const END_BURST: i32 = 1 << 1;
const HAS_TIME: i32 = 1 << 2;

const DRAIN_SAMPLES: usize = 1 << 14;
const DRAIN_TIMEOUT_US: i64 = 10_000;
/// Samples that come for longer than this after a stop are no backlog: the stream still runs.
const DRAIN_TIME: Nanos = 400 * MILLISECOND;
const STOP_ATTEMPTS: usize = 3;

/// UHD keeps what was unread at a stop, and the next noise floor would be measured on it. False if there is no end.
fn drain(rx: &mut RxStream<Iq>) -> bool {
    let (mut unread, deadline) = (vec![Iq::ZERO; DRAIN_SAMPLES], host_now() + DRAIN_TIME);
    while let Ok(1..) | Err(Error { code: Overflow, .. }) = rx.read(&mut [&mut unread], DRAIN_TIMEOUT_US) {
        if host_now() > deadline {
            return false;
        }
    }
    true
}

impl Soapy {
    fn rx(&mut self) -> Result<&mut RxStream<Iq>, Fault> {
        self.rx.as_mut().ok_or_else(|| Fault::Refused("the radio is not tuned".into()))
    }

    fn tx(&mut self) -> Result<&mut TxStream<Iq>, Fault> {
        self.tx.as_mut().ok_or_else(|| Fault::Refused("its config does not allow it to transmit here".into()))
    }

    /// An X3xx that is stopped just after an overrun may be started again by UHD's own recovery.
    fn stop_rx(&mut self) -> Result<(), Fault> {
        for _ in 0..STOP_ATTEMPTS {
            let rx = self.rx()?;
            // The crate passes a stop on only for a stream that it has started.
            if !rx.active() {
                rx.activate(None)?;
            }
            rx.deactivate(None)?;
            // On a HackRF a read would start the stream again, and a start empties its buffers anyway.
            if !self.capabilities.timed || drain(self.rx()?) {
                return Ok(());
            }
        }
        Err(Fault::Device(format!("samples still come after {STOP_ATTEMPTS} stops")))
    }

    fn is_running(&self, direction: Direction) -> bool {
        match direction {
            Direction::Rx => self.rx.as_ref().is_some_and(RxStream::active),
            Direction::Tx => self.tx.as_ref().is_some_and(TxStream::active),
        }
    }

    /// A HackRF has one amplifier switch for both directions, and SoapyHackRF passes a change on only while
    /// streaming. So it is set after every start, and turned off before every stop.
    fn switch_amplifier(&self, direction: Direction, running: bool) -> Result<(), Fault> {
        let direction = match direction {
            Direction::Rx => soapysdr::Direction::Rx,
            Direction::Tx => soapysdr::Direction::Tx,
        };
        let gain = self.gains(direction).get(AMPLIFIER).unwrap_or(0.0);
        if self.is_hackrf() && (running || gain > 0.0) {
            self.device()?.set_gain_element(direction, 0, AMPLIFIER, if running { gain } else { 0.0 })?;
        }
        Ok(())
    }
}

impl Driver for Soapy {
    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn tune(&mut self, tuning: &Tuning) -> Result<(), Fault> {
        if self.tuning.as_ref() != Some(tuning) {
            self.make_room_for(tuning.sample_rate)?;
            self.call_within(SETUP_LIMIT, "tuning", |soapy| soapy.apply(tuning))?;
        }
        self.call_within(SETUP_LIMIT, "reading the sensors", |soapy| soapy.await_synthesisers(tuning))
    }

    fn start(&mut self, direction: Direction) -> Result<(), Fault> {
        match direction {
            Direction::Rx => self.call("starting RX", |soapy| Ok(soapy.rx()?.activate(None)?))?,
            Direction::Tx => self.call("starting TX", |soapy| Ok(soapy.tx()?.activate(None)?))?,
        }
        self.call("setting the amplifier", |soapy| soapy.switch_amplifier(direction, true))
    }

    fn stop(&mut self, direction: Direction) -> Result<(), Fault> {
        if !self.is_running(direction) {
            return Ok(());
        }
        self.call("setting the amplifier", |soapy| soapy.switch_amplifier(direction, false))?;
        match direction {
            Direction::Rx => self.call("stopping RX", Self::stop_rx),
            Direction::Tx => self.call("stopping TX", |soapy| Ok(soapy.tx()?.deactivate(None)?)),
        }
    }

    fn discard_tx(&mut self) -> Result<(), Fault> {
        self.call("reopening TX", |soapy| if soapy.tx.take().is_some() { soapy.open_tx() } else { Ok(()) })
    }

    fn read(&mut self, buffer: &mut [Iq], timeout: Nanos) -> Result<Read, Fault> {
        self.call("reading", |soapy| {
            let rx = soapy.rx()?;
            match rx.read(&mut [buffer], timeout.max(0) / MICROSECOND) {
                Ok(0) | Err(Error { code: Timeout, .. }) => Ok(Read::Timeout),
                Ok(count) => Ok(Read::Samples { count, time: rx.time_ns() }),
                Err(Error { code: Overflow | Corruption, .. }) => Ok(Read::Overflow),
                Err(error) => Err(error.into()),
            }
        })
    }

    fn write(&mut self, samples: &[Iq], at: Option<Nanos>, ends_burst: bool) -> Result<usize, Fault> {
        self.call("writing", |soapy| match soapy.tx()?.write(&[samples], at, ends_burst, 0) {
            Err(Error { code: Timeout, .. }) => Ok(0),
            taken => Ok(taken?),
        })
    }

    fn tx_event(&mut self) -> Result<Option<TxEvent>, Fault> {
        self.call("reading the TX status", |soapy| {
            let Some(tx) = &mut soapy.tx else { return Ok(None) };
            let (mut channels, mut flags, mut time) = (0, 0, 0);
            let status = tx.read_status(&mut channels, &mut flags, &mut time, 0);
            let time = (flags & HAS_TIME != 0).then_some(time);
            match status {
                Ok(_) => Ok((flags & END_BURST != 0).then_some(TxEvent::BurstEnded(time))),
                Err(Error { code: Timeout, .. }) => Ok(None),
                Err(Error { code: TimeError | Underflow | Corruption, .. }) => {
                    Ok(Some(TxEvent::Failed(time)))
                }
                Err(error) => Err(error.into()),
            }
        })
    }

    fn time(&mut self) -> Result<Nanos, Fault> {
        self.call("reading the time", |soapy| Ok(soapy.device()?.get_hardware_time(None)?))
    }

    fn last_pps(&mut self) -> Result<Nanos, Fault> {
        self.call("reading the time", |soapy| Ok(soapy.device()?.get_hardware_time(Some("PPS"))?))
    }

    fn reference_locked(&mut self) -> Result<bool, Fault> {
        // A GPSDO answers over a slow serial line.
        self.watchdog.during("reading the sensors", SETUP_LIMIT, || self.is_locked())
    }
}
