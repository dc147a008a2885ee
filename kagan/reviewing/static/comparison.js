// Two entities side by side, and one entity that has been opened.

import { button, element, heading, part, plural } from "./elements.js";
import { complain, read } from "./server.js";

// A cell with more letters or values than this is folded until it is opened.
const MOST_LETTERS = 320, MOST_VALUES = 6;
// Scripts without spaces are compared letter by letter.
const WORD = /(\p{sc=Han}|\p{sc=Hiragana}|\p{sc=Katakana}|[\p{L}\p{N}\p{M}]+|[^\p{L}\p{N}\p{M}\s\p{P}]|[#%&])/u;
const plain = (word) => word.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

export function summary({ fields, matched }) {
  const count = (...verdicts) => fields.filter((row) => verdicts.includes(row.verdict)).length;
  const compared = count("same", "alike", "differs");
  const values = compared && `${count("same", "alike")} of ${plural(compared, "value")} alike`;
  return [values, matched && plural(matched, "matched neighbour")].filter(Boolean).join(" · ") || "nothing in common";
}

export function comparison(candidate) {
  const { fields, relations, neighbours, matched } = candidate;
  const differing = fields.filter((row) => row.verdict === "differs").map((row) => row.source.name);
  const shown = matched > neighbours.length ? `, the surest ${neighbours.length} of ${matched}` : "";
  const parts = [
    differing.length && element("p", "differs", `They differ in ${differing.join(", ")}.`),
    fields.length && table(fields.map(fieldRow)),
    matched && element("h2", "", `Matched neighbours${shown}`),
    matched && element("div", "picture", ...neighbours.flatMap(matchedPair)),
    relations.length && element("h2", "", "Edges"),
    relations.length && table(relations.map(edgeRow)),
  ].filter(Boolean);
  return parts.length ? parts : [element("p", "muted", "Neither has any values or edges.")];
}

export function details(side, card) {
  const content = (cell) => (cell.texts ? texts(cell.texts) : links(side, cell));
  return table(card.cells.map((cell) => element("tr", "", element("th", "", cell.name), element("td", "", ...content(cell)))));
}

const table = (rows) => element("table", "", ...rows);

// The row is headed by the source's name for it. The target's stands in its cell, if it is another.
function row({ source, target }, verdict, ours, theirs) {
  const isOther = source.name && target.name && source.name !== target.name;
  return element(
    "tr", "",
    element("th", "", source.name || target.name, verdict && element("span", `verdict ${verdict}`, verdict)),
    element("td", "", ...ours),
    element("td", "", isOther && element("span", "muted other", target.name), ...theirs),
  );
}

function fieldRow(field) {
  const { source, target, verdict } = field, against = (other) => (verdict && verdict !== "same" ? other.texts : null);
  return row(field, verdict, texts(source.texts, against(target)), texts(target.texts, against(source)));
}

const edgeRow = (edge) => row(edge, "", links("source", edge.source), links("target", edge.target));

// With `others`, the words that they lack are marked.
function texts(own, others) {
  const known = others && new Set(others.flatMap((text) => text.split(WORD)).map(plain));
  const marked = (piece, place) => (known && place % 2 && !known.has(plain(piece)) ? element("mark", "", piece) : piece);
  const box = element("div", "", ...own.map((text) => element("p", "", ...text.split(WORD).map(marked))));
  if (own.length <= MOST_VALUES && own.join("").length <= MOST_LETTERS) return [box];
  box.className = "folded";
  const toggle = button("link", "Show all", () => (toggle.textContent = box.classList.toggle("folded") ? "Show all" : "Show less"));
  return [box, toggle];
}

function links(side, cell) {
  const lines = cell.links.map(({ id, name }) => element("p", "", button("link", name, () => open([[side, id]]))));
  return [...lines, cell.more && element("p", "muted", `and ${cell.more.toLocaleString("en")} more`)];
}

// Each of the two has an edge to a neighbour, and those neighbours are matched.
function matchedPair(pair) {
  const end = (side) => element(
    "div", side,
    element("span", "muted", pair[side][0]),
    button("neighbour", pair[side][1], () => open([[side, pair[`${side}_id`]]])),
  );
  return [end("source"), element("span", "tie", pair.score.toFixed(2)), end("target")];
}

// The entities that have been opened one from another. The last is shown, and the others are the way back.
let trail = [];

// The dialog sends the event `take` if the person wants the entity in a question.
export async function open(steps, isBack = false) {
  const dialog = part("opened"), way = dialog.open && !isBack ? [...trail, ...steps] : steps, [side, id] = way.at(-1);
  const card = await read("entity", { side, id }).catch(complain);
  if (!card) return;
  trail = way;
  const back = trail.length > 1 && button("", "Back", () => open(trail.slice(0, -1), true));
  const take = () => dialog.close(dialog.dispatchEvent(new CustomEvent("take", { detail: { side, id } })));
  const taking = card.is_matchable && button("", side === "source" ? "Ask about this" : "Add to the candidates", take);
  const buttons = element("nav", "", taking, back, button("", "Close", () => dialog.close()));
  dialog.replaceChildren(buttons, ...heading(`In the ${side}`, card), details(side, card));
  if (!dialog.open) dialog.showModal();
}
