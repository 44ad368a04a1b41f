// SPDX-License-Identifier: GPL-3.0-or-later
// Stands in for libhackrf under Debian's SoapyHackRF module: one HackRF, with no USB.
#include "paced_stream.h"

#include <libhackrf/hackrf.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <deque>
#include <string>

struct hackrf_device {
    double rate = 10e6;
    std::atomic<std::uint32_t> tx_gain_db{0};
    std::atomic<bool> running{false};
    std::thread thread;
};

namespace {

constexpr std::size_t transfer_bytes = 262144;

hackrf_device& the_device()
{
    static hackrf_device device;
    return device;
}

/// What a network's timing and power control feel of a HackRF: the transfers that libhackrf keeps
/// in flight, and the gain. The air has the sample rate ZAKOTFS_TEST_AIR_RATE.
class Transmitter
{
public:
    std::vector<std::uint8_t> radiated(const std::vector<std::uint8_t>& transfer,
                                       const hackrf_device& device)
    {
        const char* air_rate = std::getenv("ZAKOTFS_TEST_AIR_RATE");
        if (air_rate == nullptr) {
            return transfer;
        }
        d_in_flight.insert(d_in_flight.end(), transfer.begin(), transfer.end());
        const double step = device.rate / std::strtod(air_rate, nullptr);
        const double gain = std::pow(10.0, (device.tx_gain_db - unity_gain_db) / 20.0);
        constexpr double samples = transfer_bytes / 2.0;
        std::vector<std::uint8_t> air;
        while (d_place < samples) {
            const auto first = static_cast<std::size_t>(d_place);
            for (const std::size_t index : {2 * first, 2 * first + 1}) {
                const double value =
                    d_in_flight[index] +
                    (d_place - std::floor(d_place)) * (d_in_flight[index + 2] - d_in_flight[index]);
                air.push_back(static_cast<std::uint8_t>(
                    std::lround(std::clamp(gain * value + d_dither(d_random), -126.0, 126.0))));
            }
            d_place += step;
        }
        d_place -= samples;
        d_in_flight.erase(d_in_flight.begin(), d_in_flight.begin() + transfer_bytes);
        return air;
    }

private:
    static constexpr double unity_gain_db = 20.0;
    std::deque<std::int8_t> d_in_flight = std::deque<std::int8_t>(4 * transfer_bytes);
    double d_place = 0.0;
    std::minstd_rand d_random;
    std::uniform_real_distribution<double> d_dither{-0.5, 0.5}; // or a weak signal rounds to 0
};

int begin(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context, bool sends)
{
    device->running = true;
    device->thread = std::thread([=] {
        Listener listener;
        Transmitter transmitter;
        std::ofstream air(sends ? air_file() : "/dev/null", std::ios::binary | std::ios::app);
        stream_in_real_time(
            device->running, device->rate, transfer_bytes, [&](std::vector<std::uint8_t>& buffer) {
                if (!sends) {
                    listener.fill(buffer, 0);
                }
                hackrf_transfer transfer{device,         buffer.data(), transfer_bytes,
                                         transfer_bytes, context,       context};
                const int status = callback(&transfer);
                const std::vector<std::uint8_t> sent = transmitter.radiated(buffer, *device);
                air.write(reinterpret_cast<const char*>(sent.data()),
                          static_cast<std::streamsize>(sent.size()));
                return status == 0;
            });
    });
    return 0;
}

int end(hackrf_device* device)
{
    device->running = false;
    if (device->thread.joinable()) {
        device->thread.join();
    }
    return 0;
}

} // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
hackrf_device_list_t* hackrf_device_list()
{
    static hackrf_device_list_t list{nullptr, nullptr, nullptr, 1, nullptr, 0};
    return &list;
}
void hackrf_device_list_free(hackrf_device_list_t* /*list*/) {}
int hackrf_device_list_open(hackrf_device_list_t* /*list*/, int /*index*/, hackrf_device** device)
{
    *device = &the_device();
    return 0;
}
int hackrf_open_by_serial(const char* const /*serial*/, hackrf_device** device)
{
    *device = &the_device();
    return 0;
}
int hackrf_close(hackrf_device* device) { return end(device); }
int hackrf_board_id_read(hackrf_device* /*device*/, std::uint8_t* value)
{
    *value = 2;
    return 0;
}
int hackrf_version_string_read(hackrf_device* /*device*/, char* version, std::uint8_t length)
{
    std::strncpy(version, "stand-in", length);
    return 0;
}
int hackrf_board_partid_serialno_read(hackrf_device* /*device*/, read_partid_serialno_t* numbers)
{
    *numbers = {{1, 2}, {0, 0, 0, 1}};
    return 0;
}
int hackrf_si5351c_read(hackrf_device* /*device*/, std::uint16_t /*number*/, std::uint16_t* value)
{
    *value = 0x51;
    return 0;
}
int hackrf_set_sample_rate(hackrf_device* device, const double rate)
{
    device->rate = rate;
    return 0;
}
int hackrf_start_rx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context)
{
    return begin(device, callback, context, false);
}
int hackrf_start_tx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context)
{
    return begin(device, callback, context, true);
}
int hackrf_stop_rx(hackrf_device* device) { return end(device); }
int hackrf_stop_tx(hackrf_device* device) { return end(device); }
int hackrf_is_streaming(hackrf_device* device)
{
    return device->running ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED;
}
int hackrf_init() { return 0; }
int hackrf_exit() { return 0; }
int hackrf_set_amp_enable(hackrf_device* /*device*/, const std::uint8_t /*value*/) { return 0; }
int hackrf_set_antenna_enable(hackrf_device* /*device*/, const std::uint8_t /*value*/) { return 0; }
int hackrf_set_baseband_filter_bandwidth(hackrf_device* /*device*/, const std::uint32_t /*value*/)
{
    return 0;
}
int hackrf_set_freq(hackrf_device* /*device*/, const std::uint64_t /*value*/) { return 0; }
int hackrf_set_lna_gain(hackrf_device* /*device*/, std::uint32_t /*value*/) { return 0; }
int hackrf_set_txvga_gain(hackrf_device* device, std::uint32_t value)
{
    device->tx_gain_db = value;
    return 0;
}
int hackrf_set_vga_gain(hackrf_device* /*device*/, std::uint32_t /*value*/) { return 0; }
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
