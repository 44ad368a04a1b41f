// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "receiver/decision_distance.h"

#include <gnuradio/zakotfs/kernel/receiver/receiver.h>
#include <gnuradio/zakotfs/kernel/waveform/constellation.h>

#include <algorithm>
#include <array>

namespace gr::zakotfs::kernel {

void Receiver::receive(const Complex* grid, UtOutput* outputs)
{
    outputs->metrics = equalize(grid, outputs->symbols);
    if (outputs->soft_bits != nullptr) {
        write_soft_bits(*this, outputs->symbols, outputs->metrics, outputs->soft_bits);
    }
    if (outputs->taps != nullptr) {
        taps(outputs->taps);
    }
}

void require_own_allocation(const FrameGeometry& frame, const std::string& receiver)
{
    require(
        frame.group.empty(),
        frame.ut.name + " shares its allocation, and " + receiver +
            " takes one UT at a time, so the others would be noise to it; use the turbo receiver");
}

bool is_reliable(const FrameGeometry& frame, double symbol_variance)
{
    constexpr double deviations = 2.05; // from a point to its decision boundary
    return 2.0 * deviations * std::sqrt(symbol_variance / 2.0) <
           point_spacing(frame.ut.bits_per_symbol);
}

void write_soft_bits(Receiver& receiver, const Complex* symbols, const FrameMetrics& metrics,
                     float* soft_bits)
{
    const FrameGeometry& frame = receiver.frame();
    if (!metrics.valid) {
        std::fill_n(soft_bits, frame.data_symbols * frame.ut.bits_per_symbol, 0.0F);
    } else if (!receiver.decoded_bits(soft_bits)) {
        static const std::array constellations{Constellation(1), Constellation(2), Constellation(4),
                                               Constellation(6)};
        constellations[frame.ut.bits_per_symbol / 2].soft_bits(
            symbols, frame.data_symbols, static_cast<float>(metrics.symbol_variance), soft_bits);
    }
}

} // namespace gr::zakotfs::kernel
