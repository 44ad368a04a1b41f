// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/pilot_scheme.h>
#include <gnuradio/zakotfs/kernel/waveform/pulse.h>
#include <gnuradio/zakotfs/kernel/waveform/symbol_map.h>

#include <string>

namespace gr::zakotfs::kernel {

/// One UT's entry in a plan. Units are SI; docs/plans.md describes each field.
struct UtConfig {
    std::string name = "UT-1";
    Index delay_bins = 24;   ///< M
    Index doppler_bins = 15; ///< N
    double doppler_period = 15e3;
    double time_shift = 0.5e-3;
    double freq_shift = 0.0;
    double delay_rolloff = 0.0; ///< 0 is sinc
    double doppler_rolloff = 0.0;
    Index pulse_tail = 128; ///< least number of symbols kept on each side of the frame
    double max_delay = 0.0;
    double max_doppler = 0.0;
    Index pilot_delay_bin = 12;
    Index pilot_doppler_bin = 7;
    Index a1 = 2;
    Index a2 = 1;
    Index g1 = 3;
    Index g2 = 2;
    double pdr_db = 0.0;
    double power_db = 0.0;
    int bits_per_symbol = 2;
    bool spread_pilot = false;
    double code_rate = 0.0; ///< of the LDPC code in each frame; 0 is none
    PulseFamily pulse_family = PulseFamily::root_raised_cosine;
    double alpha = 0.0;    ///< of the Gaussian families
    Index group_index = 0; ///< its place among the UTs that share its allocation; picks its pilot
    Index group_size = 1;
    PulseTable delay_table{}; ///< of the family `table`
    PulseTable doppler_table{};
    /// M x N values of any scale, which take the spread pilot's place if there are any.
    std::vector<Complex> pilot_grid{};
};

/// The sample grid that all UTs share. F frames make lead + F * period + trail samples.
struct Timeline {
    double sample_rate = 0.0;
    Index period = 0;
    Index lead = 0; ///< stream sample of frame 0's time zero
    Index trail = 0;
    std::vector<Complex> beacon; ///< unit power; empty if the plan has none
    Index beacon_start = 0;      ///< samples after a frame's time zero
    Index antennas = 1;          ///< at the base station, each with a stream of its own
};

/// Returns `timeline` with just enough lead and trail for every UT's burst.
ZAKOTFS_API Timeline fit_timeline(Timeline timeline, const std::vector<UtConfig>& uts);

/// Every size and position that follows from a UT's entry.
struct ZAKOTFS_API FrameGeometry {
    /// `ut_group` lists all the UTs that share the allocation, this one included, if any do.
    /// \throws std::invalid_argument naming the UT and the cause.
    FrameGeometry(UtConfig ut_config, Timeline shared_timeline,
                  std::vector<UtConfig> ut_group = {});

    UtConfig ut;
    Timeline timeline;
    std::vector<UtConfig> group; ///< by group_index; empty for a UT that shares with none
    PulsePair pulse;
    std::shared_ptr<const PilotScheme> pilot;

    Index bins = 0;         ///< MN
    double bandwidth = 0.0; ///< B
    double duration = 0.0;  ///< T

    Index max_delay_bins = 0; ///< k_max
    /// The data rows are contiguous modulo M, from the far edge of the guard on.
    Index first_data_row = 0;
    Index data_row_count = 0;
    std::vector<Index> data_rows; ///< ascending, the order in which symbols fill them
    Index data_symbols = 0;
    double data_amplitude = 0.0;
    double pilot_amplitude = 0.0;

    TapWindow pilot_window;   ///< the taps that the pilot region shows
    TapWindow support_window; ///< the taps that NMSE is taken over

    Index first_pulse = 0; ///< n of the first pulse under the time window
    Index pulse_count = 0;

    Index burst_start = 0; ///< samples after the frame's time zero
    Index burst_length = 0;
    /// Symbols in exactly burst_length samples; 0 if the two rates have no handy ratio.
    Index burst_symbols = 0;
    Index allocation_end = 0; ///< one past the sample of the last pulse

    bool has_guard() const { return data_row_count < ut.delay_bins; }
    /// W((n / B - time_shift) / T) for the pulse_count pulses.
    std::vector<float> time_window() const;
    /// The pilot alone as one period of pulses, with `amplitude` the root of its energy.
    Buffer<Complex> pilot_pulses(float amplitude) const;
    /// The Zak transform. Copies of a geometry share it.
    const SymbolMap& symbol_map() const;

private:
    struct LazyMap;
    std::shared_ptr<LazyMap> d_map;
};

} // namespace gr::zakotfs::kernel
