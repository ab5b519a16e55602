// What a USRP's FPGA does with TX packets: it airs each at its time, or drops it, and reports either.
#pragma once

#include "medium.h"

#include <deque>
#include <optional>

namespace emulator {

class Bursts {
public:
    enum class Event { BurstEnded, Underflow, SequenceError, TimeError };
    struct Report {
        Time when; ///< true time
        Event event;
    };
    struct Packet {
        std::optional<Time> at; ///< true time; ignored inside a burst
        bool ends_burst;
        const Sample16* samples;
        size_t count;
        bool out_of_sequence = false;
    };

    /// `transport` is how long a packet takes to reach the FPGA: one that is stamped sooner is late.
    /// `linger` is how long the transmitter stays on after a burst that breaks off.
    Bursts(const Settings& settings, const EventLog& log, Faults& faults, MappedTrack& track, Time transport,
           Time linger = 0);
    /// Takes a packet, with all of `emission` but its start. Returns the true time at which it leaves the
    /// queue.
    Time accept(const Packet& packet, Emission emission);
    /// Logs the samples accepted since the last call as one event.
    void log_accepted();
    /// The oldest report whose time has come.
    std::optional<Report> take_report();
    /// The true time at which `take_report` may next have one.
    Time next_report_at();
    /// When the transmitter is on, of the times that reach into `span`.
    std::vector<Span> on_during(Span span);
    /// Empties the queue.
    void clear();

    /// `underflow_policy=next_burst`. Without it an error costs only the packet that it concerns.
    std::atomic<bool> drops_rest_of_burst{false};

private:
    enum class State { Idle, Running, Dropping };

    void notice_underflow();
    void break_off(Event event);
    void begin(const Packet& packet, double rate);
    void air(const Packet& packet, Emission emission);
    void fail(Event event);
    void report(Time when, Event event);

    const double delay_samples_;
    const Time transport_, linger_;
    const EventLog& log_;
    Faults& faults_;
    MappedTrack& track_;
    std::recursive_mutex mutex_;
    State state_ = State::Idle;
    /// The true time at which the queue's last sample has left.
    Time next_ = 0;
    std::deque<Report> reports_;
    /// When the transmitter is on, in order of time.
    std::deque<Span> on_;
    struct {
        size_t count;
        Time start, end;
    } unlogged_{};
};

} // namespace emulator
