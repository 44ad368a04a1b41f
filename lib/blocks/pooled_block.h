// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "buffered_block.h"
#include "frame_pool.h"

namespace gr::zakotfs {

/// Base of the blocks whose frames go through a FramePool.
class pooled_block : public buffered_block
{
public:
    bool stop() final
    {
        d_pool.stop();
        return true;
    }

protected:
    pooled_block(std::vector<FramePool::Receivers> by_thread, bool soft_bits, bool taps)
        : buffered_block(Framing::follows), d_pool(std::move(by_thread), soft_bits, taps)
    {
    }

    /// Returns false if the next frame has not all come yet.
    virtual bool fill(FrameJob& job) = 0;
    virtual void deliver(FrameJob& job) = 0;
    const FramePool::Receivers& receivers() const { return d_pool.receivers(); }

private:
    bool advance() final
    {
        FrameJob* job = d_pool.finished(false);
        if (job == nullptr) {
            FrameJob* vacant = d_pool.vacant();
            if (vacant != nullptr && fill(*vacant)) {
                d_pool.submit();
                return true;
            }
            if (d_pool.empty()) {
                return false;
            }
            job = d_pool.finished(true);
            come_back(); // the other threads should not run dry meanwhile
        }
        deliver(*job);
        job->tags.clear();
        d_pool.release();
        return true;
    }

    FramePool d_pool;
};

} // namespace gr::zakotfs
