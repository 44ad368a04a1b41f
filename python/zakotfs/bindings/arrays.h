// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <numeric>

#include <mutex>

namespace py = pybind11;

namespace gr::zakotfs::kernel {

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// The number of frames in an array of any shape.
inline Index count_frames(const py::array& items, Index frame_size, const std::string& what)
{
    if (items.size() % frame_size != 0) {
        throw std::invalid_argument(what + ": " + std::to_string(items.size()) +
                                    " items are no whole number of frames of " +
                                    std::to_string(frame_size));
    }
    return items.size() / frame_size;
}

/// The same for an array that must be flat, or hold frames flat or in the given shape.
inline Index count_frames(const py::array& items, const std::vector<Index>& shape,
                          const std::string& what)
{
    const auto without_ones = [](std::vector<Index> sizes) {
        sizes.erase(std::remove(sizes.begin(), sizes.end(), 1), sizes.end());
        return sizes;
    };
    const auto text = [](const std::vector<Index>& sizes) {
        std::string joined;
        for (const Index size : sizes) {
            joined += (joined.empty() ? "" : ", ") + std::to_string(size);
        }
        return joined;
    };
    const std::vector<Index> full(items.shape(), items.shape() + items.ndim());
    const std::vector<Index> given = without_ones(full);
    const std::vector<Index> wanted = without_ones(shape);
    const Index size = std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
    if (given.size() > 1 && items.size() > 0) {
        const std::vector<Index> each(given.begin() + 1, given.end());
        if (given != wanted && each != wanted && each != std::vector<Index>{size}) {
            throw std::invalid_argument(what + ": the shape is (" + text(full) +
                                        "), and must be (frames, " + text(shape) + "), or flat");
        }
    }
    return count_frames(items, size, what);
}

/// Refuses several streams side by side, which would be read as one.
inline void require_flat(const py::array& items, const std::string& what)
{
    if (items.ndim() > 1 &&
        items.size() > *std::max_element(items.shape(), items.shape() + items.ndim())) {
        throw std::invalid_argument(what + ": needs one stream, as an array of one dimension");
    }
}

template <typename T>
Array<T> to_array(const T* items, Index count)
{
    Array<T> array(count);
    std::copy_n(items, count, array.mutable_data());
    return array;
}

/// Runs `work` without the GIL. A kernel is not thread-safe, so calls on one object take turns.
template <typename Work>
void without_gil(const void* kernel, Work work)
{
    static std::array<std::mutex, 61> locks;
    const py::gil_scoped_release released;
    const std::lock_guard<std::mutex> lock(
        locks[reinterpret_cast<std::uintptr_t>(kernel) % locks.size()]);
    work();
}

} // namespace gr::zakotfs::kernel
