// The analogue side: an SBX daughterboard's synthesisers and attenuators, and the ADC's gain.
#pragma once

#include "../bench.h"

#include <cstdint>

namespace emulator::n210 {

/// An ADF4351.
struct Synthesiser {
    uint32_t registers[8] = {};
    double frequency = 0;
};

class FrontEnd {
public:
    FrontEnd(const EventLog& log, Faults& faults) : log_(log), faults_(faults) {}
    /// `chips` has a bit for each chip that is selected.
    void write_spi(uint32_t chips, uint32_t value);
    /// The daughterboard's pins while it both sends and receives: RX in the low half.
    void set_pins(uint32_t pins);
    /// The same while it only receives.
    void set_rx_only_pins(uint32_t pins);
    uint32_t read_pins() const;

    bool receives_on_tx_port() const { return receives_on_tx_port_; }
    double rx_frequency() const { return rx_.frequency; }
    double tx_frequency() const { return tx_.frequency; }
    double rx_full_scale_dbm() const;
    double tx_full_scale_dbm() const;

private:
    void write(Synthesiser& synthesiser, uint32_t value);

    const EventLog& log_;
    Faults& faults_;
    Synthesiser rx_, tx_;
    bool receives_on_tx_port_ = false;
    double rx_gain_ = 0, tx_gain_ = 0, adc_gain_ = 0, adc_fine_gain_ = 0;
};

} // namespace emulator::n210
