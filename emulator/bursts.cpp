#include "bursts.h"

#include <algorithm>
#include <cmath>

namespace emulator {
namespace {

constexpr double DEFAULT_DELAY_SAMPLES = 46;
constexpr size_t CUT_TAIL_SAMPLES = 100;
constexpr size_t MOST_REPORTS = 1000;
/// No receiver is further behind than this.
constexpr Time REMEMBERED_SECONDS = 5;

} // namespace

Bursts::Bursts(const Settings& settings, const EventLog& log, Faults& faults, MappedTrack& track,
               Time transport, Time linger)
    : delay_samples_(settings.number("delay_samples", DEFAULT_DELAY_SAMPLES)), transport_(transport),
      linger_(linger), log_(log), faults_(faults), track_(track) {}

void Bursts::report(Time when, Event event) {
    if (reports_.size() == MOST_REPORTS) reports_.pop_front();
    reports_.push_back({when, event});
}

void Bursts::fail(Event event) {
    report(std::max(next_, now()), event);
    state_ = State::Dropping;
}

void Bursts::notice_underflow() {
    if (state_ != State::Running || next_ >= now() + transport_) return;
    log_.note("underflow");
    break_off(Event::Underflow);
}

void Bursts::break_off(Event event) {
    report(next_, event);
    if (!on_.empty()) on_.back().end = next_ + linger_;
    state_ = drops_rest_of_burst ? State::Dropping : State::Idle;
}

void Bursts::begin(const Packet& packet, double rate) {
    log_accepted();
    const Time soonest = std::max(next_, now() + 2 * transport_);
    state_ = State::Running;
    if (faults_.strikes("stray-burst")) {
        // A burst was left open and has run dry. These samples continue it, so their time is ignored.
        report(soonest, Event::Underflow);
        next_ = soonest;
    } else if (!packet.at) {
        next_ = soonest;
    } else if (*packet.at < std::max(next_ - 0.5 / rate, now() + transport_) ||
               faults_.strikes("late-burst")) {
        log_.note("late", double(packet.count));
        fail(Event::TimeError);
    } else {
        next_ = *packet.at;
    }
}

void Bursts::air(const Packet& packet, Emission emission) {
    const bool is_cut = packet.ends_burst && faults_.holds("cut-tail");
    const size_t cut = is_cut ? std::min(packet.count, CUT_TAIL_SAMPLES) : 0;
    const Time length = packet.count / Time(emission.rate);
    emission.start = next_ + delay_samples_ / emission.rate;
    track_.publish(emission, packet.samples, uint32_t(packet.count - cut));
    // Judged again now that it is published: if it is still in time, no receiver can have missed it.
    if (packet.at && next_ < now()) {
        track_.cut(emission.start);
        log_.note("late", double(packet.count));
        return fail(Event::TimeError);
    }
    while (!on_.empty() && on_.front().end < now() - REMEMBERED_SECONDS) on_.pop_front();
    if (on_.empty() || on_.back().end < next_) on_.push_back({next_, next_});
    next_ += length;
    on_.back().end = next_;
    unlogged_ = {unlogged_.count + packet.count, unlogged_.count ? unlogged_.start : emission.start,
                 emission.start + length};
}

Time Bursts::accept(const Packet& packet, Emission emission) {
    const std::lock_guard lock(mutex_);
    notice_underflow();
    if (state_ == State::Running && packet.ends_burst && faults_.holds("underflow")) {
        break_off(Event::Underflow);
        state_ = State::Dropping;
    }
    if (packet.out_of_sequence && state_ == State::Running) break_off(Event::SequenceError);
    else if (packet.out_of_sequence && state_ == State::Idle) fail(Event::SequenceError);
    if (state_ == State::Idle) begin(packet, emission.rate);
    if (state_ == State::Running) air(packet, emission);
    if (state_ == State::Running && packet.ends_burst) report(next_, Event::BurstEnded);
    if (packet.ends_burst || (state_ == State::Dropping && !drops_rest_of_burst)) state_ = State::Idle;
    return next_;
}

void Bursts::log_accepted() {
    const std::lock_guard lock(mutex_);
    if (unlogged_.count) log_.transmitted(unlogged_.count, unlogged_.start, unlogged_.end);
    unlogged_.count = 0;
}

std::optional<Bursts::Report> Bursts::take_report() {
    const std::lock_guard lock(mutex_);
    notice_underflow();
    if (reports_.empty() || reports_.front().when > now()) return {};
    const Report oldest = reports_.front();
    reports_.pop_front();
    return oldest;
}

Time Bursts::next_report_at() {
    const std::lock_guard lock(mutex_);
    if (!reports_.empty()) return reports_.front().when;
    return state_ == State::Running ? next_ : INFINITY;
}

std::vector<Span> Bursts::on_during(Span span) {
    const std::lock_guard lock(mutex_);
    std::vector<Span> found;
    for (auto on = on_.rbegin(); on != on_.rend() && on->end > span.start; ++on)
        if (on->start < span.end) found.push_back(*on);
    return found;
}

void Bursts::clear() {
    const std::lock_guard lock(mutex_);
    log_accepted();
    track_.cut(now());
    reports_.clear();
    on_.clear();
    state_ = State::Idle;
    next_ = 0;
}

} // namespace emulator
