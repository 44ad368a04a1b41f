// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

// Element-wise operations on complex arrays; an output may be one of the inputs. Unlike VOLK's,
// their rounding does not depend on a per-user profile, so a seed repeats from host to host.

namespace gr::zakotfs::kernel {

void multiply(Complex* out, const Complex* a, const Complex* b, Index count);
/// out += a b
void multiply_add(Complex* out, const Complex* a, const Complex* b, Index count);
/// out = conj(a) b
void conj_multiply(Complex* out, const Complex* a, const Complex* b, Index count);
/// out += conj(a) b
void conj_multiply_add(Complex* out, const Complex* a, const Complex* b, Index count);
/// out = a weights
void weigh(Complex* out, const Complex* a, const float* weights, Index count);
/// out += a weights
void weigh_add(Complex* out, const Complex* a, const float* weights, Index count);
/// out = factor a
void scale(Complex* out, const Complex* a, Complex factor, Index count);
/// out += factor a
void scale_add(Complex* out, const Complex* a, Complex factor, Index count);
/// out = sum over p < terms of factors[p] times the array at a + p * distance
void combine(Complex* out, const Complex* a, Index distance, const Complex* factors, Index terms,
             Index count);
/// sum of conj(a) b
Complex inner_product(const Complex* a, const Complex* b, Index count);
/// sum of |a|^2, in double precision so that no finite input overflows
double energy(const Complex* a, Index count);

} // namespace gr::zakotfs::kernel
