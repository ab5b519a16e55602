#include "usb.h"

#include <algorithm>
#include <fcntl.h>
#include <fstream>
#include <list>
#include <sys/file.h>
#include <unistd.h>

namespace emulator {

Claim::Claim(const std::string& name)
    : file_(open(bench_path(name, ".log").c_str(), O_RDONLY | O_CREAT | O_CLOEXEC, 0600)),
      held_(flock(file_, LOCK_EX | LOCK_NB) == 0) {}

Claim::~Claim() { close(file_); }

bool is_plugged_in(const std::string& name) {
    const EventLog log(name);
    Faults faults(name, log);
    return !faults.holds("unplug") && !faults.holds("unplug-abort");
}

std::vector<std::string> look_for(const std::string& kind) {
    std::vector<std::string> found;
    std::list<Claim> claims;
    double longest_ms = 0;
    for (const std::string& name : device_names(kind)) {
        const double claim_ms = Settings(name).number("claim_ms", 0);
        if (!is_plugged_in(name) || (claim_ms > 0 && !claims.emplace_back(name).held())) continue;
        longest_ms = std::max(longest_ms, claim_ms);
        found.push_back(name);
    }
    sleep_until(now() + 1e-3 * longest_ms);
    return found;
}

bool opens(const std::string& name, const Claim& claim) {
    const EventLog log(name);
    Faults faults(name, log);
    const bool is_busy = faults.holds("busy");
    if (is_busy) {
        // The count is kept in the fault's file, since the next open may be another process's.
        std::string fault;
        int refusals = 0;
        std::ifstream(bench_path(name, ".fault")) >> fault >> refusals;
        std::ofstream(bench_path(name, ".fault")) << fault << ' ' << ++refusals;
        if (refusals >= Settings(name).number("busy_opens", 2)) faults.strikes("busy");
    }
    if (is_busy || !claim.held()) {
        log.note("busy");
        return false;
    }
    log.opened();
    return true;
}

} // namespace emulator
