// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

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
