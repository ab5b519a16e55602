#include "bench.h"

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <dirent.h>
#include <fcntl.h>
#include <fstream>
#include <sys/resource.h>
#include <unistd.h>

namespace emulator {
namespace {

constexpr Time FAULT_POLL_SECONDS = 0.01;
constexpr long long WORK_STEP_NS = 10000000;

std::string bench_directory() {
    const char* directory = std::getenv("HOPYARD_EMULATOR");
    return directory ? directory : "";
}

long long thread_cpu_ns() {
    timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * 1000000000LL + time.tv_nsec;
}

std::string trimmed(const std::string& text) {
    const size_t first = text.find_first_not_of(" \t\r");
    if (first == std::string::npos) return "";
    return text.substr(first, text.find_last_not_of(" \t\r") - first + 1);
}

} // namespace

Time now() {
    timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return time.tv_sec + time.tv_nsec * 1e-9L;
}

void sleep_until(Time when) {
    const time_t seconds = time_t(when);
    const timespec time{seconds, long((when - seconds) * 1e9L)};
    while (clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &time, nullptr) == EINTR) {
    }
}

std::string bench_path(const std::string& name, const char* suffix) {
    return bench_directory() + "/" + name + suffix;
}

std::vector<std::string> device_names(const std::string& kind) {
    std::vector<std::string> names;
    DIR* directory = opendir(bench_directory().c_str());
    if (!directory) return names;
    while (const dirent* entry = readdir(directory)) {
        const std::string file = entry->d_name;
        const size_t dot = file.rfind('.');
        if (dot == std::string::npos || file.substr(dot) != ".conf") continue;
        const std::string name = file.substr(0, dot);
        if (kind.empty() || Settings(name).text("kind", "") == kind) names.push_back(name);
    }
    closedir(directory);
    std::sort(names.begin(), names.end());
    return names;
}

Settings::Settings(const std::string& name) {
    std::ifstream file(bench_path(name, ".conf"));
    for (std::string line; std::getline(file, line);) {
        const size_t equals = line.find('=');
        if (equals == std::string::npos) continue;
        values_[trimmed(line.substr(0, equals))] = trimmed(line.substr(equals + 1));
    }
}

std::string Settings::text(const std::string& key, const std::string& fallback) const {
    const auto found = values_.find(key);
    return found == values_.end() ? fallback : found->second;
}

double Settings::number(const std::string& key, double fallback) const {
    const std::string value = text(key, "");
    return value.empty() ? fallback : std::atof(value.c_str());
}

EventLog::EventLog(const std::string& name)
    : file_(open(bench_path(name, ".log").c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600)) {}

EventLog::~EventLog() { close(file_); }

void EventLog::note(const std::string& event, double value) const {
    dprintf(file_, "{\"time\":%.6Lf,\"event\":\"%s\",\"value\":%.12g}\n", now(), event.c_str(), value);
}

void EventLog::opened() const { note("open", getpriority(PRIO_PROCESS, 0)); }

void EventLog::transmitted(size_t samples, Time start, Time end) const {
    dprintf(file_, "{\"time\":%.6Lf,\"event\":\"tx\",\"value\":%zu,\"start\":%.7Lf,\"end\":%.7Lf}\n", now(),
            samples, start, end);
}

Work::Work(const EventLog& log) : log_(log), began_ns_(thread_cpu_ns()) {}

Work::~Work() {
    const long long spent = thread_cpu_ns() - began_ns_, total = log_.work_ns_ += spent;
    if (total / WORK_STEP_NS != (total - spent) / WORK_STEP_NS) log_.note("cpu", total * 1e-9);
}

Faults::Faults(const std::string& name, const EventLog& log) : path_(bench_path(name, ".fault")), log_(log) {}

bool Faults::named(const std::string& fault) {
    if (const Time time = now(); time - read_at_ > FAULT_POLL_SECONDS) {
        read_at_ = time;
        std::string word;
        if (access(path_.c_str(), R_OK) == 0) std::ifstream(path_) >> word;
        logged_ = logged_ && word == current_;
        current_ = word;
    }
    if (current_ != fault) return false;
    if (!logged_) log_.note("fault:" + fault);
    logged_ = true;
    return true;
}

bool Faults::holds(const std::string& fault) {
    const std::lock_guard lock(mutex_);
    return named(fault);
}

bool Faults::strikes(const std::string& fault) {
    const std::lock_guard lock(mutex_);
    if (!named(fault)) return false;
    unlink(path_.c_str());
    current_.clear();
    return true;
}

void Faults::hang_if_asked() {
    if (!strikes("hang")) return;
    for (;;) pause();
}

} // namespace emulator
