// One emulated device's files in the bench directory: its settings, its fault and its event log.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <string>
#include <vector>

namespace emulator {

/// True time, in seconds since 1970. A double would resolve only 0.2 microseconds.
using Time = long double;

/// A stretch of true time.
struct Span {
    Time start, end;
};

Time now();
void sleep_until(Time when);

/// The path of `name` + `suffix` in the directory that HOPYARD_EMULATOR names.
std::string bench_path(const std::string& name, const char* suffix);

/// The names of the bench's devices, sorted; only those of one `kind`, if it is given.
std::vector<std::string> device_names(const std::string& kind = "");

/// The `key = value` lines of NAME.conf.
class Settings {
public:
    explicit Settings(const std::string& name);
    std::string text(const std::string& key, const std::string& fallback) const;
    double number(const std::string& key, double fallback) const;

private:
    std::map<std::string, std::string> values_;
};

/// NAME.log: one JSON object a line, written at once so that it survives a kill.
class EventLog {
public:
    explicit EventLog(const std::string& name);
    EventLog(const EventLog&) = delete;
    ~EventLog();
    void note(const std::string& event, double value = 0) const;
    /// An `open` event, with the calling thread's nice value, which a driver's threads inherit.
    void opened() const;
    /// Samples that were accepted for the air, and the true times that they span.
    void transmitted(size_t samples, Time start, Time end) const;

private:
    friend class Work;
    int file_;
    mutable std::atomic<long long> work_ns_{0};
};

/// Counts the CPU time of a scope as the emulation's, which a benchmark subtracts from its process's.
/// The log gets a `cpu` event with the seconds so far, whenever they have grown by a hundredth.
class Work {
public:
    explicit Work(const EventLog& log);
    ~Work();

private:
    const EventLog& log_;
    const long long began_ns_;
};

/// The fault that NAME.fault names, which may be written at any time.
class Faults {
public:
    Faults(const std::string& name, const EventLog& log);
    /// For faults that last until the file is removed.
    bool holds(const std::string& fault);
    /// For faults that strike once: removes the file.
    bool strikes(const std::string& fault);
    /// Never returns if the `hang` fault strikes.
    void hang_if_asked();

private:
    bool named(const std::string& fault);

    const std::string path_;
    const EventLog& log_;
    std::mutex mutex_;
    std::string current_;
    bool logged_ = false;
    Time read_at_ = 0;
};

} // namespace emulator
