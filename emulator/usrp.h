// A B2xx as SoapyUHD presents it, or another model as its module does.
#pragma once

#include "bursts.h"
#include "models.h"
#include "receiver.h"
#include "timebase.h"
#include "usb.h"

#include <SoapySDR/Device.hpp>
#include <thread>

namespace emulator {

class Usrp : public SoapySDR::Device {
public:
    explicit Usrp(const SoapySDR::Kwargs& args);
    ~Usrp() override;

    std::string getDriverKey() const override { return model_.driver_key; }
    std::string getHardwareKey() const override { return model_.hardware_key + " (emulated)"; }
    size_t getNumChannels(int direction) const override {
        return gains(direction).empty() ? 0 : model_.channels;
    }
    bool getFullDuplex(int, size_t) const override { return model_.transmits(); }

    std::vector<std::string> listAntennas(int direction, size_t) const override;
    void setAntenna(int direction, size_t, const std::string& name) override;
    std::string getAntenna(int direction, size_t) const override { return chains_[direction].antenna; }
    std::vector<std::string> listGains(int direction, size_t) const override;
    void setGain(int direction, size_t, const std::string& name, double gain) override;
    double getGain(int direction, size_t, const std::string&) const override;
    SoapySDR::Range getGainRange(int direction, size_t, const std::string&) const override;
    void setFrequency(int direction, size_t, double frequency, const SoapySDR::Kwargs&) override;
    double getFrequency(int direction, size_t) const override { return chains_[direction].frequency; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {model_.frequencies}; }
    void setSampleRate(int direction, size_t, double rate) override;
    double getSampleRate(int direction, size_t) const override { return chains_[direction].rate; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {model_.rates}; }
    void setBandwidth(int direction, size_t, double width) override { chains_[direction].bandwidth = width; }
    double getBandwidth(int direction, size_t) const override { return chains_[direction].bandwidth; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{200e3, 56e6}}; }

    std::vector<std::string> listClockSources() const override { return model_.clock_sources; }
    void setClockSource(const std::string& source) override;
    std::string getClockSource() const override { return clock_source_; }
    std::vector<std::string> listTimeSources() const override { return model_.time_sources; }
    void setTimeSource(const std::string& source) override;
    std::string getTimeSource() const override { return time_source_; }
    bool hasHardwareTime(const std::string& what) const override;
    long long getHardwareTime(const std::string& what) const override;
    void setHardwareTime(long long time_ns, const std::string& what) override;
    std::vector<std::string> listSensors() const override;
    std::string readSensor(const std::string& key) const override;
    std::vector<std::string> listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int direction, size_t, const std::string&) const override;

    std::vector<std::string> getStreamFormats(int, size_t) const override { return {"CF32"}; }
    SoapySDR::Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs& args) override;
    size_t getStreamMTU(SoapySDR::Stream*) const override { return model_.mtu; }
    int activateStream(SoapySDR::Stream* stream, int flags, long long time_ns, size_t) override;
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override;
    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns,
                   long timeout_us) override;
    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags,
                    long long time_ns, long timeout_us) override;
    int readStreamStatus(SoapySDR::Stream* stream, size_t& mask, int& flags, long long& time_ns,
                         long timeout_us) override;

private:
    static constexpr Time TRANSPORT_SECONDS = 200e-6;

    /// The settings of one direction.
    struct Chain {
        std::string antenna;
        std::map<std::string, double> gains;
        double rate = 1e6, bandwidth = 56e6;
        bool rate_is_set = false;
        double frequency = 100e6;
        /// Where the synthesiser really is until `tuned_at`.
        double former_frequency = 100e6;
        Time tuned_at = 0;
        size_t buffer_samples = 0;

        double gain() const;
        double carrier(Time when) const { return when < tuned_at ? former_frequency : frequency; }
    };
    /// Samples that wait in the TX buffer until the true time `end`.
    struct Queued {
        Time end;
        size_t count;
    };
    enum class Rx { Stopped, Streaming, LateCommand, Stalled };

    void require_plugged() const;
    /// What every call that waits for the device's reply goes through.
    void control() const;
    void watch_for_unplugging();
    const std::vector<GainElement>& gains(int direction) const;
    void choose_master_clock(int direction, double rate);
    void require_free_input(const std::string& source, const std::string& other) const;
    long long to_ns(Time device_time) const { return std::llround(device_time * time_rate_ * 1e9L); }
    Time from_ns(long long time_ns) const { return time_ns * 1e-9L / time_rate_; }
    bool is_rx(SoapySDR::Stream* stream) const;
    int deliver(int64_t& next, size_t count, void* buffer, int& flags, long long& time_ns);
    bool wait_for_tx_room(size_t count, Time deadline);
    void transmit(const Sample* samples, size_t count, std::optional<Time> device_time, bool ends_burst);

    const std::string name_;
    const Settings settings_;
    const Model model_;
    const double time_rate_;
    const Claim claim_;
    const EventLog log_;
    mutable Faults faults_;
    mutable Timebase timebase_;
    MappedTrack track_;
    Receiver receiver_;
    Bursts bursts_;
    double master_clock_ = 0;
    bool master_clock_is_automatic_ = false;
    Chain chains_[2];
    std::string clock_source_ = "internal", time_source_ = "internal";

    Rx rx_ = Rx::Stopped;
    int64_t next_rx_sample_ = 0;
    /// The samples that were unread at the last stop, which UHD delivers before any others.
    int64_t backlog_next_ = 0, backlog_end_ = 0;
    std::deque<Queued> queued_;
    std::vector<Sample16> wire_;

    std::atomic<bool> closing_{false};
    std::thread watcher_;
};

} // namespace emulator
