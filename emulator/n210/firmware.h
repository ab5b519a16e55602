// The firmware's control port: discovery, the EEPROMs, and slow access to registers.
#pragma once

#include "fpga.h"

namespace emulator::n210 {

class Firmware {
public:
    Firmware(Board& board, Fpga& fpga);
    void answer(const Datagram& request);

private:
    struct Eeprom {
        std::array<uint8_t, 256> bytes;
        uint8_t position = 0;
    };

    Eeprom& add_eeprom(uint8_t address, const std::vector<uint8_t>& start);
    void add_daughterboard(uint8_t address, uint16_t id);
    uint32_t access_register(uint32_t address, uint32_t value, uint8_t action);
    void transfer_i2c(const Datagram& request, bool reads, uint8_t* reply);

    Board& board_;
    Fpga& fpga_;
    std::map<uint8_t, Eeprom> eeproms_;
    std::array<uint32_t, 8> registers_{};
};

} // namespace emulator::n210
