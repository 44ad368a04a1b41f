// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <memory>

struct fftwf_plan_s;

namespace gr::zakotfs::kernel {

enum class Direction { forward, inverse };

/// The nearest size from `least` up that FFTW does quickly. Burst lengths, and with them a
/// plan's lead and trail, follow from it: a change would move the frames in stored recordings.
ZAKOTFS_API Index fast_fft_size(Index least);

/// A batch of unnormalised FFTW transforms, out of place, on arrays aligned as a Buffer is.
/// Plans are estimated: measured ones differ from run to run, and their rounding with them.
class ZAKOTFS_API Fft
{
public:
    struct Layout {
        Index stride;   ///< between the items of one transform
        Index distance; ///< between transforms
    };

    Fft(Index size, Direction direction);
    Fft(Index size, Direction direction, Index count, Layout input, Layout output);

    void operator()(const Complex* input, Complex* output) const;

private:
    std::shared_ptr<fftwf_plan_s> d_plan;
};

} // namespace gr::zakotfs::kernel
