// What all parts of one N210 share.
#pragma once

#include "../receiver.h"
#include "../timebase.h"
#include "front_end.h"
#include "vita.h"

namespace emulator::n210 {

struct Board {
    explicit Board(const std::string& name)
        : name(name), settings(name), network(settings.text("address", "")), log(name), faults(name, log),
          timebase(settings, faults), front_end(log, faults), track(name), receiver(name) {
        // The PPS input has no switch.
        timebase.use_pps_of("external");
    }

    uint64_t ticks_at(Time true_time) { return to_ticks(timebase.clock().at(true_time)); }

    const std::string name;
    const Settings settings;
    Network network;
    const EventLog log;
    Faults faults;
    Timebase timebase;
    FrontEnd front_end;
    MappedTrack track;
    Receiver receiver;
};

} // namespace emulator::n210
