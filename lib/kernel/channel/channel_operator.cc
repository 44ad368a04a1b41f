// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/channel/channel_operator.h>

#include "channel/separable_channel.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

ChannelOperator::ChannelOperator(const FrameGeometry& frame)
    : d_frame(frame),
      d_channel(std::make_unique<SeparableChannel>(
          frame, 32 + frame.pulse.delay->reach(-84.0, frame.pulse_count))),
      d_grid(frame.bins),
      d_period(frame.bins)
{
}

ChannelOperator::~ChannelOperator() = default;

void ChannelOperator::set_paths(const Paths& paths)
{
    d_channel->set_paths(paths);
    d_channel->commit_filters();
}

void ChannelOperator::apply(const Complex* grid, bool adjoint, Complex* result)
{
    std::copy_n(grid, d_frame.bins, d_grid.begin());
    d_frame.symbol_map().to_time(d_grid.data(), d_period.data());
    if (adjoint) {
        d_channel->adjoint(d_period.data(), d_period.data());
    } else {
        d_channel->set_input(d_period.data());
        d_channel->output(d_period.data());
    }
    d_frame.symbol_map().to_grid(d_period.data(), d_grid.data());
    std::copy(d_grid.begin(), d_grid.end(), result);
}

void ChannelOperator::taps(Complex* taps)
{
    d_channel->effective_taps(d_frame.support_window, taps);
}

} // namespace gr::zakotfs::kernel
