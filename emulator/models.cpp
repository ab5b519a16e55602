#include "models.h"

#include <stdexcept>

namespace emulator {
namespace {

Model b2xx(const std::string& hardware_key, size_t channels) {
    return {"b200",
            hardware_key,
            channels,
            {{"PGA", {0, 76, 1}}},
            {{"PGA", {0, 89.75, 0.25}}},
            {"internal", "external", "gpsdo"},
            {"none", "internal", "external", "gpsdo"},
            {50e6, 6e9},
            {62.5e3, 61.44e6},
            2040,
            -70};
}

Model mini(const std::string& hardware_key) {
    Model model = b2xx(hardware_key, 1);
    model.clock_sources.pop_back();
    model.time_sources.pop_back();
    model.has_one_reference_input = true;
    return model;
}

/// With two UBX daughterboards, on 10 GbE.
Model x310() {
    const std::vector<GainElement> gains{{"PGA0", {0, 31.5, 0.5}}};
    const std::vector<std::string> sources{"internal", "external", "gpsdo"};
    Model model{"x300", "X310", 2,    gains, gains, sources, sources, {10e6, 6e9}, {200e6 / 1024, 200e6},
                1996,   -11.5,  200e6};
    model.tx_buffer_samples = 131072;
    return model;
}

Model limesdr() {
    return {"FX3",
            "LimeSDR-USB",
            2,
            {{"TIA", {0, 12}}, {"LNA", {0, 30}}, {"PGA", {-12, 19}}},
            {{"PAD", {0, 52}}, {"IAMP", {-12, 12}}},
            {},
            {},
            {100e3, 3.8e9},
            {100e3, 61.44e6},
            1020,
            -50};
}

Model rtlsdr() {
    return {"RTLSDR",        "R820T", 1, {{"TUNER", {0, 49.6}}}, {}, {}, {}, {24e6, 1764e6},
            {225001, 3.2e6}, 131072,  0};
}

} // namespace

Model model_named(const std::string& name) {
    if (name == "b200") return b2xx("B200", 1);
    if (name == "b210") return b2xx("B210", 2);
    if (name == "b200mini") return mini("B200mini");
    if (name == "b205mini") return mini("B205mini");
    if (name == "x310") return x310();
    if (name == "limesdr") return limesdr();
    if (name == "rtlsdr") return rtlsdr();
    throw std::runtime_error("there is no emulated model `" + name +
                             "`; there are b200, b210, b200mini, b205mini, x310, limesdr and rtlsdr");
}

} // namespace emulator
