// The page's state, its keys and its calls to the server.

import { element, entity, evidence, option, plural } from "./draw.js";

const token = new URLSearchParams(location.search).get("token");
const part = (id) => document.getElementById(id);
const percent = (share) => `${(100 * share).toFixed(0)}%`;
const PROMPTS = {
  useful: "Which is the same?",
  suspect: "This known pair looks wrong. Which is the same?",
  sample: "Drawn at random. Is the first the same?",
};
const GONE = "The server does not answer. Earlier answers are saved; run kagan review again to go on.";
let state, chosen = 0, found = [], foundChosen = 0, isWaiting = false, searching = Promise.resolve();

async function call(path, body) {
  const options = { headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" } };
  if (body) Object.assign(options, { method: "POST", body: JSON.stringify(body) });
  const response = await fetch(`api/${path}`, options).catch(() => Promise.reject(new Error(GONE)));
  if (!response.ok) throw Object.assign(new Error((await response.json()).error), { status: response.status });
  return response;
}

function complain(error) {
  part("error").textContent = error?.message ?? "";
  part("error").hidden = !error;
}

// A key that is pressed meanwhile would answer a question that no one has seen, so it does nothing.
async function act(path, body, keep) {
  if (isWaiting) return;
  isWaiting = true;
  try {
    show(await (await call(path, body)).json(), keep);
    complain(null);
  } catch (error) {
    complain(error);
    if (error.status === 409) show(await (await call("state")).json());
  } finally {
    isWaiting = false;
  }
}

function show(next, keep) {
  state = next;
  chosen = Math.max(0, state.question?.candidates.findIndex((each) => each.id === keep) ?? 0);
  closeSearch();
  showQuestion();
  showStatus(state.status);
}

function showQuestion() {
  const question = state.question, candidate = question?.candidates[chosen];
  part("question").hidden = !question;
  part("finished").hidden = Boolean(question);
  part("question").dataset.turn = state.turn;
  if (!question) return;
  part("prompt").textContent = PROMPTS[question.kind];
  part("source").replaceChildren(...entity("Source", question.source));
  part("candidates").replaceChildren(...question.candidates.map((each, place) => option(each, {
    key: String(place + 1),
    detail: summary(each),
    score: question.kind === "suspect" ? (place ? "" : "known") : each.score.toFixed(2),
    isChosen: place === chosen,
    choose: () => choose(place),
  })));
  part("target").replaceChildren(...(candidate ? entity(`Candidate ${chosen + 1}`, candidate) : []));
  part("evidence").replaceChildren(...(candidate ? evidence(question.source, candidate) : []));
}

function summary(candidate) {
  const agreeing = candidate.compared.filter((each) => each.agrees).length;
  const values = candidate.compared.length && `${agreeing} of ${plural(candidate.compared.length, "value")} alike`;
  return [values, candidate.matched && plural(candidate.matched, "matched neighbour")].filter(Boolean).join(" · ") || "nothing in common";
}

function showStatus(status) {
  state.status = status;
  const answers = Object.values(status.answers).reduce((sum, count) => sum + count, 0), skips = status.answers.skip ?? 0;
  part("answers").textContent = `${plural(answers - skips, "answer")} saved to ${status.file}${skips ? `, ${skips} skipped` : ""}`;
  part("catching-up").textContent = status.is_behind ? "Catching up…" : "Up to date";
  part("catching-up").classList.toggle("behind", status.is_behind);
  const [known, sure] = part("progress").querySelectorAll("span");
  known.style.width = `${100 * status.known / status.sources}%`;
  sure.style.width = `${100 * status.sure / status.sources}%`;
  const counts = [status.known, status.sure, status.sources - status.known - status.sure].map((count) => count.toLocaleString("en"));
  part("progress").querySelector("p").textContent =
    `${plural(status.sources, "source")}: ${counts[0]} known, ${counts[1]} scored 0.9 or more, ${counts[2]} in doubt`;
  part("warnings").textContent = status.warnings.join("\n");
  part("warnings").hidden = !status.warnings.length;
  part("useful").ariaPressed = !status.is_sampling;
  part("sampling").ariaPressed = status.is_sampling;
  part("sample").hidden = !status.is_sampling;
  if (document.activeElement !== part("min-score")) part("min-score").value = status.min_score;
  const sample = status.sample, pool = `The pool has ${status.above.toLocaleString("en")}.`;
  part("precision").replaceChildren(...(sample.count ? [
    element("strong", "", `Precision ${percent(sample.precision)}`),
    ` (95% interval: ${percent(sample.low)} to ${percent(sample.high)}), from ${sample.right} right of ${sample.count}. ${pool}`,
  ] : [`Answer a few dozen to learn their precision. ${pool}`]));
  for (const button of document.querySelectorAll("footer button")) {
    button.disabled = button.dataset.key === "u" ? !answers : !state.question;
  }
}

function choose(place) {
  if (state.question?.candidates[place]) chosen = place;
  showQuestion();
}

function answer(action) {
  const target = state.question?.candidates[chosen]?.id, needsTarget = action === "yes" || action === "no";
  if (state.question && (target !== undefined || !needsTarget)) act("answer", { turn: state.turn, action, target: needsTarget ? target : null });
}

function chooseMode(isSampling) {
  if (part("min-score").reportValidity()) act("mode", { is_sampling: isSampling, min_score: Number(part("min-score").value) });
}

async function search() {
  const query = part("search").value;
  const results = query.trim() ? (await (await call(`search?q=${encodeURIComponent(query)}`)).json()).found : [];
  if (query !== part("search").value) return;
  [found, foundChosen] = [results, 0];
  showFound();
}

function showFound() {
  const items = found.map((each, place) => option(each, { detail: each.label === each.name ? "" : each.label, isChosen: place === foundChosen, choose: () => offer(each) }));
  const isFruitless = !items.length && part("search").value.trim();
  part("found").replaceChildren(...(isFruitless ? [element("p", "muted", "No target has these words.")] : items));
  items[foundChosen]?.scrollIntoView({ block: "nearest" });
}

function offer(target) {
  if (target) act("offer", { turn: state.turn, target: target.id }, target.id);
}

function closeSearch() {
  [found, part("search").value] = [[], ""];
  part("search").blur();
  showFound();
}

async function download() {
  const link = element("a");
  link.href = URL.createObjectURL(await (await call("export")).blob());
  link.download = "matches.csv";
  link.click();
  URL.revokeObjectURL(link.href);
}

const KEYS = {
  y: () => answer("yes"),
  n: () => answer("no"),
  x: () => answer("none"),
  s: () => answer("skip"),
  u: () => act("undo", {}),
  "/": () => part("search").focus(),
  arrowup: () => choose(chosen - 1),
  arrowdown: () => choose(chosen + 1),
};
const SEARCH_KEYS = {
  escape: closeSearch,
  enter: () => searching.then(() => offer(found[foundChosen])),
  arrowup: () => showFound(foundChosen = Math.max(foundChosen - 1, 0)),
  arrowdown: () => showFound(foundChosen = Math.min(foundChosen + 1, found.length - 1)),
};

document.onkeydown = (event) => {
  if (!state || event.ctrlKey || event.metaKey || event.altKey || event.isComposing || event.target === part("min-score")) return;
  const key = event.key.toLowerCase();
  const action = event.target === part("search") ? SEARCH_KEYS[key] : /^[1-9]$/.test(key) ? () => choose(key - 1) : KEYS[key];
  if (!action) return;
  event.preventDefault();
  if (!event.repeat || key.startsWith("arrow")) action();
};
for (const button of document.querySelectorAll("footer button")) button.onclick = KEYS[button.dataset.key];
part("useful").onclick = () => chooseMode(false);
part("sampling").onclick = () => chooseMode(true);
part("min-score").onchange = () => chooseMode(true, part("min-score").blur());
part("search").oninput = () => (searching = search().catch(complain));
part("export").onclick = () => download().catch(complain);

await act("state");
setInterval(async () => {
  try {
    const turn = state?.turn, status = await (await call("status")).json();
    if (!state?.question && !status.is_behind && state?.status.is_behind) await act("state");
    else if (state && turn === state.turn) showStatus(status);
  } catch (error) {
    complain(error);
  }
}, 1500);
