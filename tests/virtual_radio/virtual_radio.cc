// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR device for the tests: "driver=zakotfs_virtual,air=FILE", and then any of:
//   hears=FILE     it is duplex, and hears this file from wherever that ends when it starts
//   lead=N         it sends at most N samples more than its process has heard, so that two ends
//                  keep one time on a busy machine
//   overflow_at=N  it loses samples once, there
//   stuck=1        it moves no samples
//   throws=WORDS   its stream cannot start
//   like=usrp      as in UHD, several channels start only at a stated time
//   like=sdrplay   as in SoapySDRPlay3, its gain elements are reductions
//
// What it sends goes through a deep queue, in real time, to FILE as 12-bit samples; closing drops
// the queue. It receives that file in real time, in short reads, with its own noise and with one
// overflow that loses samples. Before and after a burst it hears noise. It has few sample rates,
// named antennas and a gain range, and starts with its AGC on. Its second receive channel lags a
// quarter turn. Each frequency and gain that it takes is appended to FILE.settings. The stream
// argument queue=N shortens its queue to N samples.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <deque>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <complex>
#include <filesystem>
#include <fstream>
#include <map>
#include <random>
#include <stdexcept>
#include <thread>

namespace {

using Sample = std::array<std::int16_t, 2>;
constexpr float full_scale = 2047.0F;
constexpr std::size_t mtu = 1500;
using Clock = std::chrono::steady_clock;
constexpr long lost_in_overflow = 7777; // more than a frame

std::atomic<long>& heard_by_process()
{
    static std::atomic<long> count{0};
    return count;
}

std::int16_t quantised(float value)
{
    return static_cast<std::int16_t>(std::lround(std::clamp(value, -full_scale, full_scale)));
}

std::string option(const SoapySDR::Kwargs& args, const std::string& key)
{
    return args.count(key) != 0 ? args.at(key) : "";
}

class VirtualRadio final : public SoapySDR::Device
{
public:
    explicit VirtualRadio(const SoapySDR::Kwargs& args)
        : d_air(args.at("air")),
          d_on_air(d_air + ".on"),
          d_heard(args.count("hears") != 0 ? args.at("hears") : d_air),
          d_overflow_at(args.count("overflow_at") != 0 ? std::stol(args.at("overflow_at")) : -1),
          d_lead(args.count("lead") != 0 ? std::stol(args.at("lead")) : -1),
          d_stuck(args.count("stuck") != 0),
          d_throws(option(args, "throws")),
          d_like(option(args, "like"))
    {
    }

    std::size_t getNumChannels(int direction) const override
    {
        return direction == SOAPY_SDR_RX ? 2 : 1;
    }
    std::vector<std::string> getStreamFormats(int /*direction*/,
                                              std::size_t /*channel*/) const override
    {
        return {SOAPY_SDR_CF32};
    }
    SoapySDR::Stream* setupStream(int direction, const std::string& /*format*/,
                                  const std::vector<std::size_t>& channels,
                                  const SoapySDR::Kwargs& args) override
    {
        if (direction == SOAPY_SDR_RX) {
            d_channels = std::max<std::size_t>(1, channels.size());
        } else if (args.count("queue") != 0) {
            d_queue_depth = std::stoul(args.at("queue"));
        }
        return reinterpret_cast<SoapySDR::Stream*>(&d_rate.at(direction));
    }
    SoapySDR::ArgInfoList getStreamArgsInfo(int /*direction*/,
                                            std::size_t /*channel*/) const override
    {
        SoapySDR::ArgInfo queue;
        queue.key = "queue";
        return {queue};
    }
    std::size_t getStreamMTU(SoapySDR::Stream* /*stream*/) const override { return mtu; }
    int activateStream(SoapySDR::Stream* stream, int flags, long long /*time*/,
                       std::size_t /*count*/) override
    {
        if (!d_throws.empty()) {
            throw std::runtime_error(d_throws);
        }
        if (d_like == "usrp" && d_channels > 1 && (flags & SOAPY_SDR_HAS_TIME) == 0) {
            throw std::runtime_error("several channels cannot start now");
        }
        const int direction = sends(stream) ? SOAPY_SDR_TX : SOAPY_SDR_RX;
        d_started.at(direction) = Clock::now();
        if (direction == SOAPY_SDR_RX && d_heard != d_air && std::filesystem::exists(d_heard)) {
            d_position = static_cast<long>(std::filesystem::file_size(d_heard) / sizeof(Sample));
        }
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* stream, int /*flags*/, long long /*time*/) override
    {
        closeStream(stream);
        return 0;
    }
    void closeStream(SoapySDR::Stream* stream) override
    {
        if (sends(stream)) {
            send_due();
            d_queue.clear();
            std::filesystem::remove(d_on_air);
        }
    }

    void setSampleRate(int direction, std::size_t /*channel*/, double rate) override
    {
        d_rate.at(direction) = rate;
    }
    double getSampleRate(int direction, std::size_t /*channel*/) const override
    {
        return d_rate.at(direction);
    }
    SoapySDR::RangeList getSampleRateRange(int /*direction*/,
                                           std::size_t /*channel*/) const override
    {
        return {{1e6, 1e6}, {2e6, 2e6}, {2.5e6, 2.5e6}, {10e6, 10e6}};
    }
    // SoapySDR itself makes the overall frequency and gain of these elements.
    std::vector<std::string> listFrequencies(int /*direction*/,
                                             std::size_t /*channel*/) const override
    {
        return {"RF"};
    }
    void setFrequency(int /*direction*/, std::size_t channel, const std::string& name,
                      double frequency, const SoapySDR::Kwargs& /*args*/) override
    {
        take(channel, name, frequency);
    }
    double getFrequency(int /*direction*/, std::size_t channel,
                        const std::string& name) const override
    {
        return setting(channel, name, 0.0);
    }
    SoapySDR::RangeList getFrequencyRange(int /*direction*/, std::size_t /*channel*/,
                                          const std::string& /*name*/) const override
    {
        return {{1e6, 6e9}};
    }
    std::vector<std::string> listGains(int /*direction*/, std::size_t /*channel*/) const override
    {
        using Names = std::vector<std::string>;
        return d_like == "sdrplay" ? Names{"IFGR", "RFGR"} : Names{"PGA"};
    }
    SoapySDR::Range getGainRange(int /*direction*/, std::size_t /*channel*/,
                                 const std::string& name) const override
    {
        if (name == "IFGR") {
            return {20.0, 59.0};
        }
        return {0.0, name == "RFGR" ? 9.0 : 60.0};
    }
    void setGain(int /*direction*/, std::size_t channel, const std::string& name,
                 double gain) override
    {
        if (!d_automatic) {
            take(channel, name, std::floor(gain));
        }
    }
    double getGain(int /*direction*/, std::size_t channel, const std::string& name) const override
    {
        return setting(channel, name, name == "RFGR" ? 4.0 : 30.0);
    }
    bool hasGainMode(int /*direction*/, std::size_t /*channel*/) const override { return true; }
    void setGainMode(int /*direction*/, std::size_t /*channel*/, bool automatic) override
    {
        d_automatic = automatic;
    }
    bool getGainMode(int /*direction*/, std::size_t /*channel*/) const override
    {
        return d_automatic;
    }
    std::vector<std::string> listAntennas(int /*direction*/, std::size_t /*channel*/) const override
    {
        return {"NONE", "BAND1", "BAND2"};
    }
    void setAntenna(int /*direction*/, std::size_t /*channel*/, const std::string& name) override
    {
        d_antenna = name;
    }
    std::string getAntenna(int /*direction*/, std::size_t /*channel*/) const override
    {
        return d_antenna;
    }
    SoapySDR::RangeList getBandwidthRange(int /*direction*/, std::size_t /*channel*/) const override
    {
        return {{1.75e6, 1.75e6}, {5e6, 5e6}};
    }
    void setBandwidth(int /*direction*/, std::size_t /*channel*/, double width) override
    {
        d_bandwidth = width > 1.75e6 ? 5e6 : 1.75e6;
    }
    double getBandwidth(int /*direction*/, std::size_t /*channel*/) const override
    {
        return d_bandwidth;
    }
    bool hasHardwareTime(const std::string& /*what*/) const override { return true; }

    int writeStream(SoapySDR::Stream* /*stream*/, const void* const* buffers, std::size_t count,
                    int& flags, long long /*time*/, long /*timeout*/) override
    {
        send_due();
        if (d_stuck || d_queue.size() >= d_queue_depth) {
            std::this_thread::sleep_for(std::chrono::milliseconds(5));
            return SOAPY_SDR_TIMEOUT;
        }
        const auto* samples = static_cast<const std::complex<float>*>(buffers[0]);
        std::vector<Sample> coded(std::min(count, mtu));
        std::transform(samples, samples + coded.size(), coded.begin(),
                       [](std::complex<float> sample) {
                           return Sample{quantised(full_scale * sample.real()),
                                         quantised(full_scale * sample.imag())};
                       });
        d_queue.insert(d_queue.end(), coded.begin(), coded.end());
        d_written += static_cast<long>(coded.size());
        if ((flags & SOAPY_SDR_END_BURST) != 0 && coded.size() == count) {
            std::ofstream(d_air + ".bursts", std::ios::app) << d_written << '\n';
        }
        return static_cast<int>(coded.size());
    }

    int readStream(SoapySDR::Stream* /*stream*/, void* const* buffers, std::size_t count,
                   int& flags, long long& time, long /*timeout*/) override
    {
        if (d_stuck || due(SOAPY_SDR_RX) < 0) {
            std::this_thread::sleep_for(std::chrono::milliseconds(5));
            return SOAPY_SDR_TIMEOUT;
        }
        if (d_overflow_at >= 0 && d_position >= d_overflow_at) {
            d_overflow_at = -1;
            d_position += lost_in_overflow;
            d_elapsed[SOAPY_SDR_RX] += lost_in_overflow;
            return SOAPY_SDR_OVERFLOW;
        }
        const bool sending = std::filesystem::exists(d_heard + ".on");
        std::vector<Sample> coded(std::min(count, 1 + d_random() % mtu));
        std::ifstream air(d_heard, std::ios::binary);
        air.seekg(d_position * static_cast<long>(sizeof(Sample)))
            .read(reinterpret_cast<char*>(coded.data()),
                  static_cast<std::streamsize>(coded.size() * sizeof(Sample)));
        const std::size_t heard = air.gcount() / sizeof(Sample);
        if (heard > 0) {
            coded.resize(heard);
            d_last_heard = Clock::now();
        } else if (d_lead >= 0 && sending &&
                   Clock::now() - d_last_heard > std::chrono::seconds(2)) {
            // A trickle of noise, or the host would give this radio up while the sender is starved.
            std::this_thread::sleep_for(std::chrono::milliseconds(50));
        } else {
            if (sending || std::filesystem::exists(d_heard + ".on")) {
                std::this_thread::sleep_for(std::chrono::milliseconds(1));
                return SOAPY_SDR_TIMEOUT; // a busy host must not put noise inside a burst
            }
        }
        for (std::size_t channel = 0; channel < d_channels; ++channel) {
            std::transform(
                coded.begin(), coded.end(), static_cast<std::complex<float>*>(buffers[channel]),
                [&](Sample sample) {
                    const std::complex<float> noisy{converted(sample[0]), converted(sample[1])};
                    return channel == 0 ? noisy : std::complex<float>{noisy.imag(), -noisy.real()};
                });
        }
        flags = SOAPY_SDR_HAS_TIME;
        time =
            std::llround(1e9 * static_cast<double>(d_elapsed[SOAPY_SDR_RX]) / d_rate[SOAPY_SDR_RX]);
        d_position += static_cast<long>(heard);
        heard_by_process() += static_cast<long>(coded.size());
        d_elapsed[SOAPY_SDR_RX] += static_cast<long>(coded.size());
        return static_cast<int>(coded.size());
    }

private:
    bool sends(const void* stream) const { return stream == &d_rate[SOAPY_SDR_TX]; }

    /// With noise of its own at each call.
    float converted(std::int16_t value)
    {
        return static_cast<float>(quantised(static_cast<float>(value) + d_noise(d_random))) /
               full_scale;
    }

    void take(std::size_t channel, const std::string& name, double value)
    {
        d_settings[{channel, name}] = value;
        std::ofstream(d_air + ".settings", std::ios::app)
            << channel << ' ' << name << ' ' << std::to_string(value) << '\n';
    }
    double setting(std::size_t channel, const std::string& name, double initial) const
    {
        const auto found = d_settings.find({channel, name});
        return found == d_settings.end() ? initial : found->second;
    }

    /// The samples whose time has come.
    long due(int direction) const
    {
        const std::chrono::duration<double> time = Clock::now() - d_started.at(direction);
        return std::lround(time.count() * d_rate.at(direction)) - d_elapsed.at(direction);
    }

    void send_due()
    {
        long count = std::min(due(SOAPY_SDR_TX), static_cast<long>(d_queue.size()));
        if (d_lead >= 0) {
            count = std::min(count, heard_by_process() + d_lead - d_elapsed[SOAPY_SDR_TX]);
        }
        if (count >= 4096 && d_antenna != "NONE") {
            const std::vector<Sample> coded(d_queue.begin(), d_queue.begin() + count);
            const std::ofstream marker(d_on_air);
            std::ofstream(d_air, std::ios::binary | std::ios::app)
                .write(reinterpret_cast<const char*>(coded.data()),
                       static_cast<std::streamsize>(coded.size() * sizeof(Sample)));
        }
        if (count >= 4096) {
            d_queue.erase(d_queue.begin(), d_queue.begin() + count);
            d_elapsed[SOAPY_SDR_TX] += count;
        }
    }

    std::string d_air;
    std::string d_on_air;
    std::string d_heard;
    long d_overflow_at;
    long d_lead;
    bool d_stuck;
    std::string d_throws;
    std::string d_like;
    bool d_automatic = d_like != "usrp";
    std::map<std::pair<std::size_t, std::string>, double> d_settings;
    double d_bandwidth = 5e6;
    std::string d_antenna = "NONE";
    std::size_t d_channels = 1;
    std::array<Clock::time_point, 2> d_started{Clock::now(), Clock::now()};
    Clock::time_point d_last_heard = Clock::now();
    std::size_t d_queue_depth = 1 << 21;
    std::deque<Sample> d_queue;
    long d_position = 0;
    long d_written = 0;
    std::array<long, 2> d_elapsed{};
    std::array<double, 2> d_rate{1e6, 1e6};
    std::mt19937 d_random;
    std::normal_distribution<float> d_noise{0.0F, 4.0F};
};

SoapySDR::KwargsList find_radio(const SoapySDR::Kwargs& args)
{
    return args.count("air") != 0 ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}
SoapySDR::Device* make_radio(const SoapySDR::Kwargs& args) { return new VirtualRadio(args); }

const SoapySDR::Registry registered("zakotfs_virtual", &find_radio, &make_radio,
                                    SOAPY_SDR_ABI_VERSION);

} // namespace
