#include "front_end.h"

#include "vita.h"

namespace emulator::n210 {
namespace {

constexpr double TX_DBM_AT_NO_GAIN = -11.5;
constexpr double RX_FULL_SCALE_DBM_AT_NO_GAIN = -15;
constexpr uint32_t RX_SYNTHESISER = 1 << 4, TX_SYNTHESISER = 1 << 7, ADC = 1 << 8;
constexpr uint32_t RX2_PIN = 1 << 14;
constexpr uint32_t ADC_GAIN_REGISTER = 0x17, ADC_FINE_GAIN_REGISTER = 0x1a;

uint32_t bits(uint32_t value, int lowest, int count) { return value >> lowest & ((1u << count) - 1); }

/// 0 if the registers describe no frequency.
double programmed_frequency(const uint32_t* registers) {
    const double whole = bits(registers[0], 15, 16), numerator = bits(registers[0], 3, 12);
    const double denominator = bits(registers[1], 3, 12), reference_divider = bits(registers[2], 14, 10);
    if (denominator == 0 || reference_divider == 0) return 0;
    const double doubled = 1 + bits(registers[2], 25, 1), halved = 1 + bits(registers[2], 24, 1);
    const bool divides_outside_the_loop = bits(registers[4], 23, 1);
    const double output_divider = divides_outside_the_loop ? 1 << bits(registers[4], 20, 3) : 1;
    return (whole + numerator / denominator) * TICK_RATE * doubled /
           (reference_divider * halved * output_divider);
}

} // namespace

void FrontEnd::write(Synthesiser& synthesiser, uint32_t value) {
    const uint32_t index = bits(value, 0, 3);
    synthesiser.registers[index] = value;
    // Register 0 comes last, and puts the others into effect.
    if (index != 0) return;
    const double frequency = programmed_frequency(synthesiser.registers);
    log_.note("tune", frequency);
    if (!faults_.holds("ignore-tune")) synthesiser.frequency = frequency;
}

void FrontEnd::write_spi(uint32_t chips, uint32_t value) {
    if (chips & RX_SYNTHESISER) write(rx_, value);
    if (chips & TX_SYNTHESISER) write(tx_, value);
    if (chips & ADC && value >> 8 == ADC_GAIN_REGISTER) adc_gain_ = 0.5 * bits(value, 0, 4);
    if (chips & ADC && value >> 8 == ADC_FINE_GAIN_REGISTER) adc_fine_gain_ = 0.05 * bits(value, 0, 4);
}

void FrontEnd::set_pins(uint32_t pins) {
    const double rx_gain = 0.5 * bits(pins, 8, 6), tx_gain = 0.5 * bits(pins, 24, 6);
    if (rx_gain != rx_gain_) log_.note("rx_gain", rx_gain_ = rx_gain);
    if (tx_gain != tx_gain_) log_.note("tx_gain", tx_gain_ = tx_gain);
}

void FrontEnd::set_rx_only_pins(uint32_t pins) { receives_on_tx_port_ = !(pins & RX2_PIN); }

/// The lowest pin of each half tells that its synthesiser is locked.
uint32_t FrontEnd::read_pins() const {
    return uint32_t(rx_.frequency > 0 && !faults_.holds("unlocked-rx")) |
           uint32_t(tx_.frequency > 0 && !faults_.holds("unlocked-tx")) << 16;
}

double FrontEnd::rx_full_scale_dbm() const {
    return RX_FULL_SCALE_DBM_AT_NO_GAIN - rx_gain_ - adc_gain_ - adc_fine_gain_;
}

double FrontEnd::tx_full_scale_dbm() const { return TX_DBM_AT_NO_GAIN + tx_gain_; }

} // namespace emulator::n210
