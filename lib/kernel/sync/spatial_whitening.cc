// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/spatial_whitening.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

double whiten_antennas(Complex* rows, Index size, const std::vector<Index>& antennas, Index first,
                       Index count, double floor)
{
    const auto product = [&](const Complex* a, const Complex* b) {
        Complex sum;
        for_each_run(first, count, size, [&](Index /*i*/, Index at, Index run) {
            sum += inner_product(a + at, b + at, run);
        });
        return sum;
    };
    double least_kept = 1.0;
    for (auto antenna = antennas.begin(); antenna != antennas.end(); ++antenna) {
        Complex* row = rows + *antenna * size;
        const double before = product(row, row).real() + floor;
        for (auto earlier = antennas.begin(); earlier != antenna; ++earlier) {
            const Complex* basis = rows + *earlier * size;
            scale_add(row, basis, -product(basis, row), size);
        }
        const double after = product(row, row).real() + floor;
        scale(row, row, static_cast<float>(1.0 / std::sqrt(after)), size);
        least_kept = std::min(least_kept, after / before);
    }
    return least_kept;
}

double as_one_antenna(double coherence, Index antennas, double samples)
{
    // With n = samples - 1, the tail is the sum over k < antennas of C(n, k) q^k (1 - q)^(n - k).
    const double rest = std::max(1.0 - coherence, 1e-9);
    double term = 1.0;
    double sum = 1.0;
    for (Index k = 1; k < antennas; ++k) {
        term *= (samples - static_cast<double>(k)) / static_cast<double>(k) * (1.0 - rest) / rest;
        sum += term;
    }
    return 1.0 - rest * std::pow(sum, 1.0 / (samples - 1.0));
}

} // namespace gr::zakotfs::kernel
