#include "timebase.h"

#include <cmath>

namespace emulator {

Timebase::Timebase(const Settings& settings, Faults& faults)
    : reference_(settings.text("reference", "")), free_speed_(1 + 1e-6 * settings.number("ppm", 0)),
      faults_(faults) {
    catch_up();
}

bool Timebase::is_cabled(const std::string& source, const char* single_cable) const {
    if (source == "external") return reference_ == source || reference_ == single_cable;
    return source == "gpsdo" && reference_ == source;
}

void Timebase::use_frequency_of(const std::string& source) {
    const std::lock_guard lock(mutex_);
    frequency_cabled_ = is_cabled(source, "10mhz");
    catch_up();
}

void Timebase::use_pps_of(const std::string& source) {
    const std::lock_guard lock(mutex_);
    catch_up();
    pps_cabled_ = is_cabled(source, "pps");
}

bool Timebase::locked() {
    const std::lock_guard lock(mutex_);
    return frequency_cabled_ && !faults_.holds("lose-reference");
}

bool Timebase::has_pps() {
    const std::lock_guard lock(mutex_);
    return pps_cabled_ && !faults_.holds("lose-pps");
}

void Timebase::catch_up() {
    const Time time = now(), second = std::floor(time);
    if (latch_at_ != 0 && time >= latch_at_) {
        last_second_ = latch_at_;
        last_pps_ = clock_.at(latch_at_);
        clock_ = {latch_at_, latch_value_, clock_.speed};
        latch_at_ = 0;
    }
    if (second > last_second_ && has_pps()) last_pps_ = clock_.at(second);
    last_second_ = second;
    const double speed = locked() ? 1 : free_speed_;
    if (speed != clock_.speed) clock_ = {time, clock_.at(time), speed};
}

DeviceClock Timebase::clock() {
    const std::lock_guard lock(mutex_);
    catch_up();
    return clock_;
}

Time Timebase::last_pps() {
    const std::lock_guard lock(mutex_);
    catch_up();
    return last_pps_;
}

void Timebase::set(Time time, bool at_next_pps) {
    const std::lock_guard lock(mutex_);
    catch_up();
    latch_value_ = time;
    latch_at_ = at_next_pps && has_pps() ? std::ceil(now()) : 0;
    if (!at_next_pps) clock_ = {now(), time, clock_.speed};
}

} // namespace emulator
