// The N210's UDP ports, on one loopback address.
#pragma once

#include "../bench.h"

#include <array>
#include <cstdint>
#include <netinet/in.h>

namespace emulator::n210 {

enum Port { CONTROL, RX0, TX, RX1, FIFO, PORTS };

/// The FPGA's buffers hold no longer datagram.
constexpr size_t MOST_BYTES = 4096;

struct Datagram {
    Port port;
    sockaddr_in from;
    Time arrived;
    std::vector<uint8_t> bytes;

    size_t words() const { return bytes.size() / 4; }
    /// In host order, and 0 beyond the end.
    uint32_t word(size_t index) const;
    uint8_t byte(size_t index) const { return index < bytes.size() ? bytes[index] : 0; }
};

class Network {
public:
    /// Throws unless `address` is a free loopback address.
    explicit Network(const std::string& address);
    Network(const Network&) = delete;
    ~Network();

    /// Waits for a datagram, until `deadline` at most. False once standard input has closed.
    bool wait(Time deadline);
    /// What has come, in order of arrival over all ports, as it would on one cable.
    std::vector<Datagram> receive();
    /// Whether the host has closed the socket that `port` sends to, since the last call.
    bool was_refused(Port port);

    void reply(const Datagram& request, const std::vector<uint8_t>& bytes);
    /// Makes the sender of `datagram` the receiver of its port's stream.
    void aim_at_sender(const Datagram& datagram) { peers_[datagram.port] = datagram.from; }
    /// Sends one packet of words in host order.
    void send(Port port, std::vector<uint32_t> words);
    /// Sends packets in network order, each of `packet_words` but the last.
    void send_all(Port port, const std::vector<uint32_t>& wire, size_t packet_words);

    uint32_t address() const { return ntohl(address_.s_addr); }

private:
    void read_all(Port port);

    in_addr address_{};
    std::array<int, PORTS> sockets_;
    std::array<sockaddr_in, PORTS> peers_{};
    std::array<bool, PORTS> refused_{};
    bool readable_ = false;
    /// Read too late to be sure that no other port has an earlier one.
    std::vector<Datagram> held_;
};

} // namespace emulator::n210
