// The emulated HackRF's streams: four USB transfers, completed on a thread of their own.
#include "hackrf.h"

#include <algorithm>

using namespace emulator;

namespace {

constexpr size_t TRANSFERS = 4;
constexpr uint32_t TRANSFER_SAMPLES = 131072;
constexpr double AMPLIFIER_DB = 11;
constexpr double TX_DBM_AT_NO_GAIN = -42;
constexpr double RX_FULL_SCALE_DBM_AT_NO_GAIN = -5;
constexpr double CARRIER_LEAKAGE_DB = -45;
constexpr Sample DC_SPIKE{0.03f, -0.02f};
constexpr Time CONTROL_TRANSFER_SECONDS = 0.5e-3;
constexpr Time SLOW_START_SECONDS = 0.3;
constexpr Time LATE_TUNE_SECONDS = 0.3;
constexpr Time SHORT_GAP_SECONDS = 3e-3;
constexpr size_t DROPPED_TRANSFERS = 5;

int8_t to_adc(float value) {
    return int8_t(int(std::min(std::max(value * 127 + 128.5f, 0.0f), 255.0f)) - 128);
}

} // namespace

hackrf_device::hackrf_device(const std::string& name)
    : name(name), settings(name), log(name), faults(name, log), track(name),
      random_(std::hash<std::string>()(name)) {}

hackrf_device::~hackrf_device() {
    if (!claim) return;
    stop();
    end_stray_carrier();
    log.note("close");
}

/// Only a command takes the device out of TX mode, and a killed process sends none.
void hackrf_device::end_stray_carrier() {
    const Track& air = track.track();
    if (!air.carrier_stays) return;
    const Time since = air.segments[(air.segments_written - 1) % Track::SEGMENTS].end();
    track.cut(now());
    log.note("carrier_off", double(std::max<Time>(0, now() - since)));
}

int hackrf_device::set(std::atomic<double>& setting, const char* event, double value) {
    if (faults.holds("unplug")) return HACKRF_ERROR_LIBUSB;
    setting = value;
    log.note(event, value);
    return HACKRF_SUCCESS;
}

int hackrf_device::tune(double frequency) {
    if (faults.holds("fail-tune")) return HACKRF_ERROR_LIBUSB;
    if (!receiver_) receiver_ = std::make_unique<Receiver>(name);
    former_frequency_ = now() < tuned_at_ ? former_frequency_.load() : frequency_.load();
    tuned_at_ = double(now() + (faults.holds("late-tune") ? LATE_TUNE_SECONDS : 0));
    if (faults.holds("ignore-tune")) tuned_at_ = INFINITY;
    return set(frequency_, "tune", frequency);
}

bool hackrf_device::has_clock_input() const {
    const std::string reference = settings.text("reference", "");
    return reference == "external" || reference == "10mhz";
}

double hackrf_device::speed() const { return has_clock_input() ? 1 : 1 + 1e-6 * settings.number("ppm", 0); }

Emission hackrf_device::emission(double gain_db) const {
    return {next_,
            rate * speed(),
            carrier(next_),
            amplitude(TX_DBM_AT_NO_GAIN + gain_db),
            amplitude(settings.number("carrier_leakage_db", CARRIER_LEAKAGE_DB)),
            Imbalance::of(settings)};
}

double hackrf_device::carrier(Time when) const {
    return (when < tuned_at_ ? former_frequency_ : frequency_) * speed();
}

int hackrf_device::start(bool transmit, hackrf_sample_block_cb_fn callback, void* context) {
    if (faults.holds("unplug")) return HACKRF_ERROR_LIBUSB;
    if (thread_.joinable()) return HACKRF_ERROR_BUSY;
    if (!receiver_) receiver_ = std::make_unique<Receiver>(name);
    sleep_until(now() + CONTROL_TRANSFER_SECONDS);
    end_stray_carrier();
    callback_ = callback;
    context_ = context;
    buffer_.resize(2 * TRANSFER_SAMPLES);
    const double jitter = 1e-3 * settings.number("start_jitter_ms", 2);
    next_ = now() + std::uniform_real_distribution<double>(0, jitter)(random_);
    if (faults.strikes("slow-start")) {
        if (transmit)
            track.publish(emission(tx_gain), nullptr, uint32_t(SLOW_START_SECONDS * rate * speed()));
        next_ += SLOW_START_SECONDS;
    }
    log.note(transmit ? "start_tx" : "start_rx");
    streaming = true;
    // libhackrf fills all four transfers on the caller's thread, which is where the lead-in comes from.
    for (size_t k = 0; transmit && k < TRANSFERS && submit_tx(); ++k) {
    }
    if (!transmit && faults.strikes("dead-rx")) rx_dead_ = true;
    thread_ = std::thread(transmit ? &hackrf_device::run_tx : &hackrf_device::run_rx, this);
    return HACKRF_SUCCESS;
}

int hackrf_device::stop() {
    if (!thread_.joinable()) return HACKRF_SUCCESS;
    const Time when = now();
    {
        const std::lock_guard lock(mutex_);
        streaming = false;
        track.cut(when);
    }
    stopped_.notify_all();
    thread_.join();
    while (!in_flight_.empty()) finish_tx(when);
    log.note("stop");
    faults.hang_if_asked();
    sleep_until(now() + CONTROL_TRANSFER_SECONDS);
    return faults.holds("unplug") ? HACKRF_ERROR_LIBUSB : HACKRF_SUCCESS;
}

bool hackrf_device::wait_until(Time when) {
    std::unique_lock lock(mutex_);
    stopped_.wait_for(lock, std::chrono::duration<double>(double(when - now())), [&] { return !streaming; });
    if (streaming && faults.holds("unplug")) {
        streaming = false;
        track.cut(now());
    }
    return streaming;
}

bool hackrf_device::call_back() {
    const int bytes = int(buffer_.size());
    hackrf_transfer transfer{this,    reinterpret_cast<uint8_t*>(buffer_.data()), bytes, bytes, context_,
                             context_};
    return callback_(&transfer) == 0;
}

bool hackrf_device::submit_tx() {
    if (!call_back()) return false;
    air_buffer();
    if (!in_flight_.back().silent && faults.strikes("repeat-block")) air_buffer();
    return true;
}

void hackrf_device::air_buffer() {
    const Work work(log);
    const int8_t* bytes = buffer_.data();
    int8_t any = 0;
    for (size_t k = 0; k < 2 * TRANSFER_SAMPLES; ++k) any |= bytes[k];
    if (any) {
        wire_.resize(TRANSFER_SAMPLES);
        Sample16* wire = wire_.data();
        for (size_t k = 0; k < TRANSFER_SAMPLES; ++k)
            wire[k] = {int16_t(bytes[2 * k] * 256), int16_t(bytes[2 * k + 1] * 256)};
    }
    const std::lock_guard lock(mutex_);
    // If every transfer ran out before this one came, the device has been idling since.
    next_ = std::max(next_, now());
    const Emission sent = emission(tx_gain + amplifier * AMPLIFIER_DB);
    if (streaming) {
        track.publish(sent, any ? wire_.data() : nullptr, TRANSFER_SAMPLES);
        track.keep_carrier();
    }
    next_ += TRANSFER_SAMPLES / sent.rate;
    in_flight_.push_back({sent.start, next_, !any});
}

void hackrf_device::finish_tx(Time when) {
    const InFlight transfer = in_flight_.front();
    in_flight_.erase(in_flight_.begin());
    const Time end = std::min(transfer.end, when);
    if (transfer.silent || end <= transfer.start) return;
    log.transmitted(size_t(std::llround((end - transfer.start) * rate * speed())), transfer.start, end);
}

void hackrf_device::run_tx() {
    bool wanted = true;
    while (!in_flight_.empty() && wait_until(in_flight_.front().end)) {
        finish_tx(INFINITY);
        if (wanted && in_flight_.size() < TRANSFERS) wanted = submit_tx();
    }
    streaming = false;
}

void hackrf_device::run_rx() {
    const double true_rate = rate * speed();
    const Time transfer = TRANSFER_SAMPLES / true_rate;
    // Small enough to stay in the cache between mixing and quantising.
    constexpr size_t PIECE = 8192;
    std::vector<Sample> piece(PIECE);
    const Imbalance imbalance = Imbalance::of(settings);
    Time gap_at = next_ + 1e-3 * settings.number("gap_at_ms", 38);
    for (; !rx_dead_; next_ += transfer) {
        // With no transfer left to fill, the device loses samples and tells nobody.
        if (now() > next_ + (TRANSFERS + 1) * transfer) next_ = now() - TRANSFERS * transfer;
        if (faults.strikes("drop-samples")) {
            next_ += (DROPPED_TRANSFERS - 1) * transfer;
            continue;
        }
        const double full_scale =
            RX_FULL_SCALE_DBM_AT_NO_GAIN - lna_gain - vga_gain - amplifier * AMPLIFIER_DB;
        for (size_t at = 0; at < TRANSFER_SAMPLES; at += PIECE) {
            if (next_ + at / true_rate >= gap_at) {
                gap_at = INFINITY;
                if (faults.holds("short-gap")) next_ += SHORT_GAP_SECONDS;
            }
            // Each piece is made as its time passes, so that a transfer is no later for the signals in it.
            if (!wait_until(next_ + (at + PIECE) / true_rate)) return;
            const Work work(log);
            receiver_->hear({next_ + at / true_rate, true_rate, carrier(next_), full_scale, imbalance},
                            piece.data(), PIECE);
            const float* __restrict values = reinterpret_cast<const float*>(piece.data());
            int8_t* __restrict bytes = buffer_.data() + 2 * at;
            for (size_t k = 0; k < 2 * PIECE; k += 2) {
                bytes[k] = to_adc(values[k] + DC_SPIKE.real());
                bytes[k + 1] = to_adc(values[k + 1] + DC_SPIKE.imag());
            }
        }
        if (!call_back()) break;
    }
}
