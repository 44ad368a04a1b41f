// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/simd.h"

namespace gr::zakotfs::kernel {

/// The columns that share their gains in a wide matrix.
constexpr Index wide_share = 4;

/// A banded matrix for each lane. Each of `sets` runs of `share` columns has one set of `taps`
/// gains, with share - 1 zeros before and after it.
struct SharedBand {
    const ComplexLanes* gains; ///< the first set's first
    Index sets;
    Index taps;
    Index share; ///< 1 or wide_share
};

/// y += H x
void add_band_product(const SharedBand& band, const ComplexLanes* x, ComplexLanes* y);
/// x = H^H y
void adjoint_band_product(const SharedBand& band, const ComplexLanes* y, ComplexLanes* x);

} // namespace gr::zakotfs::kernel
