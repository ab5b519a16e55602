// A HackRF One as libhackrf 2022.09.1 presents it.
#pragma once

#include "receiver.h"
#include "usb.h"

#include <condition_variable>
#include <libhackrf/hackrf.h>
#include <thread>

/// libhackrf's opaque handle.
struct hackrf_device {
    explicit hackrf_device(const std::string& name);
    ~hackrf_device();

    int start(bool transmit, hackrf_sample_block_cb_fn callback, void* context);
    int stop();
    /// Stores a setting as a control transfer would, or fails as one would.
    int set(std::atomic<double>& setting, const char* event, double value);
    int tune(double frequency);
    bool has_clock_input() const;

    const std::string name;
    const emulator::Settings settings;
    const emulator::EventLog log;
    emulator::Faults faults;
    emulator::MappedTrack track;
    /// Null for a device that is only being listed.
    std::unique_ptr<emulator::Claim> claim;
    std::atomic<double> rate{10e6}, bandwidth{0}, bias{0};
    std::atomic<double> lna_gain{0}, vga_gain{0}, tx_gain{0}, amplifier{0};
    std::atomic<bool> streaming{false};

private:
    /// A TX transfer that has been submitted and has not finished.
    struct InFlight {
        emulator::Time start, end;
        bool silent;
    };

    /// False if the stream was stopped or the device unplugged first.
    bool wait_until(emulator::Time when);
    bool call_back();
    bool submit_tx();
    void air_buffer();
    void finish_tx(emulator::Time when);
    void run_tx();
    void run_rx();
    void end_stray_carrier();
    emulator::Emission emission(double gain_db) const;
    double speed() const;
    double carrier(emulator::Time when) const;

    std::atomic<double> frequency_{900e6}, former_frequency_{900e6}, tuned_at_{0};
    /// Made on first use, since listing devices opens each of them.
    std::unique_ptr<emulator::Receiver> receiver_;
    bool rx_dead_ = false;
    std::mt19937 random_;

    hackrf_sample_block_cb_fn callback_ = nullptr;
    void* context_ = nullptr;
    std::vector<int8_t> buffer_;
    std::vector<emulator::Sample16> wire_;
    std::vector<InFlight> in_flight_;
    /// The true time of the next transfer's first sample.
    emulator::Time next_ = 0;
    std::thread thread_;
    std::mutex mutex_;
    std::condition_variable stopped_;
};
