// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/api.h>

#include <complex>
#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

namespace gr::zakotfs::kernel {

using Complex = std::complex<float>;
using ComplexD = std::complex<double>;
/// Sizes and positions are signed: frames reach before time zero.
using Index = std::int64_t;

/// A borrowed run of items.
template <typename T>
struct Span {
    const T* data = nullptr;
    Index size = 0;
};

/// Aligns to a cache line, which suits FFTW and every vector unit.
template <typename T>
struct AlignedAllocator {
    using value_type = T;
    static constexpr std::align_val_t alignment{64};

    AlignedAllocator() = default;
    template <typename U>
    explicit AlignedAllocator(const AlignedAllocator<U>& /*other*/)
    {
    }

    T* allocate(std::size_t count)
    {
        return static_cast<T*>(::operator new(count * sizeof(T), alignment));
    }
    void deallocate(T* items, std::size_t /*count*/) { ::operator delete(items, alignment); }
    bool operator==(const AlignedAllocator& /*other*/) const { return true; }
    bool operator!=(const AlignedAllocator& /*other*/) const { return false; }
};

template <typename T>
using Buffer = std::vector<T, AlignedAllocator<T>>;

/// One propagation path: y(t) = gain x(t - delay) exp(j 2 pi doppler (t - delay)).
struct Path {
    ComplexD gain{1.0, 0.0};
    double delay = 0.0;   ///< s
    double doppler = 0.0; ///< Hz
};
using Paths = std::vector<Path>;

/// A rectangle of taps h[k, l], stored with k as the slow index.
struct TapWindow {
    Index first_delay = 0;
    Index delays = 0;
    Index first_doppler = 0;
    Index dopplers = 0;

    Index size() const { return delays * dopplers; }
};

} // namespace gr::zakotfs::kernel
