// The emulated USRP's settings, clock and sensors, and its entry in SoapySDR's registry.
#include "usrp.h"

#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <numeric>
#include <stdexcept>

namespace emulator {
namespace {

constexpr size_t DEFAULT_USB_FRAMES = 16;
/// Keeps what is queued and what is unread, together, inside a track's ring.
constexpr size_t MOST_BUFFERED_SAMPLES = 1536 * 2040;
constexpr Time LATE_TUNE_SECONDS = 0.3;
constexpr Time SLOW_CONTROL_SECONDS = 1.9;
constexpr Time WATCH_SECONDS = 0.02;
constexpr Time X3XX_LOCK_TIMEOUT_SECONDS = 30;
constexpr double B2XX_FIRST_MASTER_CLOCK = 16e6;

double argument(const SoapySDR::Kwargs& args, const std::string& key, double fallback) {
    return args.count(key) ? std::stod(args.at(key)) : fallback;
}

void require_one_of(const std::vector<std::string>& choices, const std::string& choice) {
    if (std::find(choices.begin(), choices.end(), choice) == choices.end())
        throw std::runtime_error("ValueError: invalid choice " + choice);
}

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) {
    SoapySDR::KwargsList found;
    for (const std::string& name : look_for("usrp")) {
        if (args.count("serial") && args.at("serial") != name) continue;
        const Model model = model_named(Settings(name).text("model", "b200"));
        found.push_back({{"serial", name},
                         {"type", model.driver_key},
                         {"label", "Emulated " + model.hardware_key + " " + name}});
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
    : name_(args.at("serial")), settings_(name_), model_(model_named(settings_.text("model", "b200"))),
      time_rate_(settings_.number("time_rate", 1)), claim_(name_), log_(name_), faults_(name_, log_),
      timebase_(settings_, faults_), track_(name_), receiver_(name_),
      bursts_(settings_, log_, faults_, track_, TRANSPORT_SECONDS) {
    if (!(time_rate_ > 0)) throw std::runtime_error("the setting `time_rate` must be above 0");
    if (!opens(name_, claim_))
        throw std::runtime_error("RuntimeError: usb_claim_interface: LIBUSB_ERROR_BUSY");
    track_.warm_up();
    master_clock_ =
        argument(args, "master_clock_rate", settings_.number("master_clock_rate", model_.master_clock));
    master_clock_is_automatic_ = master_clock_ == 0 && model_.is_b2xx();
    if (master_clock_is_automatic_) master_clock_ = B2XX_FIRST_MASTER_CLOCK;
    const auto buffer = [&](const char* key) {
        return std::min(model_.mtu * size_t(argument(args, key, DEFAULT_USB_FRAMES)), MOST_BUFFERED_SAMPLES);
    };
    chains_[SOAPY_SDR_TX].antenna = "TX/RX";
    chains_[SOAPY_SDR_TX].buffer_samples =
        model_.tx_buffer_samples ? model_.tx_buffer_samples : buffer("num_send_frames");
    chains_[SOAPY_SDR_RX].antenna = "RX2";
    chains_[SOAPY_SDR_RX].buffer_samples = buffer("num_recv_frames");
    watcher_ = std::thread(&Usrp::watch_for_unplugging, this);
}

Usrp::~Usrp() {
    closing_ = true;
    watcher_.join();
    track_.cut(now());
    log_.note("close");
}

void Usrp::require_plugged() const {
    if (faults_.holds("unplug"))
        throw std::runtime_error("IOError: usb transfer status: LIBUSB_TRANSFER_NO_DEVICE");
}

void Usrp::control() const {
    require_plugged();
    if (faults_.strikes("slow-control")) sleep_until(now() + SLOW_CONTROL_SECONDS);
}

/// Throws where nothing can catch it, as UHD's own thread does.
void Usrp::watch_for_unplugging() {
    for (; !closing_; sleep_until(now() + WATCH_SECONDS))
        if (faults_.holds("unplug-abort"))
            throw std::runtime_error("IOError: usb rx8 transfer status: LIBUSB_TRANSFER_NO_DEVICE");
}

std::vector<std::string> Usrp::listAntennas(int direction, size_t) const {
    if (direction == SOAPY_SDR_TX) return {"TX/RX"};
    return {"TX/RX", "RX2"};
}

void Usrp::setAntenna(int direction, size_t, const std::string& name) {
    require_one_of(listAntennas(direction, 0), name);
    chains_[direction].antenna = name;
}

const std::vector<GainElement>& Usrp::gains(int direction) const {
    return direction == SOAPY_SDR_TX ? model_.tx_gains : model_.rx_gains;
}

std::vector<std::string> Usrp::listGains(int direction, size_t) const {
    std::vector<std::string> names;
    for (const GainElement& element : gains(direction)) names.push_back(element.name);
    return names;
}

SoapySDR::Range Usrp::getGainRange(int direction, size_t, const std::string& name) const {
    for (const GainElement& element : gains(direction))
        if (element.name == name) return element.range;
    throw std::runtime_error("ValueError: invalid choice " + name);
}

double Usrp::Chain::gain() const {
    double sum = 0;
    for (const auto& element : gains) sum += element.second;
    return sum;
}

void Usrp::setGain(int direction, size_t, const std::string& name, double gain) {
    control();
    if (faults_.holds("fail-gain")) throw std::runtime_error("RuntimeError: the gain could not be set");
    const SoapySDR::Range range = getGainRange(direction, 0, name);
    gain = std::clamp(gain, range.minimum(), range.maximum());
    chains_[direction].gains[name] = range.step() > 0 ? std::round(gain / range.step()) * range.step() : gain;
    log_.note(direction == SOAPY_SDR_TX ? "tx_gain" : "rx_gain", chains_[direction].gain());
}

double Usrp::getGain(int direction, size_t, const std::string& name) const {
    return chains_[direction].gains.count(name) ? chains_[direction].gains.at(name) : 0;
}

void Usrp::setFrequency(int direction, size_t, double frequency, const SoapySDR::Kwargs&) {
    control();
    if (faults_.holds("fail-tune")) throw std::runtime_error("RuntimeError: the synthesiser did not lock");
    Chain& chain = chains_[direction];
    const SoapySDR::Range range = getFrequencyRange(direction, 0).front();
    chain.former_frequency = chain.carrier(now());
    chain.frequency = std::clamp(frequency, range.minimum(), range.maximum());
    chain.tuned_at = now();
    if (faults_.holds("late-tune")) chain.tuned_at += LATE_TUNE_SECONDS;
    if (faults_.holds("ignore-tune")) chain.tuned_at = INFINITY;
    log_.note("tune", chain.frequency);
}

/// The clock must be a multiple of the other direction's rate too. If none is, it stays as it was.
void Usrp::choose_master_clock(int direction, double rate) {
    const Chain& other = chains_[1 - direction];
    const double common =
        double(std::lcm(std::llround(rate), other.rate_is_set ? std::llround(other.rate) : 1));
    const double doublings = std::floor(std::log2(model_.rates.maximum() / common));
    if (doublings < 0) return SoapySDR::log(SOAPY_SDR_WARNING, "No master clock suits both sample rates");
    master_clock_ = doublings == 1 ? common : common * std::exp2(doublings);
}

void Usrp::setSampleRate(int direction, size_t, double rate) {
    control();
    double actual = std::clamp(rate, model_.rates.minimum(), model_.rates.maximum());
    if (master_clock_is_automatic_) choose_master_clock(direction, actual);
    if (master_clock_ > 0) actual = master_clock_ / std::max(1.0, std::round(master_clock_ / actual));
    if (actual != rate) SoapySDR::logf(SOAPY_SDR_WARNING, "The requested rate became %.0f", actual);
    chains_[direction].rate = actual;
    chains_[direction].rate_is_set = true;
    log_.note("rate", actual);
}

void Usrp::require_free_input(const std::string& source, const std::string& other) const {
    if (model_.has_one_reference_input && source == "external" && other == "external")
        throw std::runtime_error("ValueError: the one reference input cannot give both frequency and time");
}

void Usrp::setClockSource(const std::string& source) {
    require_one_of(listClockSources(), source);
    require_free_input(source, time_source_);
    if (source == "gpsdo" && settings_.text("reference", "") != "gpsdo")
        throw std::runtime_error("KeyError: no GPSDO is fitted");
    clock_source_ = source;
    timebase_.use_frequency_of(source);
    if (!model_.is_x3xx() || source == "internal") return;
    const Time needed = timebase_.locked() ? settings_.number("lock_seconds", 0) : INFINITY;
    sleep_until(now() + std::min(needed, X3XX_LOCK_TIMEOUT_SECONDS));
    if (needed > X3XX_LOCK_TIMEOUT_SECONDS)
        throw std::runtime_error("RuntimeError: Reference Clock PLL failed to lock to " + source +
                                 " source.");
}

void Usrp::setTimeSource(const std::string& source) {
    require_one_of(listTimeSources(), source);
    require_free_input(source, clock_source_);
    time_source_ = source;
    timebase_.use_pps_of(source);
}

bool Usrp::hasHardwareTime(const std::string& what) const {
    return what.empty() ? model_.transmits() : what == "PPS" && model_.is_uhd();
}

long long Usrp::getHardwareTime(const std::string& what) const {
    control();
    if (!hasHardwareTime("") || (model_.is_lime() && rx_ == Rx::Stopped)) return 0;
    return to_ns(what == "PPS" ? timebase_.last_pps() : timebase_.clock().at(now()));
}

void Usrp::setHardwareTime(long long time_ns, const std::string& what) {
    control();
    if (what == "CMD") return;
    if (what == "UNKNOWN_PPS") {
        sleep_until(timebase_.has_pps() ? std::ceil(now()) : now() + 1.1);
        if (!timebase_.has_pps())
            throw std::runtime_error("RuntimeError: Board 0 may not be getting a PPS signal!");
        setHardwareTime(time_ns, "PPS");
        sleep_until(now() + 1);
        return;
    }
    timebase_.set(from_ns(time_ns), what == "PPS");
}

std::vector<std::string> Usrp::listSensors() const {
    if (!model_.is_uhd()) return {};
    if (settings_.text("reference", "") == "gpsdo") return {"gps_locked", "gps_time", "ref_locked"};
    return {"ref_locked"};
}

std::string Usrp::readSensor(const std::string& key) const {
    control();
    require_one_of(listSensors(), key);
    if (key == "gps_time") return std::to_string((long long)now());
    return (key == "gps_locked" ? !faults_.holds("lose-reference") : timebase_.locked()) ? "true" : "false";
}

std::string Usrp::readSensor(int direction, size_t, const std::string& key) const {
    control();
    require_one_of(listSensors(direction, 0), key);
    return faults_.holds(direction == SOAPY_SDR_TX ? "unlocked-tx" : "unlocked-rx") ? "false" : "true";
}

} // namespace emulator
