// The counts, the warnings and the sample's precision.

import { element, part, plural } from "./elements.js";

const percent = (share) => `${(100 * share).toFixed(0)}%`;

export function showStatus(status) {
  const skips = status.answers.skip ? `, ${status.answers.skip} skipped` : "";
  part("answers").textContent = `${plural(status.saved, "answer")} saved to ${status.file}${skips}`;
  part("catching-up").textContent = status.is_behind ? "Catching up…" : status.is_stuck ? "Not up to date" : "Up to date";
  part("catching-up").classList.toggle("behind", status.is_behind || status.is_stuck);
  const [known, sure] = part("progress").querySelectorAll("span");
  known.style.width = `${100 * status.known / status.sources}%`;
  sure.style.width = `${100 * status.sure / status.sources}%`;
  const counts = [status.known, status.sure, status.sources - status.known - status.sure].map((count) => count.toLocaleString("en"));
  part("counts").textContent =
    `${plural(status.sources, "source")}: ${counts[0]} known, ${counts[1]} scored 0.9 or more, ${counts[2]} in doubt`;
  part("warnings").textContent = status.warnings.join("\n");
  part("warnings").hidden = !status.warnings.length;
  if (document.activeElement !== part("min-score")) part("min-score").value = status.min_score;
  const sample = status.sample, pool = `The pool has ${status.above.toLocaleString("en")}.`;
  part("precision").replaceChildren(...(sample.count ? [
    element("strong", "", `Precision ${percent(sample.precision)}`),
    ` (95% interval: ${percent(sample.low)} to ${percent(sample.high)}), from ${sample.right} right of ${sample.count}. ${pool}`,
  ] : [`Answer a few dozen to learn their precision. ${pool}`]));
}
