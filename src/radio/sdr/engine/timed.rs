//! The engine for radios with timestamps (USRP).
//!
//! One thread reads without pause, and between reads writes bursts ahead of their time. All decisions are made
//! in device time, so a late thread can lose a slot but cannot shift one.

use std::collections::VecDeque;

use hopyard_dsp::Iq;

use super::bursts::Bursts;
use super::capture::{Capture, Progress};
use super::job::{DEPTH, SlotJob, Task};
use super::run::Run;
use crate::radio::sdr::clock::SlotClock;
use crate::radio::sdr::config::ClockSource;
use crate::radio::sdr::driver::{Direction, Driver, Fault, Read};
use crate::radio::sdr::schedule::ACQUISITION_FRAMES;
use crate::radio::sdr::time::{MILLISECOND, Nanos, duration, length_of, samples_in};

/// A new order or a finished window waits for the read in progress, so a read is a small part of the latency.
const READS_PER_LATENCY: Nanos = 10;
/// So does the next write, which must come before the device's buffer is empty.
const READS_PER_TX_BUFFER: Nanos = 4;
const LONGEST_READ: Nanos = 4 * MILLISECOND;
const READ_TIMEOUT: Nanos = 5 * MILLISECOND;
/// Bursts are written at least this far ahead, and further on a host with a long latency.
const WRITE_AHEAD: Nanos = 100 * MILLISECOND;
/// RX is restarted after this many timeouts in a row, and given up on after a few restarts.
const TIMEOUTS_PER_RESTART: u32 = 30;
const RESTARTS: u32 = 3;

/// Runs until the interlock trips.
pub fn run(device: &mut dyn Driver, run: &mut Run) -> Result<(), Fault> {
    let mut engine = TimedEngine::new(device, run)?;
    let ended = engine.play();
    let stopped = engine.wind_down();
    ended.and(stopped)
}

/// A job, and which of its two halves are unfinished.
struct OpenJob {
    job: SlotJob,
    to_write: bool,
    to_confirm: bool,
    to_receive: bool,
    /// The lab time at which its listening window begins, if it has one.
    listens_at: Option<Nanos>,
}

/// What the open window is for.
#[derive(Clone, Copy)]
enum Window {
    /// The oldest job that is still to receive.
    Job,
    Sync,
}

struct TimedEngine<'a> {
    device: &'a mut dyn Driver,
    run: &'a mut Run,
    clock: SlotClock,
    sample_rate: f64,
    latency: Nanos,
    open_jobs: VecDeque<OpenJob>,
    /// The next sync frame to send or to listen for, on a clock that has them.
    next_sync: Option<u64>,
    bursts: Bursts,
    capture: Capture,
    window: Option<Window>,
    timeouts: u32,
    /// The device time until which the latest failed burst may keep the receiver off its port.
    deaf_until: Nanos,
}

impl<'a> TimedEngine<'a> {
    fn new(device: &'a mut dyn Driver, run: &'a mut Run) -> Result<Self, Fault> {
        let (schedule, sample_rate) = (run.schedule, run.phy.sample_rate());
        let cover = samples_in(schedule.cover().end, sample_rate) as usize;
        let search = samples_in(2 * schedule.widest_sync_search(), sample_rate) as usize;
        let jitter = run.phy.arrival_jitter();
        Ok(Self {
            clock: SlotClock::start(device, &schedule, run.lab(), run.pps, run.leads, jitter)?,
            sample_rate,
            latency: device.capabilities().latency,
            open_jobs: VecDeque::with_capacity(DEPTH),
            next_sync: (schedule.clock == ClockSource::Air).then_some(0),
            bursts: Bursts::new(sample_rate, cover, 2 * DEPTH),
            capture: Capture::new(sample_rate, cover + search),
            window: None,
            timeouts: 0,
            deaf_until: Nanos::MIN,
            device,
            run,
        })
    }

    fn play(&mut self) -> Result<(), Fault> {
        let mut chunk = vec![Iq::ZERO; self.samples(self.read_length()).max(1)];
        self.device.start(Direction::Rx)?;
        while self.run.interlock.check().is_ok() {
            self.take_orders();
            self.clock.maintain(self.device, self.run.lab())?;
            self.transmit()?;
            self.receive(&mut chunk)?;
            self.report();
        }
        Ok(())
    }

    /// Returns once the air is quiet, because the next run begins by measuring its noise floor.
    fn wind_down(&mut self) -> Result<(), Fault> {
        while !self.bursts.is_free() || self.clock.now() < self.bursts.end {
            self.bursts.write(self.device, self.clock.now())?;
            std::thread::sleep(duration(MILLISECOND));
        }
        while self.device.tx_event()?.is_some() {}
        self.device.stop(Direction::Rx)
    }

    fn take_orders(&mut self) {
        while let Ok(mut job) = self.run.orders.try_recv() {
            let listens_at = job.receives().then(|| self.slot_start(&job) + self.run.schedule.window().start);
            job.missed |= listens_at.is_some_and(|lab| self.clock.device_time(lab) < self.deaf_until);
            let (to_write, to_receive) = (job.transmits(), job.receives());
            self.open_jobs.push_back(OpenJob { job, to_write, to_confirm: to_write, to_receive, listens_at });
        }
    }

    fn report(&mut self) {
        // Where a failed burst spoils the listens after it, they wait for its verdict.
        let may_be_deaf = |lab| {
            self.run.hardware.deaf_after_underflow.is_some()
                && !self.bursts.is_settled_before(self.clock.device_time(lab))
        };
        let is_done = |open: &mut OpenJob| {
            !open.to_confirm && !open.to_receive && !open.listens_at.is_some_and(may_be_deaf)
        };
        while let Some(open) = self.open_jobs.pop_front_if(is_done) {
            // The user of the radio may have gone, and then needs no report.
            let _ = self.run.reports.try_send(open.job);
        }
    }

    fn read_length(&self) -> Nanos {
        let buffered =
            self.run.hardware.tx_buffer.map_or(Nanos::MAX, |buffer| buffer.length(self.sample_rate));
        (self.latency / READS_PER_LATENCY).min(buffered / READS_PER_TX_BUFFER).min(LONGEST_READ)
    }

    fn samples(&self, length: Nanos) -> usize {
        samples_in(length, self.sample_rate) as usize
    }

    /// The lab time at which the slot of `job` starts.
    fn slot_start(&self, job: &SlotJob) -> Nanos {
        self.run.start + self.run.schedule.slot_start(job.slot)
    }

    /// The lab time at which sync frame `index` begins.
    fn sync_time(&self, index: u64) -> Nanos {
        self.run.start + self.run.schedule.sync_start(index) + self.run.schedule.frame_start()
    }

    /// How far into its window an echo begins if it has no delay.
    fn echo_offset(&self) -> Nanos {
        (self.run.schedule.listen - length_of(self.run.phy.frame_samples, self.sample_rate)) / 4
    }

    fn transmit(&mut self) -> Result<(), Fault> {
        self.bursts.poll(self.device, self.clock.now())?;
        while let Some((burst, on_time)) = self.bursts.next_verdict() {
            if let Some(open) = self.open_jobs.iter_mut().find(|open| Some(open.job.slot) == burst.slot) {
                open.to_confirm = false;
                open.job.missed |= !on_time;
            }
            if let Some(length) = self.run.hardware.deaf_after_underflow.filter(|_| !on_time) {
                self.deaf_until = burst.end + length;
                let is_deaf = |lab| (burst.start..self.deaf_until).contains(&self.clock.device_time(lab));
                self.open_jobs
                    .iter_mut()
                    .for_each(|open| open.job.missed |= open.listens_at.is_some_and(is_deaf));
            }
        }
        self.bursts.write(self.device, self.clock.now())?;
        // Enough to catch up, and few enough that the receiver does not overflow meanwhile.
        for _ in 0..2 + 2 * self.read_length() / self.run.schedule.slot {
            if !self.bursts.is_free() || !self.begin_next_burst()? {
                break;
            }
            self.bursts.write(self.device, self.clock.now())?;
        }
        Ok(())
    }

    /// False if no burst is due.
    fn begin_next_burst(&mut self) -> Result<bool, Fault> {
        let now = self.clock.now();
        let ahead = WRITE_AHEAD.max(self.latency);
        let next = self.open_jobs.iter().position(|open| open.to_write);
        let next = next.map(|index| (index, self.slot_start(&self.open_jobs[index].job)));
        if let Some(index) = self.next_sync.filter(|_| self.run.leads) {
            let lab = self.sync_time(index);
            if next.is_none_or(|(_, start)| lab < start) {
                // Bursts go out in the order of writing, so this waits while an earlier order may still come.
                let last_order = self.open_jobs.back().map(|open| self.slot_start(&open.job));
                let settled = index < ACQUISITION_FRAMES || last_order.is_some_and(|start| lab < start);
                let at = self.clock.device_time(lab) - self.run.advance;
                if at - now > if settled { ahead } else { self.latency / 2 } {
                    return Ok(false);
                }
                let phy = &mut self.run.phy;
                self.bursts.begin(None, (at, now), phy.marker_samples(), |out| phy.write_marker(index, out));
                self.next_sync = Some(index + 1);
                return Ok(true);
            }
        }
        match next {
            Some((index, start)) if self.clock.device_time(start) - now <= ahead => {
                self.begin_job_burst(index, start, now).map(|()| true)
            }
            _ => Ok(false),
        }
    }

    fn begin_job_burst(&mut self, index: usize, slot_start: Nanos, now: Nanos) -> Result<(), Fault> {
        let schedule = self.run.schedule;
        self.run.check_clock(self.clock.uncertainty(slot_start))?;
        let (cover, frame) = (schedule.cover(), self.run.phy.frame_samples);
        let (offset, count) = match self.open_jobs[index].job.task {
            Task::Echo => (schedule.window().start + self.echo_offset(), self.run.phy.marker_samples()),
            Task::Send(..) if !schedule.repeats() => (schedule.frame_start() - self.run.advance, frame),
            _ => (cover.start - self.run.advance, self.samples(cover.end - cover.start)),
        };
        let at = self.clock.device_time(slot_start + offset);
        let (open, phy) = (&mut self.open_jobs[index], &mut self.run.phy);
        let job = &mut open.job;
        open.to_write = false;
        open.to_confirm = self.bursts.begin(Some(job.slot), (at, now), count, |out| phy.signal(job, out));
        job.missed |= !open.to_confirm;
        if let Task::Echo = job.task {
            // Host time may be corrected before the window opens, so the true start is kept.
            job.delay = Some(at);
        }
        Ok(())
    }

    fn receive(&mut self, chunk: &mut [Iq]) -> Result<(), Fault> {
        let (time, chunk) = match self.device.read(chunk, READ_TIMEOUT)? {
            Read::Samples { count, time } => (time, &chunk[..count]),
            Read::Overflow => return Ok(()),
            Read::Timeout => return self.count_timeout(),
        };
        self.timeouts = 0;
        let end = time + length_of(chunk.len(), self.sample_rate);
        while let Some(window) = self.window.map_or_else(|| self.open_window(end), |open| Ok(Some(open)))? {
            let progress = self.capture.feed(time, chunk);
            self.window = (progress == Progress::Filling).then_some(window);
            match (progress, window) {
                (Progress::Filling, _) => break,
                (_, Window::Sync) => self.finish_sync(progress == Progress::Complete),
                (_, Window::Job) => self.finish_job(progress == Progress::Complete),
            }
        }
        Ok(())
    }

    fn count_timeout(&mut self) -> Result<(), Fault> {
        self.timeouts += 1;
        if self.timeouts > RESTARTS * TIMEOUTS_PER_RESTART {
            return Err(Fault::Device("the receiver has stalled: restarting it brings no samples".into()));
        }
        if self.timeouts.is_multiple_of(TIMEOUTS_PER_RESTART) {
            self.device.stop(Direction::Rx)?;
            self.device.start(Direction::Rx)?;
        }
        Ok(())
    }

    /// Opens the next window if it starts before device time `before`.
    fn open_window(&mut self, before: Nanos) -> Result<Option<Window>, Fault> {
        let schedule = self.run.schedule;
        let job = self.open_jobs.iter().find(|open| open.to_receive).and_then(|open| open.listens_at);
        let sync = self.next_sync.filter(|_| !self.run.leads).map(|index| self.sync_time(index));
        let (window, lab, count) = match (job, sync) {
            (Some(lab), _) if sync.is_none_or(|sync| lab < sync) => {
                (Window::Job, lab, self.samples(schedule.listen))
            }
            (_, Some(lab)) => {
                let search = schedule.sync_search(self.clock.uncertainty(lab));
                (Window::Sync, lab - search, self.run.phy.marker_samples() + self.samples(2 * search))
            }
            _ => return Ok(None),
        };
        let start = self.clock.device_time(lab);
        if start >= before {
            return Ok(None);
        }
        if let Window::Job = window {
            self.run.check_clock(self.clock.uncertainty(lab))?;
        }
        self.capture.open(start, count);
        Ok(Some(window))
    }

    fn finish_sync(&mut self, whole: bool) {
        let Some(index) = self.next_sync else { return };
        let (start, samples) = self.capture.window();
        if whole && let Some(arrival) = self.run.phy.find_marker(index, samples) {
            self.clock.observe_sync(self.sync_time(index), start + arrival);
        }
        self.next_sync = Some(index + 1);
    }

    fn finish_job(&mut self, whole: bool) {
        let Some(open) = self.open_jobs.iter_mut().find(|open| open.to_receive) else { return };
        let (job, (start, samples)) = (&mut open.job, self.capture.window());
        open.to_receive = false;
        job.missed |= !whole;
        match job.task {
            _ if !whole => {}
            Task::Echo => {
                let arrival = self.run.phy.find_marker(job.slot, samples);
                job.delay = arrival.zip(job.delay).map(|(arrival, sent)| start + arrival - sent);
                self.run.phy.judge(job, samples);
            }
            _ => self.run.phy.judge(job, samples),
        }
    }
}
