#include "rx.h"

namespace emulator::n210 {
namespace {

enum Register { COMMAND, HIGH_TICKS, LOW_TICKS, FORMAT, STREAM_ID = 5, PACKET_SAMPLES = 7, CLEAR };
enum Code : uint32_t { LATE_COMMAND = 2, BROKEN_CHAIN = 4, OVERRUN = 8, NOTHING_TO_STOP = 16 };

constexpr size_t HEADER_WORDS = 4, FRAME_WORDS = HEADER_WORDS + 1;
constexpr uint32_t TRAILER = 1 << 20, TRAILER_ENDS_BURST = 1 << 8;
constexpr size_t MOST_COMMANDS = 16;
constexpr uint64_t ENDLESS = UINT64_MAX;
/// Packets go out together, since waking for each would cost more than making it.
constexpr Time BATCH_SECONDS = 2e-3;
constexpr size_t MOST_BATCH_PACKETS = 15;
/// The resampler reads a few samples ahead, which must have been published.
constexpr Time SETTLE_SECONDS = 200e-6;
constexpr Time OVERFLOW_GAP_SECONDS = 0.03;
constexpr Time MOST_BEHIND_SECONDS = 0.5;
constexpr Time LEAST_JUMP_SECONDS = 20e-6;

} // namespace

void Rx::set(uint32_t index, uint32_t value) {
    if (index == COMMAND) command_word_ = value;
    if (index == HIGH_TICKS) high_ticks_ = value;
    if (index == LOW_TICKS) latch(value);
    if (index == FORMAT && value != 0)
        std::fputs("emulated N210: only the wire format sc16 is emulated\n", stderr);
    if (index == STREAM_ID) stream_id_ = value, packet_count_ = 0;
    if (index == PACKET_SAMPLES) packet_samples_ = std::clamp<size_t>(value, 1, MOST_BYTES / 4 - FRAME_WORDS);
    if (index == CLEAR) clear();
}

void Rx::clear() {
    commands_.clear();
    running_.reset();
    packet_count_ = 0;
}

void Rx::latch(uint32_t low_ticks) {
    if (commands_.size() == MOST_COMMANDS) return;
    const auto flag = [&](int bit) { return bool(command_word_ >> bit & 1); };
    commands_.push_back({flag(31), flag(30), flag(29), flag(28), std::max(command_word_ & 0xfffffff, 1u),
                         joined(high_ticks_, low_ticks)});
    if (running_ && left_ == ENDLESS) {
        follow_clock();
        left_ =
            (std::max(board_.ticks_at(now()), next_ticks_) - next_ticks_) / converter.ticks_per_sample() + 1;
    }
    start_next();
}

void Rx::report(uint32_t code) {
    board_.network.send(port_, context_packet(packet_count_, stream_id_, board_.ticks_at(now()), {code}));
}

void Rx::start_next() {
    for (; !running_ && !commands_.empty(); commands_.pop_front()) {
        const Command command = commands_.front();
        clock_ = board_.timebase.clock();
        const uint64_t present = to_ticks(clock_.at(now()));
        if (command.stops) {
            report(NOTHING_TO_STOP);
        } else if (!command.at_once && command.ticks < present) {
            report(LATE_COMMAND);
        } else {
            running_ = command;
            next_ticks_ = command.at_once ? present : command.ticks;
            left_ = command.repeats && commands_.size() == 1 ? ENDLESS : command.samples;
        }
    }
}

/// A chained command's samples are followed by the next command's, with no gap.
void Rx::finish() {
    const bool chained = running_->chained;
    running_.reset();
    if (chained && commands_.empty()) return report(BROKEN_CHAIN);
    if (chained) {
        const Command command = commands_.front();
        commands_.pop_front();
        if (!command.stops) running_ = command;
        left_ = command.repeats && commands_.empty() ? ENDLESS : command.samples;
    }
    start_next();
}

/// When the time is set, a running stream goes on and only its timestamps jump.
void Rx::follow_clock() {
    const DeviceClock clock = board_.timebase.clock();
    const Time time = now(), next = clock_.true_time(to_seconds(next_ticks_));
    if (next <= time && std::abs(clock.at(time) - clock_.at(time)) > LEAST_JUMP_SECONDS)
        next_ticks_ = to_ticks(clock.at(next));
    clock_ = clock;
}

void Rx::send_samples(size_t count, bool ends_burst) {
    const bool is_near = converter.is_near_synthesiser();
    const double carrier = board_.front_end.rx_frequency() - (is_near ? 0 : converter.shift());
    samples_.resize(count);
    const Time start = clock_.true_time(to_seconds(next_ticks_));
    Capture capture{start, converter.rate() * clock_.speed, carrier * clock_.speed,
                    board_.front_end.rx_full_scale_dbm(),
                    is_near ? Imbalance::of(board_.settings) : Imbalance{}};
    if (board_.front_end.receives_on_tx_port())
        capture.switched_off = tx_.on_during({start, start + count / converter.rate()});
    board_.receiver.hear(capture, samples_.data(), count);
    converter.apply(samples_.data(), count);
    wire_.resize(count + FRAME_WORDS * ((count - 1) / packet_samples_ + 1));
    uint32_t* out = wire_.data();
    for (size_t at = 0; at < count; at += packet_samples_) {
        const size_t length = std::min(packet_samples_, count - at);
        *out++ = htonl(DATA_PACKET | HAS_TRAILER | HAS_TICKS | packet_count_++ % 16 << 16 |
                       uint32_t(length + FRAME_WORDS));
        *out++ = htonl(stream_id_);
        *out++ = htonl(uint32_t(next_ticks_ >> 32));
        *out++ = htonl(uint32_t(next_ticks_));
        const Sample* in = &samples_[at];
        for (size_t k = 0; k < length; ++k)
            *out++ = htonl(uint32_t(uint16_t(to_16_bits(in[k].real()))) << 16 |
                           uint16_t(to_16_bits(in[k].imag())));
        *out++ = htonl(TRAILER | (ends_burst && at + length == count ? TRAILER_ENDS_BURST : 0));
        next_ticks_ += length * converter.ticks_per_sample();
    }
    board_.network.send_all(port_, wire_, packet_samples_ + FRAME_WORDS);
}

Time Rx::advance() {
    if (board_.network.was_refused(port_)) clear();
    if (!running_) return INFINITY;
    follow_clock();
    const size_t packets =
        std::clamp<size_t>(size_t(BATCH_SECONDS * converter.rate()) / packet_samples_, 1, MOST_BATCH_PACKETS);
    const size_t count = std::min<uint64_t>(packets * packet_samples_, left_);
    const Time due = clock_.true_time(to_seconds(next_ticks_) + count / converter.rate()) + SETTLE_SECONDS;
    if (now() < due) return due;

    if (board_.faults.strikes("overflow-stall")) {
        board_.log.note("overflow");
        report(OVERRUN);
        running_.reset();
        start_next();
    } else if (left_ == ENDLESS && (now() > due + MOST_BEHIND_SECONDS || board_.faults.strikes("overflow"))) {
        // Packets are lost on the way, and the host sees only that their count has skipped.
        board_.log.note("overflow");
        const uint64_t gap = to_ticks(now() - due + OVERFLOW_GAP_SECONDS);
        next_ticks_ += gap - gap % converter.ticks_per_sample();
        ++packet_count_;
    } else {
        const bool is_stopped = !running_->chained || (!commands_.empty() && commands_.front().stops);
        send_samples(count, count == left_ && is_stopped);
        if (left_ != ENDLESS && (left_ -= count) == 0) finish();
    }
    return 0;
}

} // namespace emulator::n210
