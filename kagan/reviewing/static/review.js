// The page's state, its keys and its buttons.

import { comparison, details, open, summary } from "./comparison.js";
import { listAnswers } from "./earlier.js";
import { button, element, flags, heading, option, part } from "./elements.js";
import { Finder } from "./finder.js";
import { complain, get, post, read } from "./server.js";
import { showStatus } from "./status.js";

const PROMPTS = {
  useful: "Which is the same?",
  suspect: "This known pair looks wrong. Which is the same?",
  sample: "Drawn at random. Is the first the same?",
  chosen: "You looked this up. Which is the same?",
};
let state, chosen = 0, isWaiting = false, isListing = false;

const targets = new Finder("target", part("search"), part("found"), (card) => offer(card.id), scoreOf);
const sources = new Finder("source", part("source-search"), part("found-sources"), (card) => ask(card.id));
const LIST_ACTIONS = {
  change: (row, word) => act("change", { source: row.source.id, target: row.target?.id ?? -1, word }),
  reopen: (row) => ask(row.source.id, row.target?.id),
};

// A key that is pressed meanwhile would answer a question that no one has seen, so it does nothing.
async function act(path, body, keep) {
  if (isWaiting) return;
  isWaiting = true;
  try {
    show(await (body ? post(path, body) : read(path)), keep);
    complain(null);
  } catch (error) {
    if (error.status === 409) await read("state").then(show, complain);
    complain(error);
  } finally {
    isWaiting = false;
  }
}

function offer(target) {
  act("offer", { turn: state.turn, target }, target);
}

function ask(source, target) {
  isListing = false;
  act("choose", { source, target }, target);
}

function show(next, keep) {
  state = next;
  chosen = Math.max(0, state.question?.candidates.findIndex((each) => each.id === keep) ?? 0);
  targets.close();
  sources.close();
  showQuestion();
  showControls(state.status);
  if (isListing) listAnswers(LIST_ACTIONS);
  else scrollTo(0, 0);
}

function showQuestion() {
  const question = state.question, candidate = question?.candidates[chosen];
  part("question").dataset.turn = state.turn;
  if (!question) return;
  part("prompt").textContent = PROMPTS[question.kind];
  part("candidates").replaceChildren(...question.candidates.map((each, place) => option(each, {
    key: String(place + 1),
    detail: summary(each),
    score: scoreOf(each),
    isChosen: place === chosen,
    choose: () => choose(place),
  })));
  const opener = (side, card) => card.degree > 0 && button("link", "All its edges", () => open([[side, card.id]]));
  const alone = question.has_no_counterpart && element("p", "flag no", "Your answer: it has no counterpart");
  part("source").replaceChildren(...[...heading("Source", question.source), opener("source", question.source), alone].filter(Boolean));
  const theirs = candidate ? [...heading(`Candidate ${chosen + 1}`, candidate), opener("target", candidate), ...flags(candidate)] : [];
  part("target").replaceChildren(...theirs.filter(Boolean));
  part("evidence").replaceChildren(...(candidate ? comparison(candidate) : [details("source", question.source)]));
}

// A source that has been answered is not scored any more.
function scoreOf(candidate) {
  return state.question?.is_scored ? candidate.score?.toFixed(2) : candidate.score === 1 ? "known" : "";
}

function showControls(status) {
  state.status = status;
  showStatus(status);
  part("question").hidden = isListing || !state.question;
  part("finished").hidden = isListing || Boolean(state.question);
  part("earlier").hidden = !isListing;
  part("sample").hidden = isListing || !status.is_sampling;
  part("useful").ariaPressed = !isListing && !status.is_sampling;
  part("sampling").ariaPressed = !isListing && status.is_sampling;
  part("listing").ariaPressed = isListing;
  for (const each of document.querySelectorAll("footer button")) {
    each.disabled = each.dataset.key === "u" ? !status.can_undo : isListing || !state.question;
  }
}

function choose(place) {
  if (state.question?.candidates[place]) chosen = place;
  showQuestion();
}

function answer(action) {
  const target = state.question?.candidates[chosen]?.id, needsTarget = action === "yes" || action === "no";
  if (isListing || !state.question || (needsTarget && target === undefined)) return;
  act("answer", { turn: state.turn, action, target: needsTarget ? target : null });
}

function chooseMode(isSampling) {
  if (!part("min-score").reportValidity()) return;
  isListing = false;
  act("mode", { is_sampling: isSampling, min_score: Number(part("min-score").value) });
}

// The server first lets the alignment catch up with every answer, which can take a while.
async function download() {
  if (!part("export-score").reportValidity()) return;
  part("export").disabled = true;
  try {
    while (isWaiting) await new Promise((resume) => setTimeout(resume, 20));
    const matches = await (await get("export", { min_score: Number(part("export-score").value) })).blob();
    const link = Object.assign(element("a"), { href: URL.createObjectURL(matches), download: "matches.csv" });
    link.click();
    URL.revokeObjectURL(link.href);
  } catch (error) {
    complain(error);
  } finally {
    part("export").disabled = false;
  }
}

const KEYS = {
  y: () => answer("yes"),
  n: () => answer("no"),
  x: () => answer("none"),
  s: () => answer("skip"),
  u: () => act("undo", {}),
  l: () => sources.box.focus(),
  "/": () => targets.box.focus(),
  arrowup: () => choose(chosen - 1),
  arrowdown: () => choose(chosen + 1),
};

function actionOf(key, focused) {
  if (focused instanceof HTMLInputElement) return [targets, sources].find((each) => each.box === focused)?.keys[key];
  if (part("opened").open || (isListing && key.startsWith("arrow"))) return null;
  return /^[1-9]$/.test(key) ? () => choose(key - 1) : KEYS[key];
}

document.onkeydown = (event) => {
  if (!state || event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const key = event.key.toLowerCase(), action = actionOf(key, event.target);
  if (!action) return;
  event.preventDefault();
  if (!event.repeat || key.startsWith("arrow")) action();
};
// The second click of a double-click would land on whatever the first one brought up.
document.addEventListener("click", (event) => event.detail > 1 && event.stopPropagation(), { capture: true });
for (const each of document.querySelectorAll("footer button")) {
  each.onclick = () => KEYS[each.dataset.key](each.blur());
}
part("useful").onclick = () => chooseMode(false);
part("sampling").onclick = () => chooseMode(true);
part("listing").onclick = () => {
  isListing = true;
  showControls(state.status);
  listAnswers(LIST_ACTIONS, 0);
};
part("min-score").onchange = () => chooseMode(true, part("min-score").blur());
part("export").onclick = download;
part("opened").addEventListener("take", ({ detail: { side, id } }) => (side === "source" ? ask(id) : offer(id)));

await act("state");
setInterval(async () => {
  try {
    const turn = state?.turn, status = await read("status");
    if (!state || (!state.question && !status.is_behind && state.status.is_behind)) await act("state");
    else if (turn === state.turn) showControls(status);
  } catch (error) {
    complain(error);
  }
}, 1500);
