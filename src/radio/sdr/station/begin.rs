//! Checks a booking, readies the device, and starts the engine's thread.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};

use hopyard_dsp::Band;

use super::radio::{POLL, SdrRadio};
use super::shared::Station;
use super::timing::Timing;
use crate::jammer::Knowledge;
use crate::radio::sdr::clock::Pps;
use crate::radio::sdr::config::Permit;
use crate::radio::sdr::driver::{Driver, Tuning, hurry_this_thread};
use crate::radio::sdr::engine::{
    DEPTH, Interlock, KeptSamples, Phy, Quiet, Run, SlotJob, Survey, survey, timed, untimed,
};
use crate::radio::sdr::fault::{Fault, refuse};
use crate::radio::sdr::schedule::LONGEST_TIMED_BURST;
use crate::radio::sdr::time::{samples_in, show};
use crate::radio::{Booking, RadioError};

/// Keeps a slot's buffers to a few hundred megabytes.
const MOST_SLOT_SAMPLES: i64 = 1 << 25;

impl Station {
    /// Tunes, and surveys the quiet band. Nothing is sent until [`SdrRadio::start`].
    pub(super) fn begin(&self, booking: &Booking) -> Result<SdrRadio, Fault> {
        let Some(timing) = &booking.timing else { return refuse("a real radio needs a schedule") };
        let (band, tuning) = self.admit(booking, timing)?;
        let interlock = Arc::new(Interlock::new(booking.stop.clone()));
        *self.0.alarm.run.lock() = Arc::downgrade(&interlock);

        let (schedule, lab, probes) = (timing.schedule, *timing.lab.borrow(), timing.calibrating.is_some());
        let window = samples_in(schedule.listen, band.sample_rate()) as usize;
        let listens = (!probes).then(|| Arc::new(KeptSamples::new(band.sample_rate(), window)));
        let leakage = self.note_run(&booking.trial_id, (band, tuning.clone()), listens.clone());
        let reference = self.0.hardware.reference;
        let (pps, Quiet { balance, floor, peak }) =
            self.with_driver_unless_hung(&interlock, move |driver| {
                driver.tune(&tuning)?;
                survey(driver, &band, schedule.clock, reference, lab)
            })?;
        let floor_db = floor.levels().iter().map(|level| 10.0 * level.max(1e-20).log10()).collect();
        let calibration_floor = probes.then(|| floor.clone());
        let mut phy = floor
            .with_leakage(leakage.image_share, leakage.carriers)
            .and_then(|floor| Phy::new(&booking.assignment, booking.radio_index, band, schedule, floor))
            .map_err(|error| Fault::Refused(error.to_string()))?;
        (phy.balance, phy.calibration_floor, phy.kept) = (balance, calibration_floor, listens);

        if let Some(buffer) =
            self.0.hardware.tx_buffer.filter(|_| booking.assignment.jammer.is_some() && !probes)
            && let Some(shortfall) = buffer.shortfall(band.sample_rate(), self.0.capabilities.latency)
        {
            tracing::warn!("the radio's buffer is short: {shortfall}; {}", buffer.cure);
        }
        self.0.worst_uncertainty.store(-1, Ordering::Relaxed);
        let (order_sender, orders) = mpsc::sync_channel(DEPTH);
        let (reports, report_receiver) = mpsc::sync_channel(DEPTH);
        let (start, started) = mpsc::sync_channel(1);
        let (on_air, quiet) = mpsc::sync_channel(0);
        let run = Run {
            schedule,
            start: 0,
            pps,
            leads: booking.radio_index == 0,
            advance: self.0.delay.load(Ordering::Relaxed),
            hardware: self.0.hardware.clone(),
            phy,
            lab: timing.lab.clone(),
            worst_uncertainty: self.0.worst_uncertainty.clone(),
            interlock: interlock.clone(),
            orders,
            reports,
        };
        let station = self.clone();
        std::thread::spawn(move || {
            if let Ok((start, edge)) = started.recv() {
                station.play(Run { start, pps: Pps { edge, ..pps }, ..run }, on_air);
            }
        });
        let blank = SlotJob::new(band.channels(), booking.assignment.protocol.data_bytes());
        Ok(SdrRadio {
            station: self.clone(),
            band,
            balance,
            is_jammer: booking.assignment.jammer.is_some(),
            survey: Survey { floor_db, peak, pps_edge: pps.edge },
            max_late_share: timing.max_late_share,
            interlock,
            start: Some(start),
            orders: order_sender,
            reports: report_receiver,
            quiet,
            spare: vec![blank.clone(); DEPTH],
            early: None,
            latest: blank,
            jobs: 0,
            missed: 0,
        })
    }

    /// Refuses, before the device is touched, what this radio cannot or may not do.
    fn admit(&self, booking: &Booking, timing: &Timing) -> Result<(Band, Tuning), Fault> {
        let (schedule, own, phy) = (&timing.schedule, &self.0.capabilities, &booking.assignment.phy);
        let rate = phy.sample_rate.unwrap_or(own.sample_rate);
        let band = Band::new(booking.assignment.channels, phy.symbol_rate, phy.channel_spacing, Some(rate));
        let band =
            band.or_else(|error| refuse(format!("{error}; set `radio.sample_rate` or `phy.sample_rate`")))?;
        let centre = |channel| phy.center_frequency + band.channel_offset_hz(channel);
        let occupied = centre(0) - band.spacing() / 2.0..=centre(band.channels() - 1) + band.spacing() / 2.0;
        // A radio that may never transmit can still listen to a calibration.
        if own.may_transmit || timing.calibrating.is_none() {
            Permit::require(self.0.config.permit.as_ref(), &occupied)?;
        }
        let senses = || booking.assignment.adversary().is_some_and(|it| it.knowledge() == Knowledge::Sensing);
        if self.0.hardware.shares_port && senses() {
            return refuse(
                "this strategy listens while it jams, and the port TX/RX is deaf while it sends; cable \
                 RX2 too, and set `radio.rx_antenna` to \"RX2\"",
            );
        }
        schedule.check().or_else(refuse)?;
        if (schedule.clock.is_disciplined() && schedule.clock != own.clock)
            || !(own.timed || schedule.repeats())
        {
            return refuse(format!("it cannot follow the `{}` clock", schedule.clock));
        }
        let cover = schedule.cover();
        if own.timed && cover.end - cover.start > LONGEST_TIMED_BURST {
            return refuse(format!(
                "a burst of {} could not be stopped in time; the most is {}, so raise `phy.symbol_rate`, \
                 or shorten the message or `phy.guard`",
                show(cover.end - cover.start),
                show(LONGEST_TIMED_BURST)
            ));
        }
        if samples_in(cover.end, rate) > MOST_SLOT_SAMPLES {
            return refuse(format!("a slot would have more than {MOST_SLOT_SAMPLES} samples"));
        }
        if samples_in(schedule.listen, rate) < band.burst_samples(booking.assignment.payload_bytes()) as i64 {
            return refuse("the listening window is shorter than a frame");
        }
        Ok((band, Tuning { center_frequency: phy.center_frequency, sample_rate: rate, occupied }))
    }

    fn play(&self, mut run: Run, on_air: SyncSender<()>) {
        let engine = if self.0.capabilities.timed { timed::run } else { untimed::run };
        hurry_this_thread();
        // The fault is passed on through the interlock, without waiting for the device to be opened again.
        let _ = self.with_driver(|driver| {
            let ended = engine(driver, &mut run);
            if let Err(fault) = &ended {
                run.interlock.trip(RadioError::Failed(fault.to_string()));
            }
            drop(on_air);
            ended
        });
    }

    /// As `with_driver`, but on another thread, so that a driver that hangs still gives an error with the cause.
    fn with_driver_unless_hung<T: Send + 'static>(
        &self,
        interlock: &Interlock,
        work: impl FnOnce(&mut dyn Driver) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let ((sender, result), station) = (mpsc::channel(), self.clone());
        std::thread::spawn(move || {
            hurry_this_thread();
            sender.send(station.with_driver(work)).is_ok()
        });
        loop {
            match (result.recv_timeout(POLL), interlock.check()) {
                (Ok(result), _) => return result,
                (_, Err(RadioError::Failed(cause))) => return Err(Fault::Device(cause)),
                (Err(RecvTimeoutError::Disconnected), _) => {
                    return Err(Fault::Device("the radio's thread has ended".into()));
                }
                _ => {}
            }
        }
    }
}
