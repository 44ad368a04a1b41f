// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/zakotfs/kernel/fec/frame_code.h>

using namespace gr::zakotfs::kernel;

namespace {

FrameCode make_code(Index symbols, int bits_per_symbol, double rate, Index group_index)
{
    const auto need = [](bool holds, const char* complaint) {
        if (!holds) {
            throw std::invalid_argument(complaint);
        }
    };
    need(symbols > 0 && symbols <= 1 << 24, "symbols must lie between 1 and 2^24");
    need(bits_per_symbol == 1 || bits_per_symbol == 2 || bits_per_symbol == 4 ||
             bits_per_symbol == 6,
         "bits_per_symbol must be 1, 2, 4 or 6");
    need(rate > 0.0 && rate < 1.0, "an LDPC rate lies between 1/5 and 8/9");
    need(group_index >= 0 && group_index < 64, "group_index must lie between 0 and 63");
    return {symbols, bits_per_symbol, rate, group_index};
}

Array<std::uint8_t> encode_frames(FrameCode& self, const Array<std::uint8_t>& data)
{
    const Index frames = count_frames(data, std::vector<Index>{self.data_bytes()}, "data");
    Array<std::uint8_t> bits({frames, self.frame_bits()});
    without_gil(&self, [&, coded = bits.mutable_data()] {
        for (Index i = 0; i < frames; ++i) {
            self.encode(data.data() + i * self.data_bytes(), coded + i * self.frame_bits());
        }
    });
    return bits;
}

py::tuple decode_frames(FrameCode& self, const Array<float>& soft_bits, int iterations)
{
    const Index bits = self.frame_bits();
    const Index frames = count_frames(soft_bits, std::vector<Index>{bits}, "soft_bits");
    Array<std::uint8_t> data({frames, self.data_bytes()});
    Array<float> posteriors({frames, bits});
    Array<bool> valid(frames);
    without_gil(&self, [&, bytes = data.mutable_data(), soft = posteriors.mutable_data(),
                        holds = valid.mutable_data()] {
        for (Index i = 0; i < frames; ++i) {
            self.reset();
            holds[i] = self.decode(soft_bits.data() + i * bits, iterations);
            self.decide(bytes + i * self.data_bytes());
            self.posterior(soft + i * bits);
        }
    });
    return py::make_tuple(data, valid, posteriors);
}

} // namespace

void bind_frame_code(py::module& m)
{
    py::class_<FrameCode>(
        m, "FrameCode",
        R"(The air format's CRCs, LDPC code and scrambler, for a frame of any size.

Args:
    symbols: The data symbols in a frame.
    bits_per_symbol: 1, 2, 4 or 6.
    rate: The LDPC code's rate, from 1/5 to 8/9.
    group_index: The UT's place in its group, which picks the scrambler.)")
        .def(py::init(&make_code), py::arg("symbols"), py::arg("bits_per_symbol"), py::arg("rate"),
             py::arg("group_index") = 0)
        .def_property_readonly(
            "data_bytes", [](const FrameCode& self) { return self.data_bytes(); },
            "The bytes in a frame, with its header and without its CRCs.")
        .def("encode", &encode_frames, py::arg("data"),
             R"(Returns the coded bits, a row for each frame.

Args:
    data: Bytes of shape (frames, data_bytes).)")
        .def("decode", &decode_frames, py::arg("soft_bits"), py::arg("iterations") = 30,
             R"(Decodes each frame by itself.

Args:
    soft_bits: Log-likelihood ratios, positive for a 1, of shape (frames, coded bits).
    iterations: The most LDPC iterations.

Returns:
    The bytes, which are the best guess where decoding failed; whether each frame's CRC holds; and
    the posterior soft bits.)");
}
