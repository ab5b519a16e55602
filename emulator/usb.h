// Finding and claiming devices, which one process at a time can do on USB.
#pragma once

#include "bench.h"

namespace emulator {

/// Holds a device for this process, if no other has it.
class Claim {
public:
    explicit Claim(const std::string& name);
    Claim(const Claim&) = delete;
    ~Claim();
    bool held() const { return held_; }

private:
    int file_;
    bool held_;
};

/// The devices of a `kind` that are plugged in. Each with `claim_ms` is held that long, or left out if it is
/// taken.
std::vector<std::string> look_for(const std::string& kind);

bool is_plugged_in(const std::string& name);

/// Whether an open with this `claim` succeeds. It is logged either way.
bool opens(const std::string& name, const Claim& claim);

} // namespace emulator
