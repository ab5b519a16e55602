// A B2xx as SoapyUHD presents it.
#pragma once

#include "receiver.h"

#include <SoapySDR/Device.hpp>
#include <deque>

namespace emulator {

/// A device's time: a counter that runs off its own crystal or off the lab's reference.
struct DeviceClock {
    Time true_origin;
    Time origin = 0;
    double speed = 1;

    Time at(Time true_time) const { return origin + (true_time - true_origin) * speed; }
    Time true_time(Time time) const { return true_origin + (time - origin) / speed; }
};

class Usrp : public SoapySDR::Device {
public:
    explicit Usrp(const SoapySDR::Kwargs& args);
    ~Usrp() override;

    std::string getDriverKey() const override { return "b200"; }
    std::string getHardwareKey() const override { return "B200 (emulated)"; }
    size_t getNumChannels(int) const override { return 1; }
    bool getFullDuplex(int, size_t) const override { return true; }

    std::vector<std::string> listAntennas(int direction, size_t) const override;
    void setAntenna(int direction, size_t, const std::string& name) override;
    std::string getAntenna(int direction, size_t) const override { return chains_[direction].antenna; }
    std::vector<std::string> listGains(int, size_t) const override { return {"PGA"}; }
    void setGain(int direction, size_t, const std::string& name, double gain) override;
    double getGain(int direction, size_t, const std::string&) const override;
    SoapySDR::Range getGainRange(int direction, size_t, const std::string&) const override;
    void setFrequency(int direction, size_t, double frequency, const SoapySDR::Kwargs&) override;
    double getFrequency(int direction, size_t) const override { return chains_[direction].frequency; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{50e6, 6e9}}; }
    void setSampleRate(int direction, size_t, double rate) override;
    double getSampleRate(int direction, size_t) const override { return chains_[direction].rate; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{62.5e3, 61.44e6}}; }
    void setBandwidth(int direction, size_t, double width) override { chains_[direction].bandwidth = width; }
    double getBandwidth(int direction, size_t) const override { return chains_[direction].bandwidth; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{200e3, 56e6}}; }

    std::vector<std::string> listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(const std::string& source) override;
    std::string getClockSource() const override { return clock_source_; }
    std::vector<std::string> listTimeSources() const override;
    void setTimeSource(const std::string& source) override;
    std::string getTimeSource() const override { return time_source_; }
    bool hasHardwareTime(const std::string& what) const override { return what.empty() || what == "PPS"; }
    long long getHardwareTime(const std::string& what) const override;
    void setHardwareTime(long long time_ns, const std::string& what) override;
    std::vector<std::string> listSensors() const override;
    std::string readSensor(const std::string& key) const override;
    std::vector<std::string> listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int, size_t, const std::string&) const override { return "true"; }

    std::vector<std::string> getStreamFormats(int, size_t) const override { return {"CF32"}; }
    SoapySDR::Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs& args) override;
    size_t getStreamMTU(SoapySDR::Stream*) const override { return MTU; }
    int activateStream(SoapySDR::Stream* stream, int flags, long long time_ns, size_t) override;
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override;
    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns,
                   long timeout_us) override;
    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags,
                    long long time_ns, long timeout_us) override;
    int readStreamStatus(SoapySDR::Stream* stream, size_t& mask, int& flags, long long& time_ns,
                         long timeout_us) override;

private:
    static constexpr size_t MTU = 2040;

    /// The settings of one direction.
    struct Chain {
        std::string antenna;
        double gain = 0, rate = 1e6, bandwidth = 56e6;
        double frequency = 100e6;
        /// Where the synthesiser really is until `tuned_at`.
        double former_frequency = 100e6;
        Time tuned_at = 0;
        size_t buffer_samples = 0;

        double carrier(Time when) const { return when < tuned_at ? former_frequency : frequency; }
    };
    /// A TX status message, which the host sees from the true time `due` on.
    struct Status {
        Time due;
        int code, flags;
    };
    /// Samples that wait in the TX buffer until the true time `end`.
    struct Queued {
        Time end;
        size_t count;
    };
    enum class Rx { Stopped, Streaming, LateCommand, Stalled };
    enum class Burst { Closed, Open, Dropped };

    void require_plugged() const;
    bool reference_locked() const;
    bool has_pps() const;
    /// The clock, brought up to date with a pending PPS latch and the state of the reference.
    DeviceClock clock() const;
    bool is_rx(SoapySDR::Stream* stream) const;
    bool wait_for_tx_room(size_t count, Time deadline);
    void begin_burst(int flags, long long time_ns);
    void transmit(const Sample* samples, size_t count, bool ends_burst);
    void report(Time due, int code, int flags = 0);

    const std::string name_;
    const Settings settings_;
    const EventLog log_;
    mutable Faults faults_;
    MappedTrack track_;
    Receiver receiver_;
    double master_clock_ = 0;
    Chain chains_[2];
    std::string clock_source_ = "internal", time_source_ = "internal";

    mutable std::mutex clock_mutex_;
    mutable DeviceClock clock_{now()};
    /// The true time of the edge that will set the clock to `latch_value_`, or 0.
    mutable Time latch_at_ = 0;
    Time latch_value_ = 0;
    mutable Time last_pps_ = 0;

    Rx rx_ = Rx::Stopped;
    int64_t next_rx_sample_ = 0;

    Burst burst_ = Burst::Closed;
    bool drop_rest_of_late_burst_ = false;
    /// The true time at which the next TX sample leaves the FPGA.
    Time next_tx_ = 0;
    std::deque<Queued> queued_;
    std::vector<Sample16> wire_;
    std::mutex status_mutex_;
    std::deque<Status> statuses_;
};

} // namespace emulator
