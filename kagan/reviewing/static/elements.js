// The page's small parts. Users' text only ever becomes a text node.

export const part = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

export function button(className, text, onclick) {
  return Object.assign(element("button", className, text), { type: "button", onclick });
}

export function plural(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function heading(title, card) {
  const details = [...card.types.filter((type) => !card.name.startsWith(type)), card.label !== card.name && card.label];
  return [element("h2", "", title), element("h3", "", card.name), element("p", "muted label", details.filter(Boolean).join(" · "))];
}

export function option(card, { key, detail, score, isChosen, choose }) {
  const item = element(
    "li", "",
    key && element("kbd", "", key),
    element("div", "", element("p", "name", card.name), element("p", "muted", detail), ...flags(card)),
    score && element("span", "score", score),
  );
  return Object.assign(item, { role: "option", title: card.label, ariaSelected: isChosen, onclick: choose });
}

// What has been said of a candidate, and whose match it is already.
export function flags({ answer, taken }) {
  const how = taken?.score < 1 ? taken.score.toFixed(2) : "known";
  return [
    answer && element("p", `flag ${answer}`, `Your answer: ${answer}`),
    taken && Object.assign(element("p", "flag taken", `Taken (${how}) by ${taken.name}`), { title: taken.label }),
  ].filter(Boolean);
}
