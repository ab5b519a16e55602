// A USRP's time: a counter that runs off its own crystal or off the lab's reference, and its PPS input.
#pragma once

#include "bench.h"

namespace emulator {

/// Device time against true time.
struct DeviceClock {
    Time true_origin;
    Time origin = 0;
    double speed = 1;

    Time at(Time true_time) const { return origin + (true_time - true_origin) * speed; }
    Time true_time(Time time) const { return true_origin + (time - origin) / speed; }
};

class Timebase {
public:
    Timebase(const Settings& settings, Faults& faults);
    /// A source is `external` or `gpsdo`. Any other name leaves the input unused.
    void use_frequency_of(const std::string& source);
    void use_pps_of(const std::string& source);
    bool locked();
    bool has_pps();
    DeviceClock clock();
    /// The device's time at the last edge. An edge that set the time shows the time from before it.
    Time last_pps();
    void set(Time time, bool at_next_pps);

private:
    bool is_cabled(const std::string& source, const char* single_cable) const;
    void catch_up();

    const std::string reference_;
    const double free_speed_;
    Faults& faults_;
    std::recursive_mutex mutex_;
    bool frequency_cabled_ = false, pps_cabled_ = false;
    DeviceClock clock_{now()};
    /// The true time of the edge that will set the clock to `latch_value_`, or 0.
    Time latch_at_ = 0, latch_value_ = 0;
    Time last_second_ = 0, last_pps_ = 0;
};

} // namespace emulator
