#include "network.h"

#include <algorithm>
#include <arpa/inet.h>
#include <cstring>
#include <netinet/udp.h>
#include <poll.h>
#include <stdexcept>
#include <sys/socket.h>
#include <unistd.h>
#include <utility>

namespace emulator::n210 {
namespace {

constexpr uint16_t PORT_NUMBERS[PORTS] = {49152, 49156, 49157, 49158, 49159};
/// The host may send a megabyte at once, and the kernel counts its own overhead too.
constexpr int SOCKET_BUFFER_BYTES = 4 << 20;
constexpr int MOST_READ_AT_ONCE = 1024;
constexpr int BIND_ATTEMPTS = 20;

bool is_loopback(in_addr address) { return ntohl(address.s_addr) >> 24 == IN_LOOPBACKNET; }

bool set_option(int socket, int level, int option, int value) {
    return setsockopt(socket, level, option, &value, sizeof value) == 0;
}

int bound_socket(in_addr address, uint16_t port) {
    const int file = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    const sockaddr_in place{AF_INET, htons(port), address, {}};
    // These ports are also handed out to clients, one of which may have this one for a moment.
    for (int attempt = 1; bind(file, reinterpret_cast<const sockaddr*>(&place), sizeof place) != 0;
         ++attempt) {
        if (attempt == BIND_ATTEMPTS)
            throw std::runtime_error("cannot listen on " + std::string(inet_ntoa(address)) + ":" +
                                     std::to_string(port) + ": " + std::strerror(errno));
        sleep_until(now() + 0.1);
    }
    set_option(file, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    set_option(file, IPPROTO_IP, IP_RECVERR, 1);
    if (!set_option(file, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER_BYTES))
        set_option(file, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER_BYTES);
    return file;
}

void send_to(int socket, const sockaddr_in& peer, const void* bytes, size_t length) {
    if (is_loopback(peer.sin_addr))
        sendto(socket, bytes, length, 0, reinterpret_cast<const sockaddr*>(&peer), sizeof peer);
}

/// Has the kernel split `length` bytes into datagrams, which costs far less than sending each.
bool send_split(int socket, sockaddr_in peer, const void* bytes, size_t length, uint16_t each) {
    iovec data{const_cast<void*>(bytes), length};
    alignas(cmsghdr) char options[CMSG_SPACE(sizeof each)] = {};
    msghdr message{&peer, sizeof peer, &data, 1, options, sizeof options, 0};
    cmsghdr* option = CMSG_FIRSTHDR(&message);
    option->cmsg_len = CMSG_LEN(sizeof each);
    option->cmsg_level = SOL_UDP;
    option->cmsg_type = UDP_SEGMENT;
    std::memcpy(CMSG_DATA(option), &each, sizeof each);
    return is_loopback(peer.sin_addr) && sendmsg(socket, &message, 0) >= 0;
}

} // namespace

uint32_t Datagram::word(size_t index) const {
    uint32_t value = 0;
    if (index < words()) std::memcpy(&value, &bytes[4 * index], 4);
    return ntohl(value);
}

Network::Network(const std::string& address) {
    if (inet_pton(AF_INET, address.c_str(), &address_) != 1 || !is_loopback(address_) ||
        address == "127.255.255.255")
        throw std::runtime_error("`address` is `" + address +
                                 "`; it must be a loopback address, as 127.0.0.2 is");
    for (int port = 0; port < PORTS; ++port) sockets_[port] = bound_socket(address_, PORT_NUMBERS[port]);
}

Network::~Network() { std::for_each(sockets_.begin(), sockets_.end(), close); }

bool Network::wait(Time deadline) {
    pollfd files[PORTS + 1];
    for (int port = 0; port < PORTS; ++port) files[port] = {sockets_[port], POLLIN, 0};
    files[PORTS] = {STDIN_FILENO, POLLIN, 0};
    const Time seconds = held_.empty() ? std::max<Time>(0, deadline - now()) : 0;
    const timespec timeout{time_t(seconds), long((seconds - time_t(seconds)) * 1e9L)};
    readable_ = ppoll(files, PORTS + 1, &timeout, nullptr) > 0;
    for (int port = 0; port < PORTS; ++port) {
        msghdr error{};
        while (files[port].revents & POLLERR && recvmsg(sockets_[port], &error, MSG_ERRQUEUE) >= 0)
            refused_[port] = true;
    }
    char ignored[256];
    return !files[PORTS].revents || read(STDIN_FILENO, ignored, sizeof ignored) > 0;
}

void Network::read_all(Port port) {
    for (int count = 0; count < MOST_READ_AT_ONCE; ++count) {
        uint8_t bytes[MOST_BYTES];
        sockaddr_in from{};
        iovec data{bytes, sizeof bytes};
        alignas(cmsghdr) char options[CMSG_SPACE(sizeof(timespec))];
        msghdr message{&from, sizeof from, &data, 1, options, sizeof options, 0};
        const ssize_t length = recvmsg(sockets_[port], &message, 0);
        if (length < 0) return;
        timespec arrived{};
        if (const cmsghdr* option = CMSG_FIRSTHDR(&message))
            std::memcpy(&arrived, CMSG_DATA(option), sizeof arrived);
        if (!(message.msg_flags & MSG_TRUNC))
            held_.push_back({port,
                             from,
                             std::min(now(), arrived.tv_sec + arrived.tv_nsec * 1e-9L),
                             {bytes, bytes + length}});
    }
}

std::vector<Datagram> Network::receive() {
    if (!readable_ && held_.empty()) return {};
    const Time began = now();
    for (int port = 0; port < PORTS; ++port) read_all(Port(port));
    std::stable_sort(held_.begin(), held_.end(), [](auto& a, auto& b) { return a.arrived < b.arrived; });
    std::vector<Datagram> ready;
    for (Datagram& datagram : std::exchange(held_, {}))
        (datagram.arrived <= began ? ready : held_).push_back(std::move(datagram));
    return ready;
}

bool Network::was_refused(Port port) { return std::exchange(refused_[port], false); }

void Network::reply(const Datagram& request, const std::vector<uint8_t>& bytes) {
    send_to(sockets_[request.port], request.from, bytes.data(), bytes.size());
}

void Network::send(Port port, std::vector<uint32_t> words) {
    for (uint32_t& word : words) word = htonl(word);
    send_to(sockets_[port], peers_[port], words.data(), 4 * words.size());
}

void Network::send_all(Port port, const std::vector<uint32_t>& wire, size_t packet_words) {
    if (send_split(sockets_[port], peers_[port], wire.data(), 4 * wire.size(), uint16_t(4 * packet_words)))
        return;
    for (size_t at = 0; at < wire.size(); at += packet_words)
        send_to(sockets_[port], peers_[port], &wire[at], 4 * std::min(packet_words, wire.size() - at));
}

} // namespace emulator::n210
