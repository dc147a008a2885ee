// Builds the page's parts. Users' text only ever becomes a text node.

const ROW = 38, WIDTH = 760, BOX = 128;

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

export function plural(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function entity(heading, card) {
  const rows = [...card.values, ...card.edges].map(([key, text]) => element("tr", "", element("th", "", key), element("td", "", text)));
  const more = card.degree - card.edges.length;
  return [
    element("h2", "", heading),
    element("h3", "", card.name),
    card.label !== card.name && element("p", "muted label", card.label),
    element("table", "", ...rows),
    more > 0 && element("p", "muted", `and ${plural(more, "more edge")}`),
  ].filter(Boolean);
}

export function option(card, { key, detail, score, isChosen, choose }) {
  const item = element(
    "li", "",
    key && element("kbd", "", key),
    element("div", "", element("p", "", card.name), element("p", "muted", detail)),
    score && element("span", "score", score),
  );
  item.role = "option";
  item.title = card.label;
  item.ariaSelected = isChosen;
  item.onclick = choose;
  return item;
}

export function evidence(source, candidate) {
  const cell = ([attribute, text]) => element("td", "", element("span", "muted", attribute), text);
  const rows = candidate.compared.map((each) => {
    const word = each.agrees ? "agrees" : "differs";
    return element("tr", "", element("th", word, word), cell(each.source), cell(each.target));
  });
  const shown = candidate.matched > candidate.neighbours.length ? `, the surest ${candidate.neighbours.length} of ${candidate.matched}` : "";
  const parts = [
    rows.length && element("div", "", element("h2", "", "Values"), element("table", "", ...rows)),
    candidate.matched && element("div", "", element("h2", "", `Matched neighbours${shown}`), picture(source, candidate)),
  ].filter(Boolean);
  return parts.length ? parts : [element("p", "muted", "No values were compared, and no neighbours of the two are matched.")];
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function words(text, x, y, room, className = "") {
  // A Chinese, Japanese or Korean letter is about as wide as two others.
  let used = 0;
  const letters = [...text].filter((letter) => (used += letter.codePointAt(0) > 0x2e7f ? 2 : 1) < room);
  const shown = used <= room ? text : `${letters.join("")}…`;
  return shape("text", { x, y, class: className }, shown, shape("title", {}, text));
}

function box(text, x, y, width, className = "") {
  const frame = shape("rect", { x: x - width / 2, y: y - 13, width, height: 26, rx: 13 });
  return shape("g", { class: className }, frame, words(text, x, y + 1, Math.floor(width / 7.2)));
}

// The source on the left and the candidate on the right, with each two matched neighbours between them.
function picture(source, candidate) {
  const height = ROW * candidate.neighbours.length + 8, middle = height / 2 + 2, parts = [];
  for (const [side, name] of [["source", source.name], ["target", candidate.name]]) {
    const at = (x) => (side === "source" ? x : WIDTH - x);
    candidate.neighbours.forEach((pair, row) => {
      const y = ROW * row + 25, [relation, neighbour] = pair[side];
      parts.push(
        shape("path", { d: `M${at(106)} ${middle}C${at(128)} ${middle} ${at(118)} ${y} ${at(140)} ${y}H${at(240)}` }),
        words(relation, at(187), y - 8, 16, "relation"),
        box(neighbour, at(240 + BOX / 2), y, BOX),
        shape("path", { d: `M${at(240 + BOX)} ${y}H${WIDTH / 2}`, class: "match", opacity: Math.max(pair.score, 0.3) }),
      );
    });
    parts.push(box(name, at(54), middle, 106, "end"));
  }
  return shape("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": "Matched neighbours" }, ...parts);
}
