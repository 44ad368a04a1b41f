// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "block_class.h"

#include <gnuradio/zakotfs/packets.h>

#include <pybind11/functional.h>

using namespace gr::zakotfs;
using namespace gr::zakotfs::kernel;

namespace {

// Payloads cross as Python's bytes, which pybind11 reads into a std::string.
Bytes to_payload(const std::string& bytes) { return {bytes.begin(), bytes.end()}; }
py::bytes to_bytes(const Bytes& payload)
{
    return {reinterpret_cast<const char*>(payload.data()), payload.size()};
}

packet_encoder::sptr make_encoder(const FrameGeometry& frame, CodeRate code, Idle idle,
                                  Index queue_length,
                                  const std::function<std::optional<std::string>()>& next)
{
    packet_encoder::Supplier supplier;
    if (next) {
        supplier = [next]() -> std::optional<Bytes> {
            const std::optional<std::string> bytes = next();
            return bytes ? std::optional(to_payload(*bytes)) : std::nullopt;
        };
    }
    return packet_encoder::make(frame, code, idle, queue_length, supplier);
}

packet_decoder::sptr make_decoder(const FrameGeometry& frame,
                                  const std::function<void(py::bytes)>& take)
{
    packet_decoder::Listener listener;
    if (take) {
        listener = [take](const Bytes& payload) {
            const py::gil_scoped_acquire held;
            take(to_bytes(payload));
        };
    }
    return packet_decoder::make(frame, listener);
}

Array<std::uint8_t> write_packets(const std::vector<std::string>& payloads, Index frame_bits,
                                  CodeRate code)
{
    PacketWriter writer(frame_bits, code);
    Bytes bits;
    for (auto next = payloads.begin(); next != payloads.end() || !writer.idle();) {
        for (; next != payloads.end() && writer.accepts(static_cast<Index>(next->size())); ++next) {
            writer.add(to_payload(*next));
        }
        bits.resize(bits.size() + frame_bits);
        writer.next_frame(&bits[bits.size() - frame_bits]);
    }
    return to_array(bits.data(), static_cast<Index>(bits.size()));
}

py::tuple read_packets(const Array<float>& soft_bits, Index frame_bits)
{
    PacketReader reader(frame_bits);
    const Index frames = count_frames(soft_bits, frame_bits, "soft_bits");
    py::list packets;
    for (Index frame = 0; frame < frames; ++frame) {
        for (const Packet& packet : reader.push(soft_bits.data() + frame * frame_bits)) {
            packets.append(py::make_tuple(packet.sequence, to_bytes(packet.payload)));
        }
    }
    reader.finish();
    return py::make_tuple(packets, PacketCounts(reader.counts()));
}

} // namespace

void bind_packets(py::module& m)
{
    m.attr("AIR_FORMAT_VERSION") = air_format_version;
    m.attr("LONGEST_PAYLOAD") = longest_payload;
    py::enum_<CodeRate>(m, "CodeRate")
        .value("none", CodeRate::none)
        .value("half", CodeRate::half)
        .value("two_thirds", CodeRate::two_thirds)
        .value("three_quarters", CodeRate::three_quarters);
    py::enum_<Idle>(m, "Idle")
        .value("silent", Idle::silent)
        .value("fill", Idle::fill)
        .value("wait", Idle::wait);

    py::class_<PacketCounts>(m, "PacketCounts")
        .def_readonly("delivered", &PacketCounts::delivered)
        .def_readonly("damaged", &PacketCounts::damaged)
        .def_readonly("missing", &PacketCounts::missing)
        .def_readonly("foreign", &PacketCounts::foreign)
        .def_readonly("dropped", &PacketCounts::dropped);
    py::class_<packet_encoder::Counts>(m, "EncoderCounts")
        .def_readonly("sent", &packet_encoder::Counts::sent)
        .def_readonly("refused", &packet_encoder::Counts::refused);
    py::class_<LinkReport>(m, "LinkReport")
        .def_readonly("snr_db", &LinkReport::snr_db)
        .def_readonly("timing_error", &LinkReport::timing_error)
        .def_readonly("frequency_error", &LinkReport::frequency_error)
        .def_readonly("flowing", &LinkReport::flowing);

    m.def("write_packets", &write_packets, py::arg("payloads"), py::arg("frame_bits"),
          py::arg("code") = CodeRate::half,
          "write_packets(payloads, frame_bits, code=CodeRate.half) -> whole frames of bits, flat");
    m.def("read_packets", &read_packets, py::arg("soft_bits"), py::arg("frame_bits"),
          "read_packets(soft_bits, frame_bits) -> ([(sequence, payload), ...], counts)");

    block_class<packet_encoder>(m, "packet_encoder")
        .def(py::init(&make_encoder), py::arg("frame"), py::arg("code"), py::arg("idle"),
             py::arg("queue_length"), py::arg("supplier"))
        .def(
            "offer",
            [](packet_encoder& self, const py::bytes& bytes) {
                const Bytes payload = to_payload(bytes);
                const py::gil_scoped_release released;
                return self.offer(payload);
            },
            py::arg("payload"))
        .def("finish", &packet_encoder::finish, release_gil())
        .def("counts", &packet_encoder::counts, release_gil());
    block_class<packet_decoder>(m, "packet_decoder")
        .def(py::init(&make_decoder), py::arg("frame"), py::arg("listener"))
        .def("counts", &packet_decoder::counts, release_gil())
        .def("report", &packet_decoder::report, release_gil());
}
