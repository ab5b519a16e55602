// The FPGA's registers, and the queue of commands through which the host reaches them.
#pragma once

#include "rx.h"
#include "tx.h"

namespace emulator::n210 {

class Fpga {
public:
    explicit Fpga(Board& board);
    void set(uint32_t index, uint32_t value);
    uint32_t read(uint32_t index);
    /// Takes a datagram for any port but the firmware's.
    void accept(const Datagram& datagram);
    /// Does what is due. Returns the true time at which to call it again.
    Time advance();
    /// Ends all streams and forgets what is queued.
    void clear();

private:
    struct Command {
        std::optional<uint64_t> ticks;
        uint32_t request, value;
    };

    Time run_commands();

    Board& board_;
    const uint32_t compatibility_;
    Tx tx_;
    Rx rx_[2];
    std::array<uint32_t, 256> registers_{};
    std::deque<Command> commands_;
};

} // namespace emulator::n210
