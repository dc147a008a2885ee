// A search box with its results, which the arrow keys and Enter choose from.

import { element, option, plural } from "./elements.js";
import { complain, read } from "./server.js";

export class Finder {
  found = [];
  total = 0;
  place = 0;
  searching = Promise.resolve();
  keys = {
    escape: () => this.close(),
    enter: () => this.searching.then(() => this.found[this.place] && this.choose(this.found[this.place])),
    arrowup: () => this.draw(Math.max(this.place - 1, 0)),
    arrowdown: () => this.draw(Math.min(this.place + 1, this.found.length - 1)),
  };

  constructor(side, box, list, choose, scoreOf = () => "") {
    Object.assign(this, { side, box, list, choose, scoreOf });
    box.oninput = () => (this.searching = this.search().catch(complain));
  }

  async search() {
    const q = this.box.value, result = q.trim() ? await read("search", { q, side: this.side }) : { found: [], total: 0 };
    if (q === this.box.value) Object.assign(this, result).draw(0);
  }

  close() {
    [this.found, this.box.value] = [[], ""];
    this.box.blur();
    this.draw(0);
  }

  draw(place) {
    this.place = place;
    const items = this.found.map((card, own) => option(card, {
      detail: [card.label, ...card.values.map(([, text]) => text)].filter((text) => text !== card.name).join(" · "),
      score: this.scoreOf(card),
      isChosen: own === place,
      choose: () => this.choose(card),
    }));
    const rest = this.total > items.length ? `; these are the first ${items.length}` : "";
    const count = items.length ? `${plural(this.total, this.side)} found${rest}.` : `No ${this.side} has these words.`;
    this.list.replaceChildren(...(this.box.value.trim() ? [element("p", "muted", count), ...items] : []));
    if (place) items[place]?.scrollIntoView({ block: "nearest" });
  }
}
