// SPDX-License-Identifier: GPL-3.0-or-later
// Stands in for librtlsdr under Debian's SoapyRTLSDR module: one dongle with an R820T, with no USB.
#include "paced_stream.h"

#include <rtl-sdr.h>

#include <algorithm>
#include <array>
#include <cstdio>

struct rtlsdr_dev {
    std::uint32_t rate = 2048000;
    std::uint32_t frequency = 100000000;
    int gain = 0;
    std::atomic<bool> running{false};
};

namespace {

constexpr std::array<int, 8> gains{0, 77, 144, 207, 280, 364, 434, 496}; // tenths of a decibel

} // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
std::uint32_t rtlsdr_get_device_count() { return 1; }
const char* rtlsdr_get_device_name(std::uint32_t /*index*/) { return "stand-in"; }
int rtlsdr_get_device_usb_strings(std::uint32_t /*index*/, char* maker, char* product, char* serial)
{
    for (char* text : {maker, product, serial}) {
        std::snprintf(text, 256, "00000001");
    }
    return 0;
}
int rtlsdr_open(rtlsdr_dev_t** device, std::uint32_t /*index*/)
{
    static rtlsdr_dev only;
    *device = &only;
    return 0;
}
rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t* /*device*/) { return RTLSDR_TUNER_R820T; }
int rtlsdr_get_tuner_gains(rtlsdr_dev_t* /*device*/, int* listed)
{
    if (listed != nullptr) {
        std::copy(gains.begin(), gains.end(), listed);
    }
    return gains.size();
}
int rtlsdr_set_tuner_gain(rtlsdr_dev_t* device, int gain)
{
    device->gain = *std::lower_bound(gains.begin(), gains.end() - 1, gain);
    return 0;
}
int rtlsdr_get_tuner_gain(rtlsdr_dev_t* device) { return device->gain; }
int rtlsdr_set_center_freq(rtlsdr_dev_t* device, std::uint32_t frequency)
{
    device->frequency = frequency;
    return 0;
}
std::uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t* device) { return device->frequency; }
int rtlsdr_set_sample_rate(rtlsdr_dev_t* device, std::uint32_t rate)
{
    device->rate = rate;
    return 0;
}
std::uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t* device) { return device->rate; }
int rtlsdr_read_async(rtlsdr_dev_t* device, rtlsdr_read_async_cb_t callback, void* context,
                      std::uint32_t /*buffers*/, std::uint32_t bytes)
{
    Listener listener;
    device->running = true;
    stream_in_real_time(device->running, device->rate, bytes,
                        [&](std::vector<std::uint8_t>& buffer) {
                            listener.fill(buffer, 128);
                            callback(buffer.data(), bytes, context);
                            return true;
                        });
    return 0;
}
int rtlsdr_cancel_async(rtlsdr_dev_t* device)
{
    device->running = false;
    return 0;
}
int rtlsdr_get_index_by_serial(const char* /*serial*/) { return 0; }
int rtlsdr_close(rtlsdr_dev_t* /*device*/) { return 0; }
int rtlsdr_get_freq_correction(rtlsdr_dev_t* /*device*/) { return 0; }
int rtlsdr_reset_buffer(rtlsdr_dev_t* /*device*/) { return 0; }
int rtlsdr_set_agc_mode(rtlsdr_dev_t* /*device*/, int /*value*/) { return 0; }
int rtlsdr_set_bias_tee(rtlsdr_dev_t* /*device*/, int /*value*/) { return 0; }
int rtlsdr_set_direct_sampling(rtlsdr_dev_t* /*device*/, int /*value*/) { return 0; }
int rtlsdr_set_freq_correction(rtlsdr_dev_t* /*device*/, int /*value*/) { return 0; }
int rtlsdr_set_offset_tuning(rtlsdr_dev_t* /*device*/, int /*value*/) { return 0; }
int rtlsdr_set_testmode(rtlsdr_dev_t* /*device*/, int /*value*/) { return 0; }
int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t* /*device*/, int /*value*/) { return 0; }
int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t* /*device*/, std::uint32_t /*value*/) { return 0; }
int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t* /*device*/, int /*stage*/, int /*value*/) { return 0; }
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
