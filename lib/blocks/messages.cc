// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"

namespace gr::zakotfs {

const Keys& keys()
{
    static const Keys interned;
    return interned;
}

pmt::pmt_t make_dict(std::initializer_list<std::pair<pmt::pmt_t, pmt::pmt_t>> entries)
{
    pmt::pmt_t dict = pmt::make_dict();
    for (const auto& entry : entries) {
        dict = pmt::dcons(pmt::cons(entry.first, entry.second), dict);
    }
    return dict;
}

gr::tag_t make_tag(const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    gr::tag_t tag;
    tag.key = key;
    tag.value = value;
    return tag;
}

gr::tag_t window_tag(const kernel::TapWindow& window)
{
    return make_tag(keys().tap_window,
                    pmt::init_s64vector(4, {window.first_delay, window.delays, window.first_doppler,
                                            window.dopplers}));
}

std::optional<kernel::TapWindow> parse_window(const gr::tag_t& tag)
{
    if (!pmt::eq(tag.key, keys().tap_window) || !pmt::is_s64vector(tag.value) ||
        pmt::length(tag.value) != 4) {
        return std::nullopt;
    }
    const std::vector<std::int64_t> sizes = pmt::s64vector_elements(tag.value);
    return kernel::TapWindow{sizes[0], sizes[1], sizes[2], sizes[3]};
}

pmt::pmt_t to_pmt(const PathsMessage& message)
{
    std::vector<kernel::ComplexD> gains;
    std::vector<double> delays;
    std::vector<double> dopplers;
    for (const kernel::Path& path : message.paths) {
        gains.push_back(path.gain);
        delays.push_back(path.delay);
        dopplers.push_back(path.doppler);
    }
    const pmt::pmt_t dict =
        make_dict({{keys().gains, pmt::init_c64vector(gains.size(), gains)},
                   {keys().delays, pmt::init_f64vector(delays.size(), delays)},
                   {keys().dopplers, pmt::init_f64vector(dopplers.size(), dopplers)}});
    return message.frame ? pmt::dict_add(dict, keys().frame, pmt::from_long(*message.frame)) : dict;
}

std::optional<PathsMessage> parse_paths(const pmt::pmt_t& message)
{
    try {
        const auto entry = [&](const pmt::pmt_t& key) {
            return pmt::dict_ref(message, key, pmt::PMT_NIL);
        };
        const auto gains = pmt::c64vector_elements(entry(keys().gains));
        const auto delays = pmt::f64vector_elements(entry(keys().delays));
        const auto dopplers = pmt::f64vector_elements(entry(keys().dopplers));
        PathsMessage parsed;
        for (std::size_t i = 0; i < gains.size(); ++i) {
            parsed.paths.push_back({gains[i], delays.at(i), dopplers.at(i)});
        }
        if (pmt::is_integer(entry(keys().frame))) {
            parsed.frame = pmt::to_long(entry(keys().frame));
        }
        return parsed;
    } catch (const std::logic_error&) {
        return std::nullopt;
    }
}

} // namespace gr::zakotfs
