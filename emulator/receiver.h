// What one device hears: every transmitter, resampled and shifted to its own clock, plus noise.
#pragma once

#include "medium.h"

#include <complex>
#include <memory>
#include <random>

namespace emulator {

using Sample = std::complex<float>;

/// How a receiver samples the air.
struct Capture {
    Time start;            ///< of the first sample
    double rate;           ///< true samples a second, clock error included
    double carrier;        ///< true frequency in Hz
    double full_scale_dbm; ///< the input power that reads as 1
    Imbalance imbalance;
    /// While the antenna switch has taken the receiver off its port, it hears only its own transmitter.
    std::vector<Span> switched_off = {};
};

class Receiver {
public:
    explicit Receiver(const std::string& name);
    void hear(const Capture& capture, Sample* out, size_t count);

private:
    struct Link {
        std::unique_ptr<MappedTrack> source;
        float gain;
    };

    void add(const Link& link, float gain, const Capture& capture, Sample* out, size_t count) const;
    void fill_with_noise(float deviation, Sample* out, size_t count);

    Link own_;
    std::vector<Link> others_;
    double noise_dbm_per_hz_;
    std::mt19937 random_;
    /// Fresh Gaussian noise would cost more than everything else, so pieces of this are reused.
    std::vector<Sample> noise_;
};

} // namespace emulator
