// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/antenna_samples.h"
#include "receiver/turbo/stages.h"

#include <optional>

namespace gr::zakotfs::kernel {

/// The stages take the antennas' noises as independent, which an outside interferer's is not. If
/// the last estimate's residual shows such a correlation, these are the beams that remove it: the
/// eigenvectors of the covariance of interference and noise. Weighting them by their own noise is
/// then interference rejection combining.
std::optional<AntennaSamples::Beams> decorrelating_beams(const AntennaSamples& antennas,
                                                         const Group& uts, LearntChannel& channel);

} // namespace gr::zakotfs::kernel
