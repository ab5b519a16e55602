// A digital down- or up-converter: it divides the rate, scales, and tunes what the synthesiser's steps leave
// over.
#pragma once

#include "../receiver.h"

namespace emulator::n210 {

class Converter {
public:
    /// The order of its CIC filter decides its gain.
    explicit Converter(int cic_order) : cic_order_(cic_order) {}
    void set(uint32_t index, uint32_t value);
    uint32_t ticks_per_sample() const;
    double rate() const;
    /// In Hz, upwards.
    double shift() const;
    /// Whether the synthesiser's frequency is well inside the band, and its leakage and image with it.
    bool is_near_synthesiser() const { return std::abs(shift()) < rate() / 10; }
    /// Scales samples, and shifts them if `is_near_synthesiser`. A larger shift is left to the carrier.
    void apply(Sample* samples, size_t count);

private:
    uint32_t cic_ratio() const { return std::max(ratio_ & 0xff, 1u); }

    const int cic_order_;
    int32_t step_ = 0;
    uint32_t phase_ = 0, scale_ = 0, ratio_ = 0;
};

} // namespace emulator::n210
