// The emulated USRP's sample streams.
#include "usrp.h"

#include <SoapySDR/Errors.hpp>
#include <algorithm>
#include <stdexcept>

namespace emulator {
namespace {

constexpr double TX_DBM_AT_NO_GAIN = -70;
constexpr double RX_FULL_SCALE_DBM_AT_NO_GAIN = -15;
constexpr double DEFAULT_DELAY_SAMPLES = 46;
/// How long a packet takes to reach the FPGA: one that is stamped sooner than this is late.
constexpr Time TRANSPORT_SECONDS = 200e-6;
constexpr Time OVERFLOW_GAP_SECONDS = 0.03;
constexpr size_t CUT_TAIL_SAMPLES = 100;
constexpr size_t STATUS_QUEUE = 1000;
constexpr Time POLL_SECONDS = 0.5e-3;

int16_t to_wire(float value) { return int16_t(std::min(std::max(value, -1.0f), 1.0f) * INT16_MAX); }

} // namespace

SoapySDR::Stream* Usrp::setupStream(int direction, const std::string& format, const std::vector<size_t>&,
                                    const SoapySDR::Kwargs& args) {
    require_plugged();
    if (format != "CF32") throw std::runtime_error("the emulated USRP streams only CF32");
    if (direction == SOAPY_SDR_TX)
        drop_rest_of_late_burst_ =
            args.count("underflow_policy") && args.at("underflow_policy") == "next_burst";
    return reinterpret_cast<SoapySDR::Stream*>(&chains_[direction]);
}

bool Usrp::is_rx(SoapySDR::Stream* stream) const {
    return reinterpret_cast<const Chain*>(stream) == &chains_[SOAPY_SDR_RX];
}

int Usrp::activateStream(SoapySDR::Stream* stream, int flags, long long time_ns, size_t) {
    require_plugged();
    if (!is_rx(stream)) return 0;
    const Time soonest = clock().at(now() + TRANSPORT_SECONDS);
    const Time jitter = 1e-3 * settings_.number("start_jitter_ms", 2) * std::fmod(now() * 1e6L, 1);
    const Time start = flags & SOAPY_SDR_HAS_TIME ? time_ns * 1e-9L : soonest + jitter;
    next_rx_sample_ = std::llround(start * chains_[SOAPY_SDR_RX].rate);
    rx_ = start < soonest ? Rx::LateCommand : Rx::Streaming;
    if (faults_.strikes("dead-rx")) rx_ = Rx::Stalled;
    return 0;
}

int Usrp::deactivateStream(SoapySDR::Stream* stream, int, long long) {
    faults_.hang_if_asked();
    if (is_rx(stream)) rx_ = Rx::Stopped;
    return 0;
}

int Usrp::readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns,
                     long timeout_us) {
    require_plugged();
    faults_.hang_if_asked();
    const Chain& chain = chains_[SOAPY_SDR_RX];
    const DeviceClock device = clock();
    const Time called = now(), deadline = called + timeout_us * 1e-6L;
    const auto true_time = [&](int64_t sample) { return device.true_time(sample / Time(chain.rate)); };
    flags = 0;
    time_ns = 0;
    if (rx_ == Rx::LateCommand) {
        rx_ = Rx::Stopped;
        return SOAPY_SDR_STREAM_ERROR;
    }
    // The timeout is per packet, so a read whose first packet comes in time fills the whole buffer.
    if (rx_ != Rx::Streaming || true_time(next_rx_sample_ + std::min(count, MTU)) > deadline) {
        sleep_until(deadline);
        return SOAPY_SDR_TIMEOUT;
    }
    if (faults_.strikes("overflow-stall")) rx_ = Rx::Stalled;
    if (rx_ == Rx::Stalled || true_time(next_rx_sample_ + chain.buffer_samples) < called ||
        faults_.strikes("overflow")) {
        next_rx_sample_ = std::llround(device.at(called + OVERFLOW_GAP_SECONDS) * chain.rate);
        log_.note("overflow");
        return SOAPY_SDR_OVERFLOW;
    }
    if (faults_.strikes("drop-samples")) next_rx_sample_ += std::llround(OVERFLOW_GAP_SECONDS * chain.rate);

    sleep_until(true_time(next_rx_sample_ + count) + TRANSPORT_SECONDS);
    const Work work(log_);
    const Time start = true_time(next_rx_sample_);
    receiver_.hear({start, chain.rate * device.speed, chain.carrier(start) * device.speed,
                    RX_FULL_SCALE_DBM_AT_NO_GAIN - chain.gain},
                   static_cast<Sample*>(buffers[0]), count);
    float* values = static_cast<float*>(buffers[0]);
    for (size_t k = 0; k < 2 * count; ++k) values[k] = std::min(std::max(values[k], -1.0f), 1.0f);
    flags = SOAPY_SDR_HAS_TIME;
    time_ns = std::llround(next_rx_sample_ * 1e9L / chain.rate);
    next_rx_sample_ += count;
    return int(count);
}

void Usrp::report(Time due, int code, int flags) {
    const std::lock_guard lock(status_mutex_);
    if (statuses_.size() == STATUS_QUEUE) statuses_.pop_front();
    statuses_.push_back({due, code, flags});
}

bool Usrp::wait_for_tx_room(size_t count, Time deadline) {
    while (!queued_.empty() && queued_.front().end <= now()) queued_.pop_front();
    size_t held = count;
    for (auto queued = queued_.rbegin(); queued != queued_.rend(); ++queued) {
        held += queued->count;
        if (held <= chains_[SOAPY_SDR_TX].buffer_samples) continue;
        sleep_until(std::min(queued->end, deadline));
        return queued->end <= deadline;
    }
    return true;
}

void Usrp::begin_burst(int flags, long long time_ns) {
    const Time soonest = std::max(next_tx_, now() + 2 * TRANSPORT_SECONDS);
    const double rate = chains_[SOAPY_SDR_TX].rate;
    burst_ = Burst::Open;
    if (faults_.strikes("stray-burst")) {
        // A burst was left open and has run dry. These samples continue it, so their time is ignored.
        report(soonest, SOAPY_SDR_UNDERFLOW);
        next_tx_ = soonest;
    } else if (flags & SOAPY_SDR_HAS_TIME) {
        const Time asked = clock().true_time(std::round(time_ns * 1e-9L * rate) / rate);
        if (asked < next_tx_ - 0.5 / rate || faults_.strikes("late-burst")) {
            report(soonest, SOAPY_SDR_TIME_ERROR);
            burst_ = Burst::Dropped;
        } else {
            next_tx_ = asked;
        }
    } else {
        next_tx_ = soonest;
    }
}

void Usrp::transmit(const Sample* samples, size_t count, bool ends_burst) {
    const Work work(log_);
    const Chain& chain = chains_[SOAPY_SDR_TX];
    const double speed = clock().speed, rate = chain.rate * speed;
    const Time start = next_tx_, end = start + count / rate;
    const Time delay = settings_.number("delay_samples", DEFAULT_DELAY_SAMPLES) / rate;
    const size_t cut = ends_burst && faults_.holds("cut-tail") ? std::min(count, CUT_TAIL_SAMPLES) : 0;
    const auto late = [&] { return start < now() + TRANSPORT_SECONDS; };
    next_tx_ = end;
    if (!late()) {
        wire_.resize(count);
        for (size_t k = 0; k < count; ++k)
            wire_[k] = {to_wire(samples[k].real()), to_wire(samples[k].imag())};
        track_.publish(
            {start + delay, rate, chain.carrier(start) * speed, amplitude(TX_DBM_AT_NO_GAIN + chain.gain), 0},
            wire_.data(), uint32_t(count - cut));
        // Judged again now that it is published: if it is still in time, no receiver can have missed it.
        if (!late()) {
            queued_.push_back({end, count});
            log_.transmitted(count, start + delay, end + delay);
            return;
        }
        track_.cut(start + delay);
    }
    log_.note("late", double(count));
    report(now(), SOAPY_SDR_TIME_ERROR);
    if (drop_rest_of_late_burst_) burst_ = Burst::Dropped;
}

int Usrp::writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags,
                      long long time_ns, long timeout_us) {
    require_plugged();
    const Sample* samples = static_cast<const Sample*>(buffers[0]);
    const bool ends_burst = flags & SOAPY_SDR_END_BURST;
    if (burst_ == Burst::Open && next_tx_ < now() + TRANSPORT_SECONDS) {
        report(next_tx_, SOAPY_SDR_UNDERFLOW);
        next_tx_ = now() + 2 * TRANSPORT_SECONDS;
        if (drop_rest_of_late_burst_) burst_ = Burst::Dropped;
    }
    // Several packets are handled as one, to keep the medium's index short.
    const size_t piece = std::max(MTU, chains_[SOAPY_SDR_TX].buffer_samples / 8);
    size_t sent = 0;
    while (sent < count) {
        const size_t length = std::min(piece, count - sent);
        if (!wait_for_tx_room(length, now() + timeout_us * 1e-6L))
            return sent ? int(sent) : SOAPY_SDR_TIMEOUT;
        if (burst_ == Burst::Closed) begin_burst(flags, time_ns);
        if (burst_ == Burst::Open) transmit(samples + sent, length, ends_burst && sent + length == count);
        sent += length;
    }
    if (ends_burst) {
        if (burst_ == Burst::Open) report(next_tx_, 0, SOAPY_SDR_END_BURST);
        burst_ = Burst::Closed;
    }
    return sent ? int(sent) : SOAPY_SDR_TIMEOUT;
}

int Usrp::readStreamStatus(SoapySDR::Stream* stream, size_t& mask, int& flags, long long& time_ns,
                           long timeout_us) {
    if (is_rx(stream)) return SOAPY_SDR_NOT_SUPPORTED;
    const Time deadline = now() + timeout_us * 1e-6L;
    for (;; sleep_until(std::min(deadline, now() + POLL_SECONDS))) {
        const std::lock_guard lock(status_mutex_);
        if (!statuses_.empty() && statuses_.front().due <= now()) {
            const Status status = statuses_.front();
            statuses_.pop_front();
            mask = 1;
            flags = status.flags | SOAPY_SDR_HAS_TIME;
            time_ns = std::llround(clock().at(status.due) * 1e9L);
            return status.code;
        }
        if (now() >= deadline) return SOAPY_SDR_TIMEOUT;
    }
}

} // namespace emulator
