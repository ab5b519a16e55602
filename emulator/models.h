// The radios that the SoapySDR module can pose as.
#pragma once

#include <SoapySDR/Types.hpp>

namespace emulator {

struct GainElement {
    std::string name;
    SoapySDR::Range range;
};

struct Model {
    std::string driver_key, hardware_key;
    size_t channels;
    std::vector<GainElement> rx_gains, tx_gains; ///< a model with no TX gain has no transmitter
    std::vector<std::string> clock_sources, time_sources;
    SoapySDR::Range frequencies, rates;
    size_t mtu;
    double tx_dbm_at_no_gain;
    double master_clock = 0; ///< 0 if it follows the rate
    bool has_one_reference_input = false;
    /// The TX samples that the device itself holds; 0 if the host's `num_send_frames` decide.
    size_t tx_buffer_samples = 0;

    bool is_b2xx() const { return driver_key == "b200"; }
    bool is_x3xx() const { return driver_key == "x300"; }
    bool is_uhd() const { return is_b2xx() || is_x3xx(); }
    bool is_lime() const { return driver_key == "FX3"; }
    bool transmits() const { return !tx_gains.empty(); }
};

/// Throws for an unknown name.
Model model_named(const std::string& name);

} // namespace emulator
