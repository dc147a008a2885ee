// The list of the answers that are in the file.

import { button, element, part, plural } from "./elements.js";
import { complain, read } from "./server.js";

let start = 0, actions;

// `change` gives a row another word, and `reopen` asks its question again.
export function listAnswers(given = actions, from = start) {
  [actions, start] = [given, from];
  const q = part("answer-filter").value;
  return read("answers", { q, start }).then((page) => q === part("answer-filter").value && draw(page), complain);
}

part("answer-filter").oninput = () => listAnswers(actions, 0);

function draw({ rows, total, page_size: size }) {
  if (start && !rows.length) return listAnswers(actions, 0);
  const range = total > size ? `${start + 1} to ${start + rows.length} of ` : "";
  part("answer-list").replaceChildren(
    element(
      "nav", "",
      element("p", "muted", `${range}${plural(total, "answer")} and known pairs, the last in the file first`),
      start > 0 && button("", "Later", () => listAnswers(actions, Math.max(start - size, 0))),
      start + size < total && button("", "Earlier", () => listAnswers(actions, start + size)),
    ),
    element("table", "", ...rows.map(line)),
  );
}

function line(row) {
  const cell = (card) => element("td", "", card?.name ?? "No counterpart", card && card.label !== card.name && element("p", "muted", card.label));
  const word = (own, text) => Object.assign(button(own, text, () => own === row.word || actions.change(row, own)), { ariaPressed: own === row.word });
  const words = row.target ? [word("yes", "Same"), word("no", "Not the same")] : [];
  const others = [button("", "Withdraw", () => actions.change(row, "")), button("", "Open", () => actions.reopen(row))];
  return element("tr", "", cell(row.source), cell(row.target), element("td", "", element("nav", "", ...words, ...others)));
}
