// Serves one emulated N210 of the bench until standard input closes.
#include "firmware.h"

#include <cstdio>
#include <sys/resource.h>

using namespace emulator;
using namespace emulator::n210;

namespace {

constexpr Time FAULT_POLL_SECONDS = 0.02;
/// Ahead of the daemons, if the system allows: the host's load does not delay a real radio.
constexpr int NICE = -15;

void serve(const std::string& name) {
    if (Settings(name).text("kind", "") != "n210")
        throw std::runtime_error(bench_path(name, ".conf") + " does not say `kind = n210`");
    Board board(name);
    Fpga fpga(board);
    Firmware firmware(board, fpga);
    setpriority(PRIO_PROCESS, 0, NICE);
    std::puts(board.settings.text("address", "").c_str());
    std::fflush(stdout);
    for (Time next = 0; board.network.wait(std::min(next, now() + FAULT_POLL_SECONDS));) {
        const std::vector<Datagram> datagrams = board.network.receive();
        if (board.faults.holds("unplug")) {
            fpga.clear();
            next = INFINITY;
            continue;
        }
        for (const Datagram& datagram : datagrams)
            datagram.port == CONTROL ? firmware.answer(datagram) : fpga.accept(datagram);
        next = fpga.advance();
    }
    fpga.clear();
}

} // namespace

int main(int count, char** arguments) try {
    if (count != 2) {
        std::fputs("usage: HOPYARD_EMULATOR=DIRECTORY n210 NAME\n", stderr);
        return 2;
    }
    serve(arguments[1]);
} catch (const std::exception& error) {
    std::fprintf(stderr, "error: emulated N210: %s\n", error.what());
    return 1;
}
