// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/failures.h>

#include <gnuradio/logger.h>
#include <spdlog/sinks/base_sink.h>

#include <mutex>
#include <utility>

namespace gr::zakotfs {
namespace {

/// GNU Radio tells nobody of a dead thread but this logger.
constexpr std::string_view thread_logger = "thread_body_wrapper";
constexpr std::string_view own_logger = "zakotfs_failure";

class FailureSink final : public spdlog::sinks::base_sink<std::mutex>
{
public:
    std::vector<std::string> take()
    {
        const std::lock_guard<std::mutex> lock(mutex_);
        return std::exchange(d_failures, {});
    }

private:
    void sink_it_(const spdlog::details::log_msg& message) override
    {
        const std::string_view name(message.logger_name.data(), message.logger_name.size());
        if (message.level >= spdlog::level::err && (name == thread_logger || name == own_logger) &&
            d_failures.size() < 64) {
            d_failures.emplace_back(message.payload.data(), message.payload.size());
        }
    }
    void flush_() override {}

    std::vector<std::string> d_failures;
};

} // namespace

void report_failure(const std::string& block, const std::exception& error)
{
    const bool memory = dynamic_cast<const std::bad_alloc*>(&error) != nullptr;
    gr::logger logger{std::string(own_logger)};
    logger.set_level(spdlog::level::err);
    logger.error("{}: {}", block, memory ? "there is not enough memory" : error.what());
}

std::vector<std::string> take_failures()
{
    static const auto sink = [] {
        auto made = std::make_shared<FailureSink>();
        gr::logging::singleton().add_default_sink(made);
        return made;
    }();
    return sink->take();
}

} // namespace gr::zakotfs
