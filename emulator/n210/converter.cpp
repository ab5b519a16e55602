#include "converter.h"

#include "vita.h"

namespace emulator::n210 {
namespace {

enum Register { FREQUENCY, SCALE, RATIO };

constexpr double CORDIC_GAIN = 1.65;
constexpr double UNIT_SCALE = 1 << 17;
constexpr size_t BLOCK = 64;

Sample turned(uint32_t phase) { return std::polar(1.0f, float(2 * M_PI * int32_t(phase) * 0x1p-32)); }

} // namespace

void Converter::set(uint32_t index, uint32_t value) {
    if (index == FREQUENCY) step_ = int32_t(value);
    if (index == SCALE) scale_ = value & 0x3ffff;
    if (index == RATIO) ratio_ = value;
}

/// Two more bits each switch a half-band filter in.
uint32_t Converter::ticks_per_sample() const { return cic_ratio() << (ratio_ >> 8 & 1) << (ratio_ >> 9 & 1); }

double Converter::rate() const { return TICK_RATE / ticks_per_sample(); }

double Converter::shift() const { return step_ * 0x1p-32 * TICK_RATE; }

void Converter::apply(Sample* samples, size_t count) {
    // The filter's growth is taken back in whole bits only.
    const double growth = std::pow(cic_ratio(), cic_order_);
    const float gain =
        float(scale_ / UNIT_SCALE * CORDIC_GAIN * growth / std::exp2(std::ceil(std::log2(growth))));
    const uint32_t step = is_near_synthesiser() ? uint32_t(step_) * ticks_per_sample() : 0;
    Sample ramp[BLOCK] = {gain};
    for (uint32_t known = 1; known < BLOCK; known *= 2) {
        const Sample turn = turned(known * step);
        for (uint32_t k = 0; k < known; ++k) ramp[known + k] = ramp[k] * turn;
    }
    for (size_t at = 0; at < count; at += BLOCK) {
        const size_t length = std::min(BLOCK, count - at);
        const Sample turn = turned(phase_);
        for (size_t k = 0; k < length; ++k) samples[at + k] *= ramp[k] * turn;
        phase_ += uint32_t(length) * step;
    }
}

} // namespace emulator::n210
