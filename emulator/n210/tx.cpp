#include "tx.h"

namespace emulator::n210 {
namespace {

enum Register { FLUSH, FORMAT, STREAM_ID, POLICY, UPDATE_TICKS, UPDATE_PACKETS };

constexpr uint32_t NEXT_BURST = 1 << 2, ENABLED = 1u << 31;
constexpr uint32_t FLOW_CONTROL = 0;
/// The external memory, and the FPGA's own buffers behind it.
constexpr size_t MEMORY_BYTES = (1 << 20) + 4 * MOST_BYTES;
constexpr double CARRIER_LEAKAGE_DB = -60;
constexpr Time TRANSPORT_SECONDS = 50e-6;
/// The FPGA stays in transmit for a million ticks after a burst that has no end.
constexpr Time LINGER_SECONDS = 10e-3;
constexpr Time LEAST_UPDATE_SECONDS = 1e-3;

uint32_t code_of(Bursts::Event event) {
    switch (event) {
    case Bursts::Event::BurstEnded:
        return 1;
    case Bursts::Event::Underflow:
        return 2;
    case Bursts::Event::SequenceError:
        return 4;
    default:
        return 8;
    }
}

} // namespace

Tx::Tx(Board& board)
    : board_(board),
      bursts_(board.settings, board.log, board.faults, board.track, TRANSPORT_SECONDS, LINGER_SECONDS),
      leakage_(amplitude(board.settings.number("carrier_leakage_db", CARRIER_LEAKAGE_DB))),
      imbalance_(Imbalance::of(board.settings)) {
    board.track.warm_up();
}

void Tx::set(uint32_t index, uint32_t value) {
    if (index == FLUSH) flushing_ = value & 1, clear();
    if (index == FORMAT && value != 0)
        std::fputs("emulated N210: only the wire format sc16 is emulated\n", stderr);
    if (index == STREAM_ID) stream_id_ = value, restart_sequence();
    if (index == POLICY) bursts_.drops_rest_of_burst = value & NEXT_BURST;
    if (index == UPDATE_TICKS) set_update_period(value);
    if (index == UPDATE_PACKETS) update_packets_ = value & ENABLED ? (value & 0xffff) + 1 : 0;
}

/// UHD turns the updates on as it opens the device, and off as it closes it.
void Tx::set_update_period(uint32_t value) {
    if (value & ENABLED || update_period_ > 0) board_.log.note(value & ENABLED ? "open" : "close");
    update_period_ = value & ENABLED ? std::max(to_seconds(value & 0xffffff), LEAST_UPDATE_SECONDS) : 0;
}

void Tx::restart_sequence() {
    next_sequence_ = next_packet_count_ = 0;
    last_consumed_ = UINT32_MAX;
}

void Tx::clear() {
    bursts_.clear();
    queued_.clear();
    queued_bytes_ = consumed_ = 0;
    restart_sequence();
}

void Tx::accept(const Datagram& datagram) {
    const auto packet = HostPacket::parse(datagram);
    if (!packet || flushing_ || queued_bytes_ + datagram.bytes.size() > MEMORY_BYTES) return;
    const uint32_t packet_count = packet->header >> 16 & 15;
    const bool in_sequence = packet->sequence == next_sequence_ && packet_count == next_packet_count_;
    next_sequence_ = packet->sequence + 1;
    next_packet_count_ = (packet_count + 1) % 16;

    samples_.resize(packet->length);
    wire_.resize(packet->length);
    for (size_t k = 0; k < packet->length; ++k) {
        const uint32_t word = datagram.word(packet->first + k);
        samples_[k] = Sample(int16_t(word >> 16), int16_t(word)) * (1.0f / INT16_MAX);
    }
    converter.apply(samples_.data(), packet->length);
    for (size_t k = 0; k < packet->length; ++k)
        wire_[k] = {to_16_bits(samples_[k].real()), to_16_bits(samples_[k].imag())};

    const DeviceClock clock = board_.timebase.clock();
    const bool is_near = converter.is_near_synthesiser();
    const double carrier = board_.front_end.tx_frequency() + (is_near ? 0 : converter.shift());
    const Emission emission{0,
                            converter.rate() * clock.speed,
                            carrier * clock.speed,
                            amplitude(board_.front_end.tx_full_scale_dbm()),
                            is_near ? leakage_ : 0,
                            is_near ? imbalance_ : Imbalance{}};
    Bursts::Packet samples{{}, bool(packet->header & ENDS_BURST), wire_.data(), packet->length, !in_sequence};
    if (packet->ticks) samples.at = clock.true_time(to_seconds(*packet->ticks));
    queued_.push_back({bursts_.accept(samples, emission), packet->sequence, datagram.bytes.size()});
    queued_bytes_ += datagram.bytes.size();
}

void Tx::report(Time when, uint32_t code) {
    board_.network.send(
        TX, context_packet(report_count_++, stream_id_, board_.ticks_at(when), {code, last_consumed_}));
}

Time Tx::advance() {
    if (board_.network.was_refused(TX)) update_period_ = 0;
    bursts_.log_accepted();
    const Time time = now();
    for (; !queued_.empty() && queued_.front().leaves <= time; queued_.pop_front()) {
        last_consumed_ = queued_.front().sequence;
        queued_bytes_ -= queued_.front().bytes;
        ++consumed_;
    }
    while (const auto due = bursts_.take_report()) report(due->when, code_of(due->event));
    if ((update_period_ > 0 && time >= updated_at_ + update_period_) ||
        (update_packets_ > 0 && consumed_ >= update_packets_)) {
        report(time, FLOW_CONTROL);
        updated_at_ = time;
        consumed_ = 0;
    }
    Time next = bursts_.next_report_at();
    if (update_period_ > 0) next = std::min(next, updated_at_ + update_period_);
    if (update_packets_ > 0 && consumed_ + queued_.size() >= update_packets_)
        next = std::min(next, queued_[update_packets_ - consumed_ - 1].leaves);
    return next;
}

} // namespace emulator::n210
