// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/whitener.h"

#include <Eigen/Core>

namespace gr::zakotfs::kernel {

/// Relative to a data symbol; single precision resolves no less.
constexpr float least_noise = 1e-6F;

/// A frame's samples as the turbo loop's stages take them: one period for each antenna, whitened
/// and of unit power. Antennas that are silent or not finite are left out. To null an interferer,
/// the antennas can be replaced by beams, which the stages treat just the same.
class AntennaSamples
{
public:
    /// Row b holds the weights of beam b on the antennas that are left.
    using Beams = Eigen::MatrixXcd;

    explicit AntennaSamples(const FrameGeometry& frame);

    /// Takes a grid for each of the base station's antennas.
    void load(const Complex* grids);
    /// Leaves out one of the antennas, and undoes any steering.
    void leave_out(Index antenna);
    void steer(const Beams& beams);
    /// Scaled so that each has unit power.
    const Beams& beams() const { return d_beams; }

    Index size() const { return static_cast<Index>(d_live.size()); }
    const Complex* received(Index antenna) const { return d_received[antenna].data(); }
    /// The least that disturbs the pilot: the power on the quietest guard row, or that of the data.
    float pilot_noise(Index antenna) const { return d_pilot_noise[antenna]; }

    /// The input of one of the base station's antennas as a sum over these; zeros if it is left
    /// out.
    Eigen::RowVectorXcd input_weights(Index input) const;
    /// The one of the base station's antennas that a beam has most of.
    Index main_input(Index antenna) const;
    const Whitener& whitener() const { return d_whitener; }
    /// At any input. The grids of load() must still be there.
    bool has_pilot_echo_on_data() const;

private:
    struct Input {
        Index index;
        const Complex* grid;
        double level;
    };
    /// Makes d_grid an antenna's samples, and returns the level that whitening left them with.
    double take(Index antenna);
    double level_of(const Complex* grid) const;

    FrameGeometry d_frame;
    Whitener d_whitener;
    std::vector<Input> d_live;
    Beams d_beams;
    Buffer<Complex> d_grid;
    std::vector<Buffer<Complex>> d_received;
    std::vector<float> d_pilot_noise;
};

} // namespace gr::zakotfs::kernel
