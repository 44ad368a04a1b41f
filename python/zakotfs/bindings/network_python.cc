// SPDX-License-Identifier: GPL-3.0-or-later
// The transmitter of the two-way network, which calls Python once for a frame and no more often.
#include "arrays.h"
#include "block_class.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/sync_block.h>
#include <gnuradio/zakotfs/kernel/packet/packets.h>
#include <gnuradio/zakotfs/kernel/waveform/constellation.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>
#include <gnuradio/zakotfs/kernel/waveform/modulator.h>

#include <pybind11/functional.h>

using namespace gr::zakotfs::kernel;

namespace {

/// The kernels from a frame's payload to its samples.
class PayloadModulator
{
public:
    explicit PayloadModulator(const FrameGeometry& frame)
        : d_room(frame_payload(frame)),
          d_writer(FrameWriter::make(frame, CodeRate::half)),
          d_constellation(frame.ut.bits_per_symbol),
          d_mapper(frame),
          d_modulator(frame),
          d_bits(frame.data_symbols * frame.ut.bits_per_symbol),
          d_symbols(frame.data_symbols),
          d_grid(frame.bins)
    {
        if (d_room == 0) {
            throw std::invalid_argument("the UT needs an LDPC code");
        }
    }

    Array<Complex> modulate(const std::string& payload)
    {
        if (static_cast<Index>(payload.size()) > d_room) {
            throw std::invalid_argument("the payload must fit one frame");
        }
        d_writer->add({payload.begin(), payload.end()});
        d_writer->next_frame(d_bits.data());
        d_constellation.modulate(d_bits.data(), d_mapper.symbols_per_frame(), d_symbols.data());
        d_mapper.map(d_symbols.data(), d_grid.data());
        const Span<Complex> samples = d_modulator.push(d_grid.data());
        return to_array(samples.data, samples.size);
    }

private:
    Index d_room;
    std::unique_ptr<FrameWriter> d_writer;
    Constellation d_constellation;
    FrameMapper d_mapper;
    Modulator d_modulator;
    Bytes d_bits;
    std::vector<Complex> d_symbols;
    std::vector<Complex> d_grid;
};

Array<Complex> scale_and_clip(const Array<Complex>& samples, float gain, float peak)
{
    const Index count = samples.size();
    Array<Complex> scaled(count);
    const Complex* in = samples.data();
    Complex* out = scaled.mutable_data();
    for (Index i = 0; i < count; ++i) {
        const float power = in[i].real() * in[i].real() + in[i].imag() * in[i].imag();
        out[i] = in[i] * (gain * gain * power > peak * peak ? peak / std::sqrt(power) : gain);
    }
    return scaled;
}

class network_transmitter final : public gr::sync_block
{
public:
    using Pull = std::function<std::optional<Array<Complex>>()>;
    using Send = std::function<void(py::bytes)>;

    network_transmitter(Pull pull, Send send)
        : gr::sync_block("network_transmitter", gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(1, 1, sizeof(Complex))),
          d_pull(std::move(pull)),
          d_send(std::move(send))
    {
        message_port_register_out(d_packets_out);
        message_port_register_out(pmt::mp("status"));
        message_port_register_in(pmt::mp("packets_in"));
        set_msg_handler(pmt::mp("packets_in"), [this](const pmt::pmt_t& pdu) { take(pdu); });
    }

    void publish(const std::string& packet)
    {
        const auto* bytes = reinterpret_cast<const std::uint8_t*>(packet.data());
        message_port_pub(d_packets_out,
                         pmt::cons(pmt::PMT_NIL, pmt::init_u8vector(packet.size(), bytes)));
    }

    int work(int room, gr_vector_const_void_star& /*inputs*/, gr_vector_void_star& outputs) override
    {
        while (d_given == d_piece.size()) {
            const py::gil_scoped_acquire held;
            const std::optional<Array<Complex>> piece = d_pull();
            if (!piece) {
                return WORK_DONE;
            }
            d_piece.assign(piece->data(), piece->data() + piece->size());
            d_given = 0;
        }
        const std::size_t count = std::min<std::size_t>(room, d_piece.size() - d_given);
        std::copy_n(&d_piece[d_given], count, static_cast<Complex*>(outputs[0]));
        d_given += count;
        return static_cast<int>(count);
    }

private:
    void take(const pmt::pmt_t& pdu)
    {
        std::size_t size = 0;
        const bool has_bytes = pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu));
        const void* bytes = has_bytes ? pmt::u8vector_elements(pmt::cdr(pdu), size) : nullptr;
        const py::gil_scoped_acquire held;
        d_send(py::bytes(size > 0 ? static_cast<const char*>(bytes) : "", size));
    }

    Pull d_pull;
    Send d_send;
    pmt::pmt_t d_packets_out = pmt::mp("packets_out");
    std::vector<Complex> d_piece;
    std::size_t d_given = 0;
};

} // namespace

void bind_network(py::module& m)
{
    py::class_<PayloadModulator>(m, "PayloadModulator",
                                 "Encodes, maps and modulates the frames of one LDPC-coded UT.")
        .def(py::init<FrameGeometry>(), py::arg("frame"))
        .def("__call__", &PayloadModulator::modulate, py::arg("payload"),
             "Sends `payload` as one frame, and returns the samples that no later one changes.");
    m.def("scale_and_clip", &scale_and_clip, py::arg("samples"), py::arg("gain"), py::arg("peak"),
          "`samples` times `gain`, with each magnitude over `peak` cut down to it.");
    block_class<network_transmitter>(
        m, "network_transmitter",
        R"(A source of the samples that `pull` returns, until it returns None.

`send` gets the bytes of each PDU on port "packets_in", and no bytes for any other message.
Neither may raise.)")
        .def(py::init([](network_transmitter::Pull pull, network_transmitter::Send send) {
                 return gnuradio::make_block_sptr<network_transmitter>(std::move(pull),
                                                                       std::move(send));
             }),
             py::arg("pull"), py::arg("send"))
        .def("publish", &network_transmitter::publish, py::arg("packet"),
             "Gives `packet` as a PDU on port \"packets_out\".");
}
