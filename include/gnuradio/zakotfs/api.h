// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_zakotfs_EXPORTS
#define ZAKOTFS_API __GR_ATTR_EXPORT
#else
#define ZAKOTFS_API __GR_ATTR_IMPORT
#endif
