#include "receiver.h"

#include <algorithm>
#include <array>

namespace emulator {
namespace {

constexpr int TAPS = 24;
constexpr int PHASES = 512;
/// Samples that share one interpolation phase. At 40 ppm the phase moves 0.02 samples in a block.
constexpr int BLOCK = 512;
constexpr size_t NOISE_POOL = 1 << 17;
constexpr size_t NOISE_PIECE = 2048;

using Kernel = std::array<float, TAPS>;

/// A windowed sinc that reads a signal `fraction` of a sample after tap TAPS / 2 - 1.
const Kernel& kernel(double fraction) {
    static const auto table = [] {
        std::vector<Kernel> kernels(PHASES + 1);
        for (int phase = 0; phase <= PHASES; ++phase) {
            for (int tap = 0; tap < TAPS; ++tap) {
                const double x = M_PI * (tap - (TAPS / 2 - 1) - double(phase) / PHASES);
                kernels[phase][tap] = float((x == 0 ? 1 : std::sin(x) / x) * std::cos(x / TAPS));
            }
        }
        return kernels;
    }();
    return table[size_t(fraction * PHASES + 0.5)];
}

/// Interleaved I and Q of `count` samples from `first` on; zeros where the segment has none.
void load(const Track& track, const Segment& segment, int64_t first, int count, float* out) {
    std::fill_n(out, 2 * count, 0.0f);
    const int64_t end = std::min<int64_t>(first + count, segment.count);
    const float leakage = segment.emission.leakage;
    const Imbalance imbalance = segment.emission.imbalance;
    for (int64_t at = std::max<int64_t>(first, 0); at < end;) {
        const uint64_t position = (segment.first + at) % Track::SAMPLES;
        const int64_t run = std::min<int64_t>(end - at, Track::SAMPLES - position);
        const Sample16* from = track.samples + position;
        const float scale = segment.silent ? 0 : 1.0f / INT16_MAX;
        float* to = out + 2 * (at - first);
        for (int64_t k = 0; k < run; ++k) {
            to[2 * k] = from[k].i * scale + leakage;
            to[2 * k + 1] = imbalance.q(from[k].i, from[k].q) * scale;
        }
        at += run;
    }
}

void interpolate(const float* __restrict in, const Kernel& taps, int count, float* __restrict out) {
    for (int k = 0; k < 2 * count; ++k) {
        float sum = 0;
#pragma GCC unroll 24
        for (int tap = 0; tap < TAPS; ++tap) sum += taps[tap] * in[k + 2 * tap];
        out[k] = sum;
    }
}

Sample turned(Time cycles) { return std::polar(1.0f, float(2 * M_PI * (cycles - std::floor(cycles)))); }

void mix(const Track& track, const Segment& segment, float gain, const Capture& capture, Sample* out,
         int64_t count) {
    const Emission& emission = segment.emission;
    const double shift = emission.carrier - capture.carrier;
    if (std::abs(shift) > capture.rate / 2) return;
    const double step = emission.rate / capture.rate;
    const double origin = double((capture.start - emission.start) * emission.rate);
    // A burst may be stamped for so far ahead that no integer counts the samples until then.
    if ((-TAPS - origin) / step >= count) return;
    const int64_t begin = std::max<int64_t>(0, int64_t((-TAPS - origin) / step));
    const int64_t end = std::min<int64_t>(count, int64_t((segment.count + TAPS - origin) / step));
    if (begin >= end) return;
    const int block = std::abs(step - 1) < 1e-3 ? BLOCK : 1;

    Sample ramp[BLOCK] = {1};
    for (int known = 1; known < block; known *= 2) {
        const Sample turn = turned(known * shift / capture.rate);
        for (int k = 0; k < known; ++k) ramp[known + k] = ramp[k] * turn;
    }
    for (int64_t at = begin; at < end; at += block) {
        const int length = int(std::min<int64_t>(block, end - at));
        const double position = origin + at * step;
        const double whole = std::floor(position);
        float stored[2 * (BLOCK + TAPS)], resampled[2 * BLOCK];
        load(track, segment, int64_t(whole) - (TAPS / 2 - 1), length + TAPS, stored);
        interpolate(stored, kernel(position - whole), length, resampled);
        const Sample phase = gain * emission.level * turned(shift * (capture.start + at / capture.rate));
        for (int k = 0; k < length; ++k)
            out[at + k] += Sample(resampled[2 * k], resampled[2 * k + 1]) * (ramp[k] * phase);
    }
}

/// The bare carrier of a transmitter that was left on.
void mix_carrier(const Track& track, const Segment& last, float gain, const Capture& capture, Sample* out,
                 int64_t count) {
    const double samples = (count + 4 * TAPS) * last.emission.rate / capture.rate;
    Segment rest{last.emission, 0, true, uint32_t(samples)};
    rest.emission.start = std::max(last.end(), capture.start - 2 * TAPS / capture.rate);
    mix(track, rest, gain, capture, out, count);
}

/// Radios with a daughterboard send more power at their least gain, so they get a larger attenuator.
double attenuation_db(const Settings& device) {
    const bool is_strong = device.text("kind", "") == "n210" || device.text("model", "") == "x310";
    return device.number("attenuation_db", is_strong ? 40 : 30);
}

bool is_unlinked(const Settings& device, const std::string& other) {
    return ("," + device.text("unlinked", "") + ",").find("," + other + ",") != std::string::npos;
}

} // namespace

Receiver::Receiver(const std::string& name) : random_(std::hash<std::string>()(name)), noise_(NOISE_POOL) {
    const Settings own(name);
    noise_dbm_per_hz_ = -174 + own.number("noise_figure_db", 8);
    const std::vector<std::string> names = device_names();
    const double star_db = 20 * std::log10(std::max(own.number("star_ports", double(names.size())) - 1, 1.0));
    for (const std::string& other : names) {
        if (other != name && (is_unlinked(own, other) || is_unlinked(Settings(other), name))) continue;
        const double loss = other == name ? own.number("isolation_db", 45)
                                          : attenuation_db(own) + star_db + attenuation_db(Settings(other));
        Link& link = other == name ? own_ : others_.emplace_back();
        link = {std::make_unique<MappedTrack>(other), amplitude(-loss)};
        link.source->warm_up();
    }
    std::normal_distribution<float> normal(0, std::sqrt(0.5f));
    for (Sample& sample : noise_) sample = {normal(random_), normal(random_)};
}

void Receiver::fill_with_noise(float deviation, Sample* out, size_t count) {
    for (size_t at = 0; at < count; at += NOISE_PIECE) {
        const Sample* piece = &noise_[random_() % (NOISE_POOL - NOISE_PIECE)];
        const size_t length = std::min(NOISE_PIECE, count - at);
        for (size_t k = 0; k < length; ++k) out[at + k] = piece[k] * deviation;
    }
}

void Receiver::add(const Link& link, float gain, const Capture& capture, Sample* out, size_t count) const {
    const Time earliest = capture.start - TAPS / capture.rate;
    const Track& track = link.source->track();
    const uint64_t written = track.segments_written;
    for (uint64_t back = 1; back <= std::min(written, Track::SEGMENTS / 2); ++back) {
        const Segment& segment = track.segments[(written - back) % Track::SEGMENTS];
        if (segment.count == 0) continue;
        if (segment.end() < earliest) break;
        mix(track, segment, gain * link.gain, capture, out, int64_t(count));
    }
    if (written > 0 && track.carrier_stays)
        mix_carrier(track, track.segments[(written - 1) % Track::SEGMENTS], gain * link.gain, capture, out,
                    int64_t(count));
}

void Receiver::hear(const Capture& capture, Sample* out, size_t count) {
    const float gain = amplitude(-capture.full_scale_dbm);
    const float noise = gain * amplitude(noise_dbm_per_hz_) * float(std::sqrt(capture.rate));
    fill_with_noise(noise, out, count);
    for (const Link& link : others_) add(link, gain, capture, out, count);
    const auto index = [&](Time when) {
        return size_t(std::clamp<Time>((when - capture.start) * capture.rate, 0, count));
    };
    for (const Span& span : capture.switched_off)
        fill_with_noise(noise, out + index(span.start), index(span.end) - index(span.start));
    if (own_.source) add(own_, gain, capture, out, count);
    const Imbalance imbalance = capture.imbalance;
    if (imbalance.q_from_q == 1 && imbalance.q_from_i == 0) return;
    for (size_t k = 0; k < count; ++k) out[k] = {out[k].real(), imbalance.q(out[k].real(), out[k].imag())};
}

} // namespace emulator
