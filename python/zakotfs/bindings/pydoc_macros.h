// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The bindings that gr_modtool generates look their docstrings up through this macro. Here
// docstrings are written in Python, so it gives an empty one.
#define DOC(...) ""
