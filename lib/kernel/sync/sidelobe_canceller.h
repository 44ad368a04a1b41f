// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// Takes out of each antenna the interference that the antennas before it predict. An antenna whose
/// noise is mostly its own is left as it is. Samples have a row of `count` for each antenna.
class SidelobeCanceller
{
public:
    explicit SidelobeCanceller(Index antennas);

    /// Takes samples of noise and interference alone.
    void learn(const Complex* rows, Index count);
    /// Makes the weights from what it has learnt, and forgets a part of that.
    void update();
    void apply(Complex* rows, Index count) const;

private:
    Index d_antennas;
    // The lower triangles of the covariance, and of L in its factors L D L^H.
    std::vector<ComplexD> d_covariance;
    std::vector<ComplexD> d_weights;
};

} // namespace gr::zakotfs::kernel
