// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <random>
#include <thread>
#include <vector>

/// The air of the stand-ins for vendors' libraries: the file ZAKOTFS_TEST_AIR, of signed 8-bit
/// pairs.
inline const char* air_file()
{
    const char* name = std::getenv("ZAKOTFS_TEST_AIR");
    return name != nullptr ? name : "/dev/null";
}

/// The air of the other direction, if the radios are one end of a two-way network.
inline const char* other_air_file() { return std::getenv("ZAKOTFS_TEST_HEARS"); }

/// Calls transfer(buffer) at the pace of the samples, whether or not the host keeps up, until it
/// returns false or `running` does. ZAKOTFS_TEST_PACE scales that pace.
template <typename Transfer>
void stream_in_real_time(const std::atomic<bool>& running, double rate, std::size_t bytes,
                         Transfer transfer)
{
    if (const char* pace = std::getenv("ZAKOTFS_TEST_PACE")) {
        rate *= std::strtod(pace, nullptr);
    }
    std::vector<std::uint8_t> buffer(bytes);
    const auto start = std::chrono::steady_clock::now();
    for (long count = 1; running && transfer(buffer); ++count) {
        std::this_thread::sleep_until(
            start + std::chrono::duration<double>(static_cast<double>(count) *
                                                  static_cast<double>(bytes) / 2.0 / rate));
    }
}

/// Reads the air as it grows, with a little noise; after its end there is noise alone. In a network
/// it begins where the air ends.
class Listener
{
public:
    void fill(std::vector<std::uint8_t>& buffer, int zero)
    {
        std::fill(buffer.begin(), buffer.end(), 0);
        d_air.clear();
        d_air.read(reinterpret_cast<char*>(buffer.data()),
                   static_cast<std::streamsize>(buffer.size()));
        for (std::uint8_t& value : buffer) {
            value = static_cast<std::uint8_t>(static_cast<std::int8_t>(value) + zero +
                                              static_cast<int>(d_random() % 3) - 1);
        }
    }

private:
    std::ifstream d_air = other_air_file() != nullptr
                              ? std::ifstream(other_air_file(), std::ios::binary | std::ios::ate)
                              : std::ifstream(air_file(), std::ios::binary);
    std::minstd_rand d_random;
};
