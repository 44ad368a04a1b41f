// SPDX-License-Identifier: GPL-3.0-or-later
// Sphinx leaves each equation as TeX between \( \) or \[ \].
window.addEventListener("load", () => {
  for (const element of document.querySelectorAll("span.math, div.math")) {
    const text = element.textContent.trim();
    katex.render(text.slice(2, -2).replace(/\\(begin|end)\{split\}/g, ""), element, {
      displayMode: text.startsWith("\\["),
      throwOnError: false,
    });
  }
});
