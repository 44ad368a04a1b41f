// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "block_class.h"

#include <gnuradio/zakotfs/kernel/fec/ldpc.h>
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

Index bits_of(const FrameGeometry& frame) { return frame.data_symbols * frame.ut.bits_per_symbol; }

Array<std::uint8_t> write_with(FrameWriter& writer, const std::vector<std::string>& payloads,
                               Index frame_bits)
{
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

py::tuple read_with(FrameReader& reader, const Array<float>& soft_bits, Index frame_bits)
{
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

Array<std::uint8_t> encode_blocks(const LdpcDecoder& self, const Array<std::uint8_t>& messages)
{
    const LdpcCode& code = self.code();
    const Index blocks =
        count_frames(messages, std::vector<Index>{code.message_bits()}, "messages");
    if (std::any_of(messages.data(), messages.data() + messages.size(),
                    [](std::uint8_t bit) { return bit > 1; })) {
        throw std::invalid_argument("messages: each bit must be 0 or 1");
    }
    Array<std::uint8_t> bits({blocks, code.coded_bits()});
    for (Index i = 0; i < blocks; ++i) {
        code.encode(messages.data() + i * code.message_bits(), bits.mutable_data(i));
    }
    return bits;
}

py::tuple decode_blocks(LdpcDecoder& self, const Array<float>& soft_bits, int iterations)
{
    const LdpcCode& code = self.code();
    const Index blocks =
        count_frames(soft_bits, std::vector<Index>{code.coded_bits()}, "soft_bits");
    Array<std::uint8_t> messages({blocks, code.message_bits()});
    Array<float> posteriors({blocks, code.coded_bits()});
    Array<bool> valid(blocks);
    without_gil(&self, [&, bits = messages.mutable_data(), soft = posteriors.mutable_data(),
                        holds = valid.mutable_data()] {
        for (Index i = 0; i < blocks; ++i) {
            self.reset();
            holds[i] = self.decode(soft_bits.data() + i * code.coded_bits(), iterations);
            self.message(bits + i * code.message_bits());
            self.posterior(soft + i * code.coded_bits());
        }
    });
    return py::make_tuple(messages, valid, posteriors);
}

void bind_codes(py::module& m)
{
    py::class_<LdpcDecoder>(m, "Ldpc",
                            R"(One 5G NR LDPC code block, with rate matching and bit interleaving.

Args:
    graph: The base graph, 1 or 2.
    message_bits: The bits in a message.
    coded_bits: The bits in a codeword, after rate matching.
    bits_per_symbol: The constellation's, for the interleaver.
    redundancy_version: From 0 to 3.)")
        .def(py::init([](int graph, Index message_bits, Index coded_bits, int bits_per_symbol,
                         int version) {
                 return LdpcDecoder(
                     LdpcCode(graph, message_bits, coded_bits, bits_per_symbol, version));
             }),
             py::arg("graph"), py::arg("message_bits"), py::arg("coded_bits"),
             py::arg("bits_per_symbol") = 1, py::arg("redundancy_version") = 0)
        .def("encode", &encode_blocks, py::arg("messages"),
             "Maps `messages`, (blocks, message_bits), to bits (blocks, coded_bits).")
        .def("decode", &decode_blocks, py::arg("soft_bits"), py::arg("iterations") = 20,
             R"(Decodes a batch of blocks.

Args:
    soft_bits: log P(1) / P(0), of shape (blocks, coded_bits).
    iterations: The most iterations for a block.

Returns:
    The messages, whether each block's parity checks hold, and the posterior soft bits.)");
    m.def("frame_payload", &frame_payload, py::arg("frame"),
          "frame_payload(frame): the bytes of packet in one LDPC-coded frame; else 0.");
    m.def(
        "write_frames",
        [](const FrameGeometry& frame, const std::vector<std::string>& payloads, CodeRate code) {
            return write_with(*FrameWriter::make(frame, code), payloads, bits_of(frame));
        },
        py::arg("frame"), py::arg("payloads"), py::arg("code") = CodeRate::half,
        R"(Encodes packets in a UT's own format, and returns whole frames of bits, flat.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.
    payloads: A list of bytes.
    code: The convolutional code's `CodeRate`, for a UT with no LDPC code.)");
    m.def(
        "read_frames",
        [](const FrameGeometry& frame, const Array<float>& soft_bits) {
            return read_with(*FrameReader::make(frame), soft_bits, bits_of(frame));
        },
        py::arg("frame"), py::arg("soft_bits"), R"(Decodes what `write_frames` wrote.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.
    soft_bits: log P(1) / P(0) for each bit of whole frames.

Returns:
    A list with the sequence number and payload of each intact packet, and the counts.)");
}

} // namespace

void bind_packets(py::module& m)
{
    m.attr("AIR_FORMAT_VERSION") = latest_air_format;
    m.attr("LONGEST_PAYLOAD") = longest_payload;
    py::enum_<CodeRate>(
        m, "CodeRate",
        "The rate of the convolutional code, whose `value` is its number in the air format.")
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
        .def_readonly("dropped", &PacketCounts::dropped)
        .def_readonly("decoded_frames", &PacketCounts::decoded_frames);
    py::class_<packet_encoder::Counts>(m, "EncoderCounts")
        .def_readonly("sent", &packet_encoder::Counts::sent)
        .def_readonly("refused", &packet_encoder::Counts::refused);
    py::class_<LinkReport>(m, "LinkReport")
        .def_readonly("snr_db", &LinkReport::snr_db)
        .def_readonly("timing_error", &LinkReport::timing_error)
        .def_readonly("frequency_error", &LinkReport::frequency_error)
        .def_readonly("flowing", &LinkReport::flowing);

    m.def(
        "write_packets",
        [](const std::vector<std::string>& payloads, Index frame_bits, CodeRate code) {
            PacketWriter writer(frame_bits, code);
            return write_with(writer, payloads, frame_bits);
        },
        py::arg("payloads"), py::arg("frame_bits"), py::arg("code") = CodeRate::half,
        R"(Encodes packets with the convolutional code, and returns whole frames of bits, flat.

Args:
    payloads: A list of bytes.
    frame_bits: The number of bits in a frame.
    code: A `CodeRate`.)");
    m.def(
        "read_packets",
        [](const Array<float>& soft_bits, Index frame_bits) {
            PacketReader reader(frame_bits);
            return read_with(reader, soft_bits, frame_bits);
        },
        py::arg("soft_bits"), py::arg("frame_bits"), R"(Decodes what `write_packets` wrote.

Args:
    soft_bits: log P(1) / P(0) for each bit of whole frames.
    frame_bits: The number of bits in a frame.

Returns:
    A list with the sequence number and payload of each intact packet, and the counts.)");

    bind_codes(m);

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
            py::arg("payload"),
            "Queues the bytes of `payload`, and returns False if the queue is full.")
        .def("set_longest_wait", &packet_encoder::set_longest_wait, py::arg("frames"),
             release_gil(), "Drops each packet that has waited for more than so many `frames`.")
        .def("finish", &packet_encoder::finish, release_gil(),
             "Ends the stream once the queue is empty.")
        .def("counts", &packet_encoder::counts, release_gil(),
             "The numbers of packets `sent` and `refused`.");
    block_class<packet_decoder>(m, "packet_decoder")
        .def(py::init(&make_decoder), py::arg("frame"), py::arg("listener"))
        .def("counts", &packet_decoder::counts, release_gil(),
             "The numbers of packets `delivered`, `damaged`, `missing`, `foreign` and `dropped`.")
        .def("report", &packet_decoder::report, release_gil(),
             "The UT's mean `snr_db`, `timing_error` (s) and `frequency_error` (Hz) of late.");
}
