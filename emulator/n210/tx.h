// The TX chain: it queues the host's packets, and tells the host what became of them and how much room there
// is.
#pragma once

#include "../bursts.h"
#include "board.h"
#include "converter.h"

namespace emulator::n210 {

class Tx {
public:
    explicit Tx(Board& board);
    void set(uint32_t index, uint32_t value);
    void accept(const Datagram& datagram);
    void clear();
    /// Sends the reports that are due. Returns the true time at which to call it again.
    Time advance();
    /// When the transmitter is on, of the times that reach into `span`.
    std::vector<Span> on_during(Span span) { return bursts_.on_during(span); }

    Converter converter{3};

private:
    /// A packet that takes up memory until the true time `leaves`.
    struct Queued {
        Time leaves;
        uint32_t sequence;
        size_t bytes;
    };

    void restart_sequence();
    void set_update_period(uint32_t value);
    void report(Time when, uint32_t code);

    Board& board_;
    Bursts bursts_;
    const float leakage_;
    const Imbalance imbalance_;
    bool flushing_ = false;
    uint32_t stream_id_ = 0, report_count_ = 0;
    uint32_t next_sequence_ = 0, next_packet_count_ = 0, last_consumed_ = UINT32_MAX;
    std::deque<Queued> queued_;
    size_t queued_bytes_ = 0;
    /// Flow control updates go out after so long, or after so many packets. 0 is never.
    Time update_period_ = 0, updated_at_ = 0;
    size_t update_packets_ = 0, consumed_ = 0;
    std::vector<Sample> samples_;
    std::vector<Sample16> wire_;
};

} // namespace emulator::n210
