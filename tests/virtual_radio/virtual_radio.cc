// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR device for the tests: "driver=zakotfs_virtual,air=FILE[,overflow_at=N]".
//
// What it sends is appended to FILE as 12-bit samples. It receives that file, in short reads, with
// its own noise and with one overflow that loses samples. Before and after a burst it hears noise.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <array>
#include <chrono>
#include <complex>
#include <filesystem>
#include <fstream>
#include <random>
#include <thread>

namespace {

using Sample = std::array<std::int16_t, 2>;
constexpr float full_scale = 2047.0F;
constexpr std::size_t mtu = 1500;
constexpr long lost_in_overflow = 7777; // more than a frame

std::int16_t quantised(float value)
{
    return static_cast<std::int16_t>(std::lround(std::clamp(value, -full_scale, full_scale)));
}

class VirtualRadio final : public SoapySDR::Device
{
public:
    explicit VirtualRadio(const SoapySDR::Kwargs& args)
        : d_air(args.at("air")),
          d_on_air(d_air + ".on"),
          d_overflow_at(args.count("overflow_at") != 0 ? std::stol(args.at("overflow_at")) : -1)
    {
    }

    std::size_t getNumChannels(int /*direction*/) const override { return 1; }
    std::vector<std::string> getStreamFormats(int /*direction*/,
                                              std::size_t /*channel*/) const override
    {
        return {SOAPY_SDR_CF32};
    }
    SoapySDR::Stream* setupStream(int direction, const std::string& /*format*/,
                                  const std::vector<std::size_t>& /*channels*/,
                                  const SoapySDR::Kwargs& /*args*/) override
    {
        return reinterpret_cast<SoapySDR::Stream*>(&d_rate.at(direction));
    }
    std::size_t getStreamMTU(SoapySDR::Stream* /*stream*/) const override { return mtu; }
    int activateStream(SoapySDR::Stream* /*stream*/, int /*flags*/, long long /*time*/,
                       std::size_t /*count*/) override
    {
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* stream, int /*flags*/, long long /*time*/) override
    {
        closeStream(stream);
        return 0;
    }
    void closeStream(SoapySDR::Stream* stream) override
    {
        if (static_cast<void*>(stream) == &d_rate[SOAPY_SDR_TX]) {
            std::filesystem::remove(d_on_air);
        }
    }

    void setSampleRate(int direction, std::size_t /*channel*/, double rate) override
    {
        d_rate.at(direction) = std::round(rate / 1e4) * 1e4;
    }
    double getSampleRate(int direction, std::size_t /*channel*/) const override
    {
        return d_rate.at(direction);
    }
    SoapySDR::RangeList getSampleRateRange(int /*direction*/,
                                           std::size_t /*channel*/) const override
    {
        return {{1e6, 20e6}};
    }
    void setFrequency(int direction, std::size_t /*channel*/, double frequency,
                      const SoapySDR::Kwargs& /*args*/) override
    {
        d_frequency.at(direction) = frequency;
    }
    double getFrequency(int direction, std::size_t /*channel*/) const override
    {
        return d_frequency.at(direction);
    }
    SoapySDR::RangeList getFrequencyRange(int /*direction*/, std::size_t /*channel*/) const override
    {
        return {{1e6, 6e9}};
    }
    SoapySDR::Range getGainRange(int /*direction*/, std::size_t /*channel*/) const override
    {
        return {0.0, 60.0};
    }
    bool hasHardwareTime(const std::string& /*what*/) const override { return true; }

    int writeStream(SoapySDR::Stream* /*stream*/, const void* const* buffers, std::size_t count,
                    int& flags, long long /*time*/, long /*timeout*/) override
    {
        const auto* samples = static_cast<const std::complex<float>*>(buffers[0]);
        std::vector<Sample> coded(std::min(count, mtu));
        std::transform(samples, samples + coded.size(), coded.begin(),
                       [](std::complex<float> sample) {
                           return Sample{quantised(full_scale * sample.real()),
                                         quantised(full_scale * sample.imag())};
                       });
        const std::ofstream marker(d_on_air);
        std::ofstream(d_air, std::ios::binary | std::ios::app)
            .write(reinterpret_cast<const char*>(coded.data()),
                   static_cast<std::streamsize>(coded.size() * sizeof(Sample)));
        if ((flags & SOAPY_SDR_END_BURST) != 0 && coded.size() == count) {
            std::ofstream(d_air + ".bursts", std::ios::app)
                << std::filesystem::file_size(d_air) / sizeof(Sample) << '\n';
        }
        return static_cast<int>(coded.size());
    }

    int readStream(SoapySDR::Stream* /*stream*/, void* const* buffers, std::size_t count,
                   int& flags, long long& time, long /*timeout*/) override
    {
        if (d_overflow_at >= 0 && d_position >= d_overflow_at) {
            d_overflow_at = -1;
            d_position += lost_in_overflow;
            d_elapsed += lost_in_overflow;
            return SOAPY_SDR_OVERFLOW;
        }
        const bool sending = std::filesystem::exists(d_on_air);
        std::vector<Sample> coded(std::min(count, 1 + d_random() % mtu));
        std::ifstream air(d_air, std::ios::binary);
        air.seekg(d_position * static_cast<long>(sizeof(Sample)))
            .read(reinterpret_cast<char*>(coded.data()),
                  static_cast<std::streamsize>(coded.size() * sizeof(Sample)));
        const std::size_t heard = air.gcount() / sizeof(Sample);
        if (heard > 0) {
            coded.resize(heard);
        } else {
            std::this_thread::sleep_for(std::chrono::microseconds(500));
            if (sending || std::filesystem::exists(d_on_air)) {
                return SOAPY_SDR_TIMEOUT; // a busy host must not put noise inside a burst
            }
        }
        std::transform(coded.begin(), coded.end(), static_cast<std::complex<float>*>(buffers[0]),
                       [this](Sample sample) {
                           const auto converted = [this](std::int16_t value) {
                               return static_cast<float>(quantised(static_cast<float>(value) +
                                                                   d_noise(d_random))) /
                                      full_scale;
                           };
                           return std::complex<float>{converted(sample[0]), converted(sample[1])};
                       });
        flags = SOAPY_SDR_HAS_TIME;
        time = std::llround(1e9 * static_cast<double>(d_elapsed) / d_rate[SOAPY_SDR_RX]);
        d_position += static_cast<long>(heard);
        d_elapsed += static_cast<long>(coded.size());
        return static_cast<int>(coded.size());
    }

private:
    std::string d_air;
    std::string d_on_air;
    long d_overflow_at;
    long d_position = 0;
    long d_elapsed = 0;
    std::array<double, 2> d_rate{1e6, 1e6};
    std::array<double, 2> d_frequency{};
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
