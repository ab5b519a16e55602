#include "firmware.h"

#include <numeric>

namespace emulator::n210 {
namespace {

/// A request has a version, a letter and a sequence number, then its arguments. The answer has the capital
/// letter.
enum Letter : uint32_t {
    HELLO = 'a',
    READ_I2C = 'i',
    WRITE_I2C = 'h',
    REGISTER = 'r',
    ECHO = 'l',
    UNKNOWN = ' '
};
enum Action : uint8_t { READ_FPGA = 1, WRITE_FPGA = 3, READ_FIRMWARE = 5, WRITE_FIRMWARE = 6 };

constexpr uint32_t VERSION = 12, MINOR_VERSION = 4;
constexpr size_t PACKET_BYTES = 36, ARGUMENTS = 12, MOST_I2C_BYTES = 20;
constexpr uint32_t READBACK_BASE = 0x5c00, SETTINGS_BASE = 0x7000;
constexpr size_t GPSDO_REGISTER = 3, MINOR_VERSION_REGISTER = 7;
/// What UHD leaves there once it has found no GPSDO. It spares each first open the search.
constexpr uint32_t NO_GPSDO = 0x1234abcd;

constexpr uint8_t MOTHERBOARD = 0x50, TX_DAUGHTERBOARD = 0x54, RX_DAUGHTERBOARD = 0x55;
constexpr uint16_t SBX_TX = 0x64, SBX_RX = 0x65;
constexpr size_t ADDRESS_AT = 12, SERIAL_AT = 24, SERIAL_BYTES = 9, NAME_AT = 33, NAME_BYTES = 23,
                 CHECKSUM_AT = 31;

void put_word(uint8_t* bytes, uint32_t value) {
    for (int k = 0; k < 4; ++k) bytes[k] = uint8_t(value >> (24 - 8 * k));
}

void put_text(uint8_t* bytes, size_t room, const std::string& text) {
    std::fill_n(bytes, room, 0);
    text.copy(reinterpret_cast<char*>(bytes), room);
}

} // namespace

Firmware::Firmware(Board& board, Fpga& fpga) : board_(board), fpga_(fpga) {
    registers_[GPSDO_REGISTER] = NO_GPSDO;
    registers_[MINOR_VERSION_REGISTER] = MINOR_VERSION;
    // The number of an N210r4, and the start of a locally administered MAC address.
    uint8_t* bytes = add_eeprom(MOTHERBOARD, {0x11, 0x0a, 0x02, 0x00}).bytes.data();
    put_word(bytes + 4, board.network.address());
    put_word(bytes + ADDRESS_AT, board.network.address());
    put_text(bytes + SERIAL_AT, SERIAL_BYTES, "E" + std::to_string(board.network.address() & 0xffffff));
    put_text(bytes + NAME_AT, NAME_BYTES, "emulated " + board.name);
    add_daughterboard(TX_DAUGHTERBOARD, SBX_TX);
    add_daughterboard(RX_DAUGHTERBOARD, SBX_RX);
}

Firmware::Eeprom& Firmware::add_eeprom(uint8_t address, const std::vector<uint8_t>& start) {
    Eeprom& eeprom = eeproms_[address];
    eeprom.bytes.fill(0xff);
    std::copy(start.begin(), start.end(), eeprom.bytes.begin());
    return eeprom;
}

void Firmware::add_daughterboard(uint8_t address, uint16_t id) {
    auto& bytes = add_eeprom(address, {0xdb, uint8_t(id), uint8_t(id >> 8)}).bytes;
    bytes[CHECKSUM_AT] = uint8_t(-std::accumulate(&bytes[0], &bytes[CHECKSUM_AT], 0));
}

uint32_t Firmware::access_register(uint32_t address, uint32_t value, uint8_t action) {
    if (action == READ_FPGA) return fpga_.read((address - READBACK_BASE) / 4);
    if (action == WRITE_FPGA) fpga_.set((address - SETTINGS_BASE) / 4, value);
    if (address >= registers_.size()) return 0;
    if (action == WRITE_FIRMWARE) registers_[address] = value;
    return action == READ_FIRMWARE ? registers_[address] : 0;
}

/// The arguments are a chip, a length and the bytes. The first byte written to an EEPROM is a position in it.
void Firmware::transfer_i2c(const Datagram& request, bool reads, uint8_t* reply) {
    const size_t length = std::min<size_t>(request.byte(ARGUMENTS + 1), MOST_I2C_BYTES);
    reply[1] = uint8_t(length);
    std::fill_n(reply + 2, length, 0xff);
    const auto found = eeproms_.find(request.byte(ARGUMENTS));
    for (size_t k = 0; k < length && found != eeproms_.end(); ++k) {
        Eeprom& eeprom = found->second;
        if (reads)
            reply[2 + k] = eeprom.bytes[eeprom.position++];
        else if (k == 0)
            eeprom.position = request.byte(ARGUMENTS + 2);
        else
            eeprom.bytes[eeprom.position++] = request.byte(ARGUMENTS + 2 + k);
    }
}

void Firmware::answer(const Datagram& request) {
    // A host of another version is told this one's.
    uint32_t letter = request.word(0) == VERSION ? request.word(1) : HELLO;
    if (request.bytes.size() < PACKET_BYTES) letter = UNKNOWN;
    std::vector<uint8_t> reply(PACKET_BYTES);
    if (letter == HELLO) {
        put_word(&reply[ARGUMENTS], board_.network.address());
    } else if (letter == READ_I2C || letter == WRITE_I2C) {
        transfer_i2c(request, letter == READ_I2C, &reply[ARGUMENTS]);
    } else if (letter == REGISTER) {
        put_word(&reply[ARGUMENTS + 4],
                 access_register(request.word(3), request.word(4), request.byte(ARGUMENTS + 8)));
    } else if (letter == ECHO) {
        // The host finds the longest datagram that passes each way with this.
        reply.resize(std::clamp<size_t>(request.word(3), PACKET_BYTES, MOST_BYTES));
        put_word(&reply[ARGUMENTS], uint32_t(request.bytes.size()));
    } else {
        letter = UNKNOWN;
    }
    put_word(&reply[0], VERSION);
    put_word(&reply[4], uint32_t(std::toupper(int(letter))));
    put_word(&reply[8], request.word(2));
    board_.network.reply(request, reply);
}

} // namespace emulator::n210
