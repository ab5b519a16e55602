// The part of libhackrf's C interface that SoapyHackRF calls.
#include "hackrf.h"

#include <algorithm>
#include <cstdio>
#include <cstring>

using namespace emulator;

namespace {

constexpr uint32_t FILTERS[] = {1750000,  2500000,  3500000,  5000000,  5500000,  6000000,
                                7000000,  8000000,  9000000,  10000000, 12000000, 14000000,
                                15000000, 20000000, 24000000, 28000000};
constexpr size_t SERIAL_DIGITS = 32;

/// The `serial` setting, with the leading zeros that a real one has.
std::string serial_of(const std::string& name) {
    const std::string digits = Settings(name).text("serial", "0").substr(0, SERIAL_DIGITS);
    return std::string(SERIAL_DIGITS - digits.size(), '0') + digits;
}

int open_device(const char* serial, bool claim, hackrf_device** device) try {
    for (const std::string& name : device_names("hackrf")) {
        if (serial_of(name) != serial || !is_plugged_in(name)) continue;
        auto opened = std::make_unique<hackrf_device>(name);
        if (claim) {
            auto taken = std::make_unique<Claim>(name);
            if (!opens(name, *taken)) return HACKRF_ERROR_BUSY;
            opened->claim = std::move(taken);
            opened->track.warm_up();
        }
        *device = opened.release();
        return HACKRF_SUCCESS;
    }
    return HACKRF_ERROR_NOT_FOUND;
} catch (const std::exception& error) {
    std::fprintf(stderr, "emulated HackRF: %s\n", error.what());
    return HACKRF_ERROR_OTHER;
}

/// Sets a gain that the hardware takes in steps, rounding down as libhackrf does.
int set_gain(hackrf_device* device, std::atomic<double>& gain, const char* event, uint32_t value,
             uint32_t highest, uint32_t step) {
    if (device->faults.holds("fail-gain")) return HACKRF_ERROR_LIBUSB;
    return value > highest ? HACKRF_ERROR_INVALID_PARAM : device->set(gain, event, value - value % step);
}

} // namespace

extern "C" {

int hackrf_init() { return HACKRF_SUCCESS; }
int hackrf_exit() { return HACKRF_SUCCESS; }

hackrf_device_list_t* hackrf_device_list() {
    const std::vector<std::string> names = look_for("hackrf");
    auto* list = new hackrf_device_list_t{};
    list->serial_numbers = new char*[names.size()];
    for (const std::string& name : names)
        list->serial_numbers[list->devicecount++] = strdup(serial_of(name).c_str());
    return list;
}

void hackrf_device_list_free(hackrf_device_list_t* list) {
    std::for_each_n(list->serial_numbers, list->devicecount, std::free);
    delete[] list->serial_numbers;
    delete list;
}

// The claim that this takes on a real device is `look_for`'s.
int hackrf_device_list_open(hackrf_device_list_t* list, int index, hackrf_device** device) {
    return open_device(list->serial_numbers[index], false, device);
}

int hackrf_open_by_serial(const char* const serial, hackrf_device** device) {
    return open_device(serial, true, device);
}

int hackrf_close(hackrf_device* device) {
    delete device;
    return HACKRF_SUCCESS;
}

int hackrf_board_id_read(hackrf_device*, uint8_t* id) {
    *id = BOARD_ID_HACKRF1_OG;
    return HACKRF_SUCCESS;
}

const char* hackrf_board_id_name(hackrf_board_id) { return "HackRF One (emulated)"; }

int hackrf_version_string_read(hackrf_device* device, char* version, uint8_t length) {
    std::snprintf(version, length, "%s", device->settings.text("firmware", "2022.09.1").c_str());
    return HACKRF_SUCCESS;
}

int hackrf_board_partid_serialno_read(hackrf_device* device, read_partid_serialno_t* out) {
    *out = {};
    uint32_t* words = out->serial_no;
    std::sscanf(serial_of(device->name).c_str(), "%8x%8x%8x%8x", words, words + 1, words + 2, words + 3);
    return HACKRF_SUCCESS;
}

int hackrf_si5351c_read(hackrf_device* device, uint16_t, uint16_t* value) {
    *value = device->has_clock_input() ? 0x01 : 0x51;
    return HACKRF_SUCCESS;
}

const char* hackrf_error_name(hackrf_error error) {
    switch (error) {
    case HACKRF_ERROR_INVALID_PARAM:
        return "invalid parameter(s)";
    case HACKRF_ERROR_LIBUSB:
        return "No such device (it may have been disconnected)";
    case HACKRF_ERROR_BUSY:
        return "HackRF busy";
    default:
        return "unspecified error";
    }
}

uint32_t hackrf_compute_baseband_filter_bw(const uint32_t width) {
    const uint32_t* above = std::upper_bound(std::begin(FILTERS), std::end(FILTERS), width);
    return above == FILTERS ? FILTERS[0] : above[-1];
}

uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t width) {
    return hackrf_compute_baseband_filter_bw(std::max(width, 1u) - 1);
}

int hackrf_set_baseband_filter_bandwidth(hackrf_device* device, const uint32_t width) {
    return device->set(device->bandwidth, "bandwidth", width);
}

int hackrf_set_freq(hackrf_device* device, const uint64_t frequency) {
    return device->tune(double(frequency));
}

int hackrf_set_sample_rate(hackrf_device* device, const double rate) {
    return device->set(device->rate, "rate", rate);
}

int hackrf_set_amp_enable(hackrf_device* device, const uint8_t on) {
    return device->set(device->amplifier, "amplifier", on != 0);
}

int hackrf_set_antenna_enable(hackrf_device* device, const uint8_t on) {
    return device->set(device->bias, "bias", on != 0);
}

int hackrf_set_lna_gain(hackrf_device* device, uint32_t gain) {
    return set_gain(device, device->lna_gain, "lna_gain", gain, 40, 8);
}

int hackrf_set_vga_gain(hackrf_device* device, uint32_t gain) {
    return set_gain(device, device->vga_gain, "vga_gain", gain, 62, 2);
}

int hackrf_set_txvga_gain(hackrf_device* device, uint32_t gain) {
    return set_gain(device, device->tx_gain, "tx_gain", gain, 47, 1);
}

int hackrf_start_rx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context) {
    return device->start(false, callback, context);
}

int hackrf_start_tx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context) {
    return device->start(true, callback, context);
}

int hackrf_stop_rx(hackrf_device* device) { return device->stop(); }
int hackrf_stop_tx(hackrf_device* device) { return device->stop(); }

int hackrf_is_streaming(hackrf_device* device) {
    return device->streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED;
}

} // extern "C"
