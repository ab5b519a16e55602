#include "medium.h"

#include <algorithm>
#include <fcntl.h>
#include <stdexcept>
#include <sys/mman.h>
#include <unistd.h>

namespace emulator {

Imbalance Imbalance::of(const Settings& settings) {
    const float gain = amplitude(settings.number("iq_gain_db", 0));
    const float phase = float(settings.number("iq_phase_deg", 0) * M_PI / 180);
    return {gain * std::cos(phase), gain * std::sin(phase)};
}

MappedTrack::MappedTrack(const std::string& name) {
    const std::string path = bench_path(name, ".air");
    file_ = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    void* memory = MAP_FAILED;
    // Allocated up front, because a full disk would otherwise surface as SIGBUS in mid-trial.
    if (file_ >= 0 && posix_fallocate(file_, 0, sizeof(Track)) == 0)
        memory = mmap(nullptr, sizeof(Track), PROT_READ | PROT_WRITE, MAP_SHARED, file_, 0);
    if (memory == MAP_FAILED) {
        close(file_);
        throw std::runtime_error("cannot map " + path);
    }
    track_ = static_cast<Track*>(memory);
}

MappedTrack::~MappedTrack() {
    munmap(track_, sizeof(Track));
    close(file_);
}

void MappedTrack::warm_up() {
#ifdef MADV_POPULATE_WRITE
    madvise(track_, sizeof(Track), MADV_POPULATE_WRITE);
#endif
}

/// Receivers pay for each segment, and a packet is short, so a burst's packets share one.
Segment* MappedTrack::continued_by(const Emission& emission) {
    constexpr uint32_t LONG_ENOUGH = 1 << 16;
    constexpr double TOLERANCE_SAMPLES = 0.02;
    Segment& last = track_->segments[(track_->segments_written - 1) % Track::SEGMENTS];
    const bool can_grow =
        !last.silent && last.count < LONG_ENOUGH && last.first + last.count == track_->samples_written;
    const bool is_alike = last.emission.rate == emission.rate && last.emission.carrier == emission.carrier &&
                          last.emission.level == emission.level;
    return can_grow && is_alike && std::abs(last.end() - emission.start) * emission.rate < TOLERANCE_SAMPLES
               ? &last
               : nullptr;
}

void MappedTrack::publish(const Emission& emission, const Sample16* samples, uint32_t count) {
    const uint64_t first = track_->samples_written;
    if (samples) {
        Segment* continued = continued_by(emission);
        const uint64_t at = first % Track::SAMPLES;
        const uint64_t before_wrap = std::min<uint64_t>(count, Track::SAMPLES - at);
        std::copy_n(samples, before_wrap, track_->samples + at);
        std::copy(samples + before_wrap, samples + count, track_->samples);
        track_->samples_written += count;
        if (continued) {
            continued->count += count;
            return;
        }
    }
    Segment& segment = track_->segments[track_->segments_written % Track::SEGMENTS];
    segment.emission = emission;
    segment.first = first;
    segment.silent = !samples;
    segment.count = count;
    ++track_->segments_written;
}

void MappedTrack::cut(Time when) {
    track_->carrier_stays = false;
    const uint64_t written = track_->segments_written;
    for (uint64_t back = 1; back <= std::min(written, Track::SEGMENTS); ++back) {
        Segment& segment = track_->segments[(written - back) % Track::SEGMENTS];
        if (segment.count == 0) continue;
        if (segment.end() <= when) break;
        segment.count = uint32_t(std::max<Time>(0, (when - segment.emission.start) * segment.emission.rate));
    }
}

} // namespace emulator
