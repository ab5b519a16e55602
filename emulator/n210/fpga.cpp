#include "fpga.h"

namespace emulator::n210 {
namespace {

/// Registers that are written, or the first of a block.
enum Setting : uint32_t {
    CLOCK_SOURCE = 0,
    TIME_HIGH = 10,
    TIME_LOW = 11,
    TIME_AT_ONCE = 13,
    SPI_CONTROL = 21,
    SPI_DATA = 22,
    RX0_CONTROL = 32,
    RX0_CONVERTER = 48,
    RX1_CONTROL = 80,
    RX1_CONVERTER = 96,
    TX_CONTROL = 144,
    TX_CONVERTER = 160,
    RX_ONLY_PINS = 185,
    FULL_DUPLEX_PINS = 187,
};
enum Readback : uint32_t { PINS = 9, NOW_HIGH, NOW_LOW, COMPATIBILITY, STATUS, PPS_HIGH, PPS_LOW };

constexpr uint32_t BLOCK = 16;
constexpr uint32_t INTERNAL_CLOCK = 0x12, EXTERNAL_CLOCK = 0x1c;
constexpr uint32_t REFERENCE_LOCKED = 1 << 11;
constexpr uint32_t IS_WRITE = 1 << 8;
constexpr uint32_t MINOR_VERSION = 1;
constexpr size_t MOST_COMMANDS = 64;

} // namespace

Fpga::Fpga(Board& board)
    : board_(board),
      compatibility_(uint32_t(std::clamp(board.settings.number("fpga_compat", 11), 0.0, 65535.0))),
      tx_(board), rx_{{board, tx_, RX0}, {board, tx_, RX1}} {}

void Fpga::set(uint32_t index, uint32_t value) {
    if (index >= registers_.size()) return;
    registers_[index] = value;
    const uint32_t offset = index % BLOCK, block = index - offset;
    const double rx_rate = rx_[0].converter.rate(), tx_rate = tx_.converter.rate();
    if (block == RX0_CONTROL || block == RX1_CONTROL) rx_[block == RX1_CONTROL].set(offset, value);
    if (block == RX0_CONVERTER || block == RX1_CONVERTER)
        rx_[block == RX1_CONVERTER].converter.set(offset, value);
    if (block == TX_CONTROL) tx_.set(offset, value);
    if (block == TX_CONVERTER) tx_.converter.set(offset, value);
    if (rx_[0].converter.rate() != rx_rate) board_.log.note("rate", rx_[0].converter.rate());
    if (tx_.converter.rate() != tx_rate) board_.log.note("rate", tx_.converter.rate());
    if (index == CLOCK_SOURCE) board_.timebase.use_frequency_of(value == EXTERNAL_CLOCK ? "external" : "");
    if (index == TIME_HIGH)
        board_.timebase.set(to_seconds(joined(value, registers_[TIME_LOW])), !(registers_[TIME_AT_ONCE] & 1));
    if (index == RX_ONLY_PINS) board_.front_end.set_rx_only_pins(value);
    if (index == FULL_DUPLEX_PINS) board_.front_end.set_pins(value);
    if (index == SPI_DATA) {
        // The bits to send are the highest of the word.
        const uint32_t length = std::clamp(registers_[SPI_CONTROL] >> 24 & 63, 1u, 32u);
        board_.front_end.write_spi(registers_[SPI_CONTROL] & 0xffffff, value >> (32 - length));
    }
}

uint32_t Fpga::read(uint32_t index) {
    switch (index) {
    case PINS:
        return board_.front_end.read_pins();
    case NOW_HIGH:
    case NOW_LOW:
        return uint32_t(board_.ticks_at(now()) >> (index == NOW_HIGH ? 32 : 0));
    case PPS_HIGH:
    case PPS_LOW:
        return uint32_t(to_ticks(board_.timebase.last_pps()) >> (index == PPS_HIGH ? 32 : 0));
    case COMPATIBILITY:
        return compatibility_ << 16 | MINOR_VERSION;
    case STATUS:
        // Its own oscillator is a reference too.
        return registers_[CLOCK_SOURCE] == INTERNAL_CLOCK || board_.timebase.locked() ? REFERENCE_LOCKED : 0;
    default:
        return 0;
    }
}

void Fpga::accept(const Datagram& datagram) {
    // A packet with a header of 0 only says where the port's answers go.
    if (datagram.words() >= 2 && datagram.word(1) == 0) return board_.network.aim_at_sender(datagram);
    if (datagram.port == TX) return tx_.accept(datagram);
    const auto packet = HostPacket::parse(datagram);
    if (datagram.port != FIFO || !packet || packet->length != 2 || commands_.size() == MOST_COMMANDS) return;
    commands_.push_back({packet->ticks, datagram.word(packet->first), datagram.word(packet->first + 1)});
    run_commands();
}

/// A command with a time holds up those behind it.
Time Fpga::run_commands() {
    for (; !commands_.empty(); commands_.pop_front()) {
        const Command command = commands_.front();
        const Time due = command.ticks ? board_.timebase.clock().true_time(to_seconds(*command.ticks)) : 0;
        if (due > now()) return due;
        const uint32_t index = command.request & 0xff;
        if (command.request & IS_WRITE) set(index, command.value);
        board_.network.send(
            FIFO, {CONTEXT_PACKET | 4, 0, command.request, command.request & IS_WRITE ? 0 : read(index)});
    }
    return INFINITY;
}

Time Fpga::advance() { return std::min({run_commands(), tx_.advance(), rx_[0].advance(), rx_[1].advance()}); }

void Fpga::clear() {
    commands_.clear();
    tx_.clear();
    for (Rx& rx : rx_) rx.clear();
}

} // namespace emulator::n210
