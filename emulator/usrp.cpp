// The emulated USRP's settings, clock and sensors, and its entry in SoapySDR's registry.
#include "usrp.h"

#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <stdexcept>

namespace emulator {
namespace {

constexpr size_t DEFAULT_USB_FRAMES = 16;
/// Keeps what is queued and what is unread, together, inside a track's ring.
constexpr size_t MOST_USB_FRAMES = 1536;
constexpr Time LATE_TUNE_SECONDS = 0.3;

double argument(const SoapySDR::Kwargs& args, const std::string& key, double fallback) {
    return args.count(key) ? std::stod(args.at(key)) : fallback;
}

void require_one_of(const std::vector<std::string>& choices, const std::string& choice) {
    if (std::find(choices.begin(), choices.end(), choice) == choices.end())
        throw std::runtime_error("ValueError: invalid choice " + choice);
}

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) {
    SoapySDR::KwargsList found;
    for (const std::string& name : device_names("usrp")) {
        if (args.count("serial") && args.at("serial") != name) continue;
        const EventLog log(name);
        if (Faults(name, log).holds("unplug")) continue;
        found.push_back({{"serial", name}, {"type", "b200"}, {"label", "Emulated B200 " + name}});
    }
    return found;
}

SoapySDR::Device* make(const SoapySDR::Kwargs& args) {
    if (!args.count("serial") || find(args).empty())
        throw std::runtime_error("LookupError: KeyError: No devices found");
    return new Usrp(args);
}

// Not "uhd", so that no mistake in a test can reach a real radio.
const SoapySDR::Registry registration("emulated_usrp", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace

Usrp::Usrp(const SoapySDR::Kwargs& args)
    : name_(args.at("serial")), settings_(name_), log_(name_), faults_(name_, log_), track_(name_),
      receiver_(name_) {
    if (!track_.claim()) throw std::runtime_error("RuntimeError: usb_claim_interface: LIBUSB_ERROR_BUSY");
    master_clock_ = argument(args, "master_clock_rate", settings_.number("master_clock_rate", 0));
    const auto buffer = [&](const char* key) {
        return MTU * std::min(size_t(argument(args, key, DEFAULT_USB_FRAMES)), MOST_USB_FRAMES);
    };
    chains_[SOAPY_SDR_TX].antenna = "TX/RX";
    chains_[SOAPY_SDR_TX].buffer_samples = buffer("num_send_frames");
    chains_[SOAPY_SDR_RX].antenna = "RX2";
    chains_[SOAPY_SDR_RX].buffer_samples = buffer("num_recv_frames");
    log_.note("open");
}

Usrp::~Usrp() {
    track_.cut(now());
    log_.note("close");
}

void Usrp::require_plugged() const {
    if (faults_.holds("unplug"))
        throw std::runtime_error("IOError: usb transfer status: LIBUSB_TRANSFER_NO_DEVICE");
}

std::vector<std::string> Usrp::listAntennas(int direction, size_t) const {
    if (direction == SOAPY_SDR_TX) return {"TX/RX"};
    return {"TX/RX", "RX2"};
}

void Usrp::setAntenna(int direction, size_t, const std::string& name) {
    require_one_of(listAntennas(direction, 0), name);
    chains_[direction].antenna = name;
}

SoapySDR::Range Usrp::getGainRange(int direction, size_t, const std::string&) const {
    return direction == SOAPY_SDR_TX ? SoapySDR::Range(0, 89.75, 0.25) : SoapySDR::Range(0, 76, 1);
}

void Usrp::setGain(int direction, size_t, const std::string& name, double gain) {
    require_plugged();
    require_one_of(listGains(direction, 0), name);
    const SoapySDR::Range range = getGainRange(direction, 0, name);
    chains_[direction].gain =
        std::round(std::clamp(gain, 0.0, range.maximum()) / range.step()) * range.step();
    log_.note(direction == SOAPY_SDR_TX ? "tx_gain" : "rx_gain", chains_[direction].gain);
}

double Usrp::getGain(int direction, size_t, const std::string&) const { return chains_[direction].gain; }

void Usrp::setFrequency(int direction, size_t, double frequency, const SoapySDR::Kwargs&) {
    require_plugged();
    Chain& chain = chains_[direction];
    const SoapySDR::Range range = getFrequencyRange(direction, 0).front();
    chain.former_frequency = chain.carrier(now());
    chain.frequency = std::clamp(frequency, range.minimum(), range.maximum());
    chain.tuned_at = now();
    if (faults_.holds("late-tune")) chain.tuned_at += LATE_TUNE_SECONDS;
    if (faults_.holds("ignore-tune")) chain.tuned_at = INFINITY;
    log_.note("tune", chain.frequency);
}

void Usrp::setSampleRate(int direction, size_t, double rate) {
    require_plugged();
    const SoapySDR::Range range = getSampleRateRange(direction, 0).front();
    double actual = std::clamp(rate, range.minimum(), range.maximum());
    if (master_clock_ > 0) actual = master_clock_ / std::max(1.0, std::round(master_clock_ / actual));
    if (actual != rate) SoapySDR::logf(SOAPY_SDR_WARNING, "The requested rate became %.0f", actual);
    chains_[direction].rate = actual;
    log_.note("rate", actual);
}

void Usrp::setClockSource(const std::string& source) {
    require_one_of(listClockSources(), source);
    if (source == "gpsdo" && settings_.text("reference", "") != "gpsdo")
        throw std::runtime_error("KeyError: no GPSDO is fitted");
    clock_source_ = source;
    clock();
}

std::vector<std::string> Usrp::listTimeSources() const { return {"none", "internal", "external", "gpsdo"}; }

void Usrp::setTimeSource(const std::string& source) {
    require_one_of(listTimeSources(), source);
    time_source_ = source;
}

bool Usrp::reference_locked() const {
    return clock_source_ == settings_.text("reference", "") && !faults_.holds("lose-reference");
}

bool Usrp::has_pps() const {
    return time_source_ == settings_.text("reference", "") && !faults_.holds("lose-pps");
}

DeviceClock Usrp::clock() const {
    const std::lock_guard lock(clock_mutex_);
    const Time time = now();
    if (latch_at_ != 0 && time >= latch_at_) {
        clock_ = {latch_at_, latch_value_, clock_.speed};
        latch_at_ = 0;
    }
    const double speed = reference_locked() ? 1 : 1 + 1e-6 * settings_.number("ppm", 0);
    if (speed != clock_.speed) clock_ = {time, clock_.at(time), speed};
    return clock_;
}

long long Usrp::getHardwareTime(const std::string& what) const {
    require_plugged();
    const DeviceClock device = clock();
    if (what != "PPS") return std::llround(device.at(now()) * 1e9L);
    const std::lock_guard lock(clock_mutex_);
    if (has_pps()) last_pps_ = std::max<Time>(0, device.at(std::floor(now())));
    return std::llround(last_pps_ * 1e9L);
}

void Usrp::setHardwareTime(long long time_ns, const std::string& what) {
    require_plugged();
    if (what == "CMD") return;
    if (what == "UNKNOWN_PPS") {
        sleep_until(has_pps() ? std::ceil(now()) : now() + 1.1);
        if (!has_pps()) throw std::runtime_error("RuntimeError: Board 0 may not be getting a PPS signal!");
        setHardwareTime(time_ns, "PPS");
        sleep_until(now() + 1);
        return;
    }
    const std::lock_guard lock(clock_mutex_);
    latch_value_ = time_ns * 1e-9L;
    if (what != "PPS")
        latch_at_ = now();
    else if (has_pps())
        latch_at_ = std::ceil(now());
}

std::vector<std::string> Usrp::listSensors() const {
    if (settings_.text("reference", "") == "gpsdo") return {"gps_locked", "gps_time", "ref_locked"};
    return {"ref_locked"};
}

std::string Usrp::readSensor(const std::string& key) const {
    require_plugged();
    require_one_of(listSensors(), key);
    if (key == "gps_time") return std::to_string((long long)now());
    return (key == "gps_locked" ? !faults_.holds("lose-reference") : reference_locked()) ? "true" : "false";
}

} // namespace emulator
