// The VITA-49 packets that carry samples, commands and reports.
#pragma once

#include "network.h"

#include <cmath>
#include <optional>

namespace emulator::n210 {

/// Of the clock that times count and that sample rates divide.
constexpr double TICK_RATE = 100e6;

constexpr uint32_t DATA_PACKET = 1u << 28, CONTEXT_PACKET = 5u << 28;
constexpr uint32_t HAS_STREAM_ID = 1u << 28, HAS_CLASS = 1u << 27, HAS_TRAILER = 1u << 26,
                   ENDS_BURST = 1u << 24;
constexpr uint32_t HAS_SECONDS = 3u << 22, HAS_TICKS = 1u << 20, TICKS_FIELD = 3u << 20;

inline uint64_t to_ticks(Time seconds) {
    return uint64_t(std::fmod(std::max<Time>(0, seconds * TICK_RATE + 0.5L), 0x1p64L));
}
inline Time to_seconds(uint64_t ticks) { return ticks / Time(TICK_RATE); }
inline uint64_t joined(uint32_t high, uint32_t low) { return uint64_t(high) << 32 | low; }

/// A packet from the host, which puts a sequence number in front of it.
struct HostPacket {
    uint32_t sequence, header;
    std::optional<uint64_t> ticks;
    size_t first, length; ///< of the payload, in the datagram's words

    /// Nothing if the lengths do not add up.
    static std::optional<HostPacket> parse(const Datagram& datagram) {
        const uint32_t header = datagram.word(1);
        size_t first = 2 + !!(header & HAS_STREAM_ID) + 2 * !!(header & HAS_CLASS) + !!(header & HAS_SECONDS);
        std::optional<uint64_t> ticks;
        if (header & TICKS_FIELD) {
            ticks = joined(datagram.word(first), datagram.word(first + 1));
            first += 2;
        }
        const size_t end = 1 + (header & 0xffff), trailer = !!(header & HAS_TRAILER);
        if (end > datagram.words() || first + trailer >= end) return {};
        return HostPacket{datagram.word(0), header, ticks, first, end - trailer - first};
    }
};

/// A report to the host, with the device's time.
inline std::vector<uint32_t> context_packet(uint32_t count, uint32_t stream_id, uint64_t ticks,
                                            std::initializer_list<uint32_t> payload) {
    std::vector<uint32_t> words{CONTEXT_PACKET | HAS_TICKS | count % 16 << 16 | uint32_t(4 + payload.size()),
                                stream_id, uint32_t(ticks >> 32), uint32_t(ticks)};
    for (const uint32_t word : payload) words.push_back(word);
    return words;
}

} // namespace emulator::n210
