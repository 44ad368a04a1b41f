// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/api.h>

#include <exception>
#include <string>
#include <vector>

namespace gr::zakotfs {

/// Logs that a block has failed, as GNU Radio does when an exception ends a block's thread.
ZAKOTFS_API void report_failure(const std::string& block, const std::exception& error);

/// The failures of any block since the last call. They are collected from the first call on.
ZAKOTFS_API std::vector<std::string> take_failures();

} // namespace gr::zakotfs
