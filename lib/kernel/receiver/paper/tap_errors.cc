// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/paper/tap_errors.h"

#include "core/numeric.h"
#include "core/vector_ops.h"
#include "receiver/channel_basis.h"

namespace gr::zakotfs::kernel {

TapErrors::TapErrors(const FrameGeometry& frame)
    : d_window(frame.pilot_window),
      d_empty_directions(empty_delay_directions(frame)),
      d_scratch(d_window.size())
{
    // Sidelobes fall as 1 / x, so the power beyond an outermost tap grows with its distance from
    // the paths. The shares are those that gave the lowest BER under Veh-A.
    constexpr float delay_share = 0.5F;
    constexpr float doppler_share = 0.05F;
    for (Index k = 0; k < d_window.delays; ++k) {
        const Index delay_distance =
            (k == 0 ? frame.ut.a1 : 0) + (k == d_window.delays - 1 ? frame.ut.a2 : 0);
        for (Index l = 0; l < d_window.dopplers; ++l) {
            const Index doppler_distance =
                l == 0 || l == d_window.dopplers - 1 ? d_window.dopplers / 2 : 0;
            d_edge_distance.push_back(delay_share * static_cast<float>(delay_distance) +
                                      doppler_share * static_cast<float>(doppler_distance));
            d_edge_total += d_edge_distance.back();
        }
    }
}

double TapErrors::noise_power(const Complex* taps)
{
    const Index width = d_window.dopplers;
    if (d_empty_directions.empty()) {
        // Few taps hold a path, so the median is noise, whose power is exponential.
        std::copy_n(taps, d_window.size(), d_scratch.begin());
        const auto median = d_scratch.begin() + d_window.size() / 2;
        std::nth_element(d_scratch.begin(), median, d_scratch.end(),
                         [](Complex a, Complex b) { return std::norm(a) < std::norm(b); });
        return d_window.size() > 1 ? std::norm(*median) / std::log(2.0) : 0.0;
    }
    double total = 0.0;
    for (const std::vector<Complex>& direction : d_empty_directions) {
        std::fill_n(d_scratch.begin(), width, Complex{});
        for (Index k = 0; k < d_window.delays; ++k) {
            scale_add(d_scratch.data(), taps + k * width, std::conj(direction[k]), width);
        }
        total += energy(d_scratch.data(), width);
    }
    return total / static_cast<double>(width) / static_cast<double>(d_empty_directions.size());
}

TapErrors::Powers TapErrors::measure(const Complex* taps)
{
    const double noise = std::max(noise_power(taps), 1e-20);
    weigh(d_scratch.data(), taps, d_edge_distance.data(), d_window.size());
    const double edges = inner_product(taps, d_scratch.data(), d_window.size()).real();
    return {noise, std::max(0.0, edges - d_edge_total * noise)};
}

} // namespace gr::zakotfs::kernel
