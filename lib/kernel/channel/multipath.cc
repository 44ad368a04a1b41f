// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/channel/multipath.h>

#include "core/fractional_delay.h"
#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

#include <algorithm>
#include <map>
#include <optional>

namespace gr::zakotfs::kernel {

namespace {

/// Doppler phases start anew from the absolute sample number at each multiple of this.
constexpr Index stride = 256;
constexpr Index slack = FractionalDelay::reach + FractionalDelay::run;
/// Always kept, so that a setter that lengthens a delay finds real samples there.
constexpr Index least_history = 1024;
constexpr double longest_delay = 1 << 24;

/// Many slow rays are summed as one Taylor series about the middle of each stride. With these
/// terms, and at most this angle over half a stride, it is within 1e-7 of each ray.
constexpr Index series_terms = 8;
constexpr double series_angle = 0.5;
constexpr Index half_stride = stride / 2;

struct Ray {
    ComplexD gain;
    double turns_per_sample;
    Buffer<Complex> rotation; ///< over one stride; empty in a series
    ComplexD value;           ///< in a series: at the middle of the last stride
    ComplexD step;            ///< and from there to the next

    double angle() const { return 2.0 * pi * turns_per_sample * half_stride; }
};

Ray make_ray(const Path& path, double sample_rate)
{
    return {path.gain * phasor(-path.doppler * path.delay), path.doppler / sample_rate, {}, {}, {}};
}

void tabulate(Ray& ray)
{
    ray.rotation.resize(stride + slack);
    ray.rotation[0] = 1.0F;
    for (Index known = 1; known < stride; known *= 2) {
        scale(&ray.rotation[known], ray.rotation.data(),
              Complex(phasor(ray.turns_per_sample * static_cast<double>(known))), known);
    }
}

/// Row k holds (j x)^k / k!, as x runs from -1 to 1 over a stride.
Buffer<Complex> make_series_basis()
{
    Buffer<Complex> basis(series_terms * (stride + slack));
    for (Index n = 0; n < stride; ++n) {
        const ComplexD jx(0.0, static_cast<double>(n - half_stride) / half_stride);
        ComplexD term = 1.0;
        for (Index k = 0; k < series_terms; ++k) {
            basis[k * (stride + slack) + n] = Complex(term);
            term *= jx / static_cast<double>(k + 1);
        }
    }
    return basis;
}

Index whole_vectors(Index count) { return ceil_div(count, pair_count) * pair_count; }

} // namespace

/// The paths that share one delay, and so one interpolator.
struct Multipath::Tap {
    double delay;
    Index whole_delay;
    FractionalDelay fraction;
    std::vector<Ray> rays;
    bool is_series = false;
    std::optional<Index> summed{}; ///< the start of the stride that `moments` are for
    std::array<Complex, series_terms> moments{};

    void prepare()
    {
        is_series = static_cast<Index>(rays.size()) > series_terms &&
                    std::all_of(rays.begin(), rays.end(), [](const Ray& ray) {
                        return std::abs(ray.angle()) <= series_angle;
                    });
        for (Ray& ray : rays) {
            if (is_series) {
                ray.step = phasor(ray.turns_per_sample * stride);
            } else {
                tabulate(ray);
            }
        }
    }

    void sum_moments(Index start)
    {
        const bool follows = summed == start - stride;
        std::array<ComplexD, series_terms> sums{};
        for (Ray& ray : rays) {
            const auto middle = static_cast<double>(start + half_stride);
            ray.value =
                follows ? ray.value * ray.step : ray.gain * phasor(ray.turns_per_sample * middle);
            ComplexD term = ray.value;
            for (ComplexD& sum : sums) {
                sum += term;
                term *= ray.angle();
            }
        }
        std::copy(sums.begin(), sums.end(), moments.begin());
        summed = start;
    }

    /// The gains from `offset` on in the stride that begins `start` samples after time zero.
    void gains(Index start, Index offset, Complex* out, Index count)
    {
        if (is_series) {
            static const Buffer<Complex> basis = make_series_basis();
            if (summed != start) {
                sum_moments(start);
            }
            // In whole runs, each gain is rounded alike wherever it falls in a call.
            combine(out, &basis[offset], stride + slack, moments.data(), series_terms,
                    ceil_div(count, FractionalDelay::run) * FractionalDelay::run);
            return;
        }
        std::fill_n(out, count, Complex{});
        for (const Ray& ray : rays) {
            const ComplexD turned = phasor(ray.turns_per_sample * static_cast<double>(start));
            scale_add(out, &ray.rotation[offset], Complex(ray.gain * turned), count);
        }
    }
};

Multipath::Multipath(double sample_rate, const Paths& paths, Index first_sample)
    : d_sample_rate(sample_rate),
      d_input_start(first_sample),
      d_input_end(first_sample),
      d_position(first_sample)
{
    require(std::isfinite(sample_rate) && sample_rate > 0.0, "sample_rate must be positive");
    set_paths(paths);
}

Multipath::~Multipath() = default;

void Multipath::set_paths(const Paths& paths, Index time_zero)
{
    std::map<double, std::vector<Ray>> by_delay;
    for (const Path& path : paths) {
        require(is_finite(path.gain), "a path's gain must be finite");
        require(path.delay >= 0.0 && path.delay * d_sample_rate <= longest_delay,
                "a path's delay must lie between 0 and 2^24 samples; delays are in seconds");
        require(std::abs(path.doppler) <= d_sample_rate / 2.0,
                "a path's Doppler must lie within half the sample rate");
        by_delay[path.delay].push_back(make_ray(path, d_sample_rate));
    }
    std::vector<Tap> taps;
    for (auto& entry : by_delay) {
        const double delay = entry.first;
        const double samples = delay * d_sample_rate;
        const Index whole = floor_index(samples + 1e-9);
        const double rest = samples - static_cast<double>(whole);
        const bool unchanged = taps.size() < d_taps.size() && d_taps[taps.size()].delay == delay;
        taps.push_back(
            {delay, whole,
             unchanged ? d_taps[taps.size()].fraction : FractionalDelay(rest < 1e-9 ? 0.0 : rest),
             std::move(entry.second)});
        taps.back().prepare();
        d_history = std::max({d_history, least_history, whole + slack});
    }
    d_taps = std::move(taps);
    d_paths = paths;
    d_time_zero = time_zero;

    const Index missing = d_input_start - (d_position - d_history);
    if (missing > 0) {
        d_input.insert(d_input.begin(), missing, Complex{});
        d_input_start -= missing;
    }
}

void Multipath::push(const Complex* samples, Index count)
{
    d_input.resize(d_input_end - d_input_start);
    const Index stale = d_position - d_history - d_input_start;
    if (stale > d_input_end - d_position + d_history) {
        d_input.erase(d_input.begin(), d_input.begin() + stale);
        d_input_start += stale;
    }
    d_input.insert(d_input.end(), samples, samples + count);
    d_input.resize(d_input.size() + slack);
    d_input_end += count;
    d_ended = false;
}

void Multipath::finish() { d_ended = true; }

Index Multipath::available() const
{
    return std::max<Index>(0, d_input_end - d_position - (d_ended ? 0 : FractionalDelay::reach));
}

void Multipath::pull(Complex* out, Index count)
{
    require(count <= available(), "the channel was asked for samples that it has not been given");
    std::array<Complex, stride + slack> delayed{};
    std::array<Complex, stride + slack> gain{};
    std::array<Complex, stride + slack> sum{};
    while (count > 0) {
        const Index offset = wrap(d_position, stride);
        const Index length = std::min(count, stride - offset);
        const Index padded = whole_vectors(length);
        std::fill_n(sum.data(), padded, Complex{});
        for (Tap& tap : d_taps) {
            tap.gains(d_position - offset - d_time_zero, offset, gain.data(), padded);
            tap.fraction.apply(&d_input[d_position - tap.whole_delay - d_input_start],
                               delayed.data(), length);
            multiply_add(sum.data(), gain.data(), delayed.data(), padded);
        }
        out = std::copy_n(sum.data(), length, out);
        d_position += length;
        count -= length;
    }
}

} // namespace gr::zakotfs::kernel
