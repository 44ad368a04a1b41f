// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <memory>

namespace gr::zakotfs::kernel {

/// y(t) = sum_i h_i x(t - tau_i) exp(j 2 pi nu_i (t - tau_i)) on a sample stream, with output n
/// aligned to input n. The result is the same to the bit however the stream is cut into calls.
class ZAKOTFS_API Multipath
{
public:
    /// The first input is stream sample `first_sample`; t = 0 at stream sample 0.
    Multipath(double sample_rate, const Paths& paths, Index first_sample = 0);
    virtual ~Multipath();
    Multipath(const Multipath&) = delete;
    Multipath& operator=(const Multipath&) = delete;

    /// Changes the paths from the next output on; their t = 0 is stream sample `time_zero`.
    /// \throws std::invalid_argument and keeps the old paths if the new ones are unfit.
    void set_paths(const Paths& paths, Index time_zero = 0);
    const Paths& paths() const { return d_paths; }

    void push(const Complex* samples, Index count);
    /// Ends the stream, which frees the last outputs: they look ahead by a few samples.
    void finish();
    Index available() const;
    /// The stream sample of the next output.
    Index position() const { return d_position; }
    /// Writes `count` outputs, at most available().
    virtual void pull(Complex* out, Index count);

private:
    struct Tap;

    double d_sample_rate;
    Paths d_paths;
    Index d_time_zero = 0;
    std::vector<Tap> d_taps;
    Index d_history = 0;
    Buffer<Complex> d_input; ///< from stream sample d_input_start on
    Index d_input_start;
    Index d_input_end;
    Index d_position;
    bool d_ended = false;
};

} // namespace gr::zakotfs::kernel
