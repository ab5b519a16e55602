// The emulated USRP's sample streams.
#include "usrp.h"

#include <SoapySDR/Errors.hpp>
#include <algorithm>
#include <stdexcept>

namespace emulator {
namespace {

constexpr double CARRIER_LEAKAGE_DB = -60;
constexpr double RX_FULL_SCALE_DBM_AT_NO_GAIN = -15;
constexpr Time OVERFLOW_GAP_SECONDS = 0.03;
constexpr Time POLL_SECONDS = 0.5e-3;

int status_code(Bursts::Event event) {
    if (event == Bursts::Event::BurstEnded) return 0;
    return event == Bursts::Event::Underflow ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIME_ERROR;
}

} // namespace

SoapySDR::Stream* Usrp::setupStream(int direction, const std::string& format, const std::vector<size_t>&,
                                    const SoapySDR::Kwargs& args) {
    require_plugged();
    if (format != "CF32") throw std::runtime_error("the emulated USRP streams only CF32");
    if (getNumChannels(direction) == 0) throw std::runtime_error("the device is RX only");
    if (direction == SOAPY_SDR_RX) backlog_end_ = backlog_next_;
    if (direction == SOAPY_SDR_TX && model_.is_b2xx() && args.count("underflow_policy"))
        bursts_.drops_rest_of_burst = args.at("underflow_policy") == "next_burst";
    return reinterpret_cast<SoapySDR::Stream*>(&chains_[direction]);
}

bool Usrp::is_rx(SoapySDR::Stream* stream) const {
    return reinterpret_cast<const Chain*>(stream) == &chains_[SOAPY_SDR_RX];
}

int Usrp::activateStream(SoapySDR::Stream* stream, int flags, long long time_ns, size_t) {
    require_plugged();
    if (!is_rx(stream)) return 0;
    control();
    if (model_.is_lime()) timebase_.set(0, false);
    const Time soonest = timebase_.clock().at(now() + TRANSPORT_SECONDS);
    const Time jitter = 1e-3 * settings_.number("start_jitter_ms", 2) * std::fmod(now() * 1e6L, 1);
    const Time start = flags & SOAPY_SDR_HAS_TIME ? from_ns(time_ns) : soonest + jitter;
    next_rx_sample_ = std::llround(start * chains_[SOAPY_SDR_RX].rate);
    rx_ = start < soonest ? Rx::LateCommand : Rx::Streaming;
    if (faults_.strikes("dead-rx")) rx_ = Rx::Stalled;
    return 0;
}

int Usrp::deactivateStream(SoapySDR::Stream* stream, int, long long) {
    faults_.hang_if_asked();
    if (!is_rx(stream)) return 0;
    if (!faults_.holds("unplug")) control();
    if (faults_.holds("endless-rx") || faults_.strikes("endless-rx-once")) return 0;
    if (rx_ == Rx::Streaming && model_.is_uhd()) {
        const Chain& chain = chains_[SOAPY_SDR_RX];
        backlog_next_ = next_rx_sample_;
        backlog_end_ = std::min<int64_t>(std::llround(timebase_.clock().at(now()) * chain.rate),
                                         backlog_next_ + chain.buffer_samples);
    }
    rx_ = Rx::Stopped;
    return 0;
}

int Usrp::deliver(int64_t& next, size_t count, void* buffer, int& flags, long long& time_ns) {
    const Work work(log_);
    const Chain& chain = chains_[SOAPY_SDR_RX];
    const DeviceClock device = timebase_.clock();
    const Time start = device.true_time(next / Time(chain.rate));
    Capture capture{start, chain.rate * device.speed, chain.carrier(start) * device.speed,
                    RX_FULL_SCALE_DBM_AT_NO_GAIN - chain.gain(), Imbalance::of(settings_)};
    if (chain.antenna == "TX/RX")
        capture.switched_off = bursts_.on_during({start, start + count / chain.rate});
    receiver_.hear(capture, static_cast<Sample*>(buffer), count);
    float* values = static_cast<float*>(buffer);
    for (size_t k = 0; k < 2 * count; ++k) values[k] = std::min(std::max(values[k], -1.0f), 1.0f);
    if (hasHardwareTime("")) {
        flags |= SOAPY_SDR_HAS_TIME;
        time_ns = to_ns(next / Time(chain.rate));
    }
    next += count;
    return int(count);
}

int Usrp::readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns,
                     long timeout_us) {
    require_plugged();
    faults_.hang_if_asked();
    const Chain& chain = chains_[SOAPY_SDR_RX];
    const DeviceClock device = timebase_.clock();
    const Time called = now(), deadline = called + timeout_us * 1e-6L;
    const auto true_time = [&](int64_t sample) { return device.true_time(sample / Time(chain.rate)); };
    flags = 0;
    time_ns = 0;
    if (const int64_t backlog = backlog_end_ - backlog_next_; backlog > 0) {
        if (size_t(backlog) <= count) flags = SOAPY_SDR_END_BURST;
        return deliver(backlog_next_, std::min(count, size_t(backlog)), buffers[0], flags, time_ns);
    }
    if (rx_ == Rx::LateCommand) {
        rx_ = Rx::Stopped;
        return SOAPY_SDR_STREAM_ERROR;
    }
    if (rx_ != Rx::Streaming || true_time(next_rx_sample_ + std::min(count, model_.mtu)) > deadline) {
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

    // The timeout is per packet, so a read fills the buffer unless it is shorter than a packet.
    if (timeout_us * 1e-6 < model_.mtu / chain.rate) {
        const int64_t arrived = std::llround(device.at(deadline) * chain.rate) - next_rx_sample_;
        count = std::min(count, std::max<int64_t>(arrived / int64_t(model_.mtu), 1) * model_.mtu);
    }
    sleep_until(true_time(next_rx_sample_ + count) + TRANSPORT_SECONDS);
    return deliver(next_rx_sample_, count, buffers[0], flags, time_ns);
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

void Usrp::transmit(const Sample* samples, size_t count, std::optional<Time> device_time, bool ends_burst) {
    const Work work(log_);
    const Chain& chain = chains_[SOAPY_SDR_TX];
    const DeviceClock device = timebase_.clock();
    wire_.resize(count);
    for (size_t k = 0; k < count; ++k)
        wire_[k] = {to_16_bits(samples[k].real()), to_16_bits(samples[k].imag())};
    Bursts::Packet packet{{}, ends_burst, wire_.data(), count};
    if (device_time) packet.at = device.true_time(std::round(*device_time * chain.rate) / chain.rate);
    const Emission emission{0,
                            chain.rate * device.speed,
                            chain.carrier(packet.at.value_or(now())) * device.speed,
                            amplitude(model_.tx_dbm_at_no_gain + chain.gain()),
                            amplitude(settings_.number("carrier_leakage_db", CARRIER_LEAKAGE_DB)),
                            Imbalance::of(settings_)};
    queued_.push_back({bursts_.accept(packet, emission), count});
}

int Usrp::writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags,
                      long long time_ns, long timeout_us) {
    require_plugged();
    const Sample* samples = static_cast<const Sample*>(buffers[0]);
    const Chain& chain = chains_[SOAPY_SDR_TX];
    // Where they share their fate, several packets are handled as one, to keep the medium's index short.
    const size_t piece = std::max(model_.mtu, bursts_.drops_rest_of_burst ? chain.buffer_samples / 8 : 0);
    size_t sent = 0;
    do {
        const size_t length = std::min(piece, count - sent);
        if (!wait_for_tx_room(length, now() + timeout_us * 1e-6L)) break;
        std::optional<Time> at;
        if (flags & SOAPY_SDR_HAS_TIME) at = from_ns(time_ns) + sent / Time(chain.rate);
        transmit(samples + sent, length, at, (flags & SOAPY_SDR_END_BURST) && sent + length == count);
        sent += length;
    } while (sent < count);
    bursts_.log_accepted();
    return sent ? int(sent) : SOAPY_SDR_TIMEOUT;
}

int Usrp::readStreamStatus(SoapySDR::Stream* stream, size_t& mask, int& flags, long long& time_ns,
                           long timeout_us) {
    if (is_rx(stream)) return SOAPY_SDR_NOT_SUPPORTED;
    const Time deadline = now() + timeout_us * 1e-6L;
    for (;; sleep_until(std::min(deadline, now() + POLL_SECONDS))) {
        while (const auto report = bursts_.take_report()) {
            const int code = status_code(report->event);
            if (code == 0 && !model_.is_uhd()) continue;
            mask = 1;
            flags = SOAPY_SDR_HAS_TIME | (code == 0 ? SOAPY_SDR_END_BURST : 0);
            time_ns = to_ns(timebase_.clock().at(report->when));
            return code;
        }
        if (now() >= deadline) return SOAPY_SDR_TIMEOUT;
    }
}

} // namespace emulator
