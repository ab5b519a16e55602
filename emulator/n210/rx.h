// One RX chain: it obeys stream commands, and sends what it hears to the host.
#pragma once

#include "board.h"
#include "converter.h"
#include "tx.h"

#include <deque>

namespace emulator::n210 {

class Rx {
public:
    Rx(Board& board, Tx& tx, Port port) : board_(board), tx_(tx), port_(port) {}
    void set(uint32_t index, uint32_t value);
    void clear();
    /// Sends the packets that are complete. Returns the true time at which to call it again.
    Time advance();

    Converter converter{4};

private:
    struct Command {
        bool at_once, chained, repeats, stops;
        uint32_t samples;
        uint64_t ticks;
    };

    void latch(uint32_t low_ticks);
    void start_next();
    void follow_clock();
    void send_samples(size_t count, bool ends_burst);
    void finish();
    void report(uint32_t code);

    Board& board_;
    Tx& tx_;
    const Port port_;
    uint32_t command_word_ = 0, high_ticks_ = 0, stream_id_ = 0, packet_count_ = 0;
    size_t packet_samples_ = 1;
    std::deque<Command> commands_;
    std::optional<Command> running_;
    /// The time of the next sample, and how many the running command still wants.
    uint64_t next_ticks_ = 0, left_ = 0;
    DeviceClock clock_{now()};
    std::vector<Sample> samples_;
    std::vector<uint32_t> wire_;
};

} // namespace emulator::n210
