// What each device has put on the air, in files that every device's process maps.
//
// There is one writer to a file and no lock, so a frozen or killed process cannot stall the others. A
// transmitter publishes samples before their air time and a receiver reads them after it: what is heard
// follows from sample times, not from which process ran first.
#pragma once

#include "bench.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>

namespace emulator {

struct Sample16 {
    int16_t i, q;
};

inline float amplitude(double decibels) { return float(std::pow(10.0, decibels / 20)); }

inline int16_t to_16_bits(float value) { return int16_t(std::min(std::max(value, -1.0f), 1.0f) * INT16_MAX); }

/// A mixer's IQ imbalance: I stays as it is, and Q is too strong and not at a right angle to it.
struct Imbalance {
    float q_from_q = 1, q_from_i = 0;

    static Imbalance of(const Settings& settings);
    float q(float i, float q) const { return q_from_q * q + q_from_i * i; }
};

/// How a run of samples leaves a transmitter.
struct Emission {
    Time start;     ///< of the first sample
    double rate;    ///< true samples a second, clock error included
    double carrier; ///< true frequency in Hz
    float level;    ///< of a full-scale sample, in square roots of a milliwatt
    float leakage;  ///< bare carrier, relative to full scale
    Imbalance imbalance;
};

struct Segment {
    Emission emission;
    uint64_t first; ///< position of the first sample in the ring
    bool silent;    ///< only the bare carrier: no samples are stored
    std::atomic<uint32_t> count;

    Time end() const { return emission.start + count / emission.rate; }
};

/// The layout of NAME.air. Segments are in order of time.
struct Track {
    static constexpr uint64_t SEGMENTS = 1 << 14;
    static constexpr uint64_t SAMPLES = 1 << 23;

    std::atomic<uint64_t> segments_written;
    uint64_t samples_written;
    /// The last segment's bare carrier goes on after its end, even if the writer is killed.
    std::atomic<bool> carrier_stays;
    Segment segments[SEGMENTS];
    Sample16 samples[SAMPLES];
};

/// A mapping of one device's track.
class MappedTrack {
public:
    explicit MappedTrack(const std::string& name);
    MappedTrack(const MappedTrack&) = delete;
    ~MappedTrack();
    /// Maps every page now, so that no page fault delays a stream later.
    void warm_up();
    const Track& track() const { return *track_; }
    /// Adds a segment, a silent one if `samples` is null, or lengthens the last.
    void publish(const Emission& emission, const Sample16* samples, uint32_t count);
    /// Leaves the bare carrier on until the next `cut`.
    void keep_carrier() { track_->carrier_stays = true; }
    /// Takes back whatever would air after `when`.
    void cut(Time when);

private:
    Segment* continued_by(const Emission& emission);

    int file_;
    Track* track_;
};

} // namespace emulator
