// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/zakotfs/failures.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs {

using kernel::Complex;
using kernel::Index;

/// True once the upstream block has finished, whether or not its items have all been read.
bool upstream_done(const gr::block& block, int port);

/// Base of the blocks that work in frames.
///
/// It takes and gives any number of items a call and keeps the rest itself. No frame is then too
/// large for the scheduler's buffers, and the end of a finite stream is flushed, not dropped.
///
/// GNU Radio empties its buffers between two runs, and at lock() and unlock(). So each run starts
/// afresh, and a block that begins a stream of frames tags its first item "stream_start".
class buffered_block : virtual public gr::block
{
public:
    void forecast(int noutput_items, gr_vector_int& required) final;
    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) final;

    bool start() final;

protected:
    /// What a block needs to know of where its input's frames begin.
    enum class Framing {
        ignores, ///< nothing, and it leaves the tag as it is
        begins,  ///< nothing: it sets the frames itself
        follows, ///< the first item must begin a frame; if that is in doubt, it reads zeros
    };
    explicit buffered_block(Framing framing);

    /// Drops all that is left of the last run.
    virtual void restart() = 0;

    /// Does one step; returns false if it needs more of the input that it last looked at.
    virtual bool advance() = 0;
    /// Called when a finite stream has been delivered in full.
    virtual void end_of_stream() {}

    /// Ends this call after the present step, so that the next one sees more input.
    void come_back() { d_leaving = true; }

    kernel::Span<Complex> peek(int port);
    /// True if what peek() shows is the rest of the stream.
    bool ends(int port) const { return d_inputs[port].last; }
    /// Consumes items, and appends their tags to `tags`.
    void take(int port, Index count, std::vector<gr::tag_t>& tags);
    /// Items taken so far.
    Index taken(int port) { return static_cast<Index>(nitems_read(port)) + d_inputs[port].taken; }

    /// Collects `size` items in `frame`. True once it has them all, or has some and the stream
    /// has ended. The caller clears the frame after use.
    bool collect(int port, Index size, std::vector<Complex>& frame, std::vector<gr::tag_t>& tags);

    void emit(int port, const void* items, Index count);
    /// Puts the tags on the item that lies `ahead` items after those emitted so far.
    void emit_tags(int port, const std::vector<gr::tag_t>& tags, Index ahead = 0);

private:
    struct Input {
        const Complex* items = nullptr;
        Index size = 0;
        Index taken = 0;
        bool last = false;
    };
    struct Output {
        std::uint8_t* room = nullptr;
        Index item_size = 0;
        Index capacity = 0; ///< bytes, as are the next two
        Index written = 0;
        Index backlog_start = 0;
        std::vector<std::uint8_t> backlog;
    };

    int work_on(int noutput_items, gr_vector_int& ninput_items,
                gr_vector_const_void_star& input_items, gr_vector_void_star& output_items);
    void check_framing();
    bool has_backlog() const;

    Framing d_framing;
    bool d_begun = false;       ///< this run has seen an item
    bool d_interrupted = false; ///< the last run that saw any did not reach its stream's end
    bool d_lost = false;
    std::vector<Complex> d_zeros;

    std::vector<Input> d_inputs;
    std::vector<Output> d_outputs;
    std::vector<gr::tag_t> d_found;
    int d_awaited_port = 0;
    bool d_waiting = false;
    bool d_leaving = false;
};

/// Runs a block's work. An exception would end its thread alone and hang the rest of the flowgraph,
/// so it is logged, and ends the stream.
template <typename Work>
int work_or_end(gr::block& block, Work work)
{
    try {
        return work();
    } catch (const std::exception& error) {
        report_failure(block.name(), error);
        return gr::block::WORK_DONE;
    }
}

/// Asks for input buffers of this many items. Waking a thread costs about as much as filtering a
/// small frame, so the default of two or three frames to a buffer would double the CPU time.
/// The scheduler sizes a buffer by its reader's relative rate, which these blocks use for
/// nothing else.
void request_input_buffer(gr::block& block, Index items);

/// Room for the grids that one buffer of samples holds.
Index grid_buffer_items(const kernel::FrameGeometry& frame);

/// The sample buffers that the blocks ask for: 512 KiB, which a second-level cache about holds.
constexpr Index sample_buffer_items = 1 << 16;

} // namespace gr::zakotfs
