// This script keeps the reader's choices in the page's address, as in #explorer?measure=bias&at.k=1.

let view = new URLSearchParams();
let section = "";
const watchers = [];

// Have `draw` called whenever the text that `dependsOn` returns has changed.
function watch(dependsOn, draw) {
  watchers.push({ dependsOn, draw, drawnFor: null });
}

function redrawWhatChanged() {
  for (const watcher of watchers) {
    const now = String(watcher.dependsOn());
    if (now !== watcher.drawnFor) watcher.draw();
    watcher.drawnFor = now;
  }
}

function writeAddress() {
  const choices = view.toString();
  if (section || choices) history.replaceState(history.state, "", `#${section}${choices && "?"}${choices}`);
}

// Record a choice that was made in a section of the page. An empty list takes the choice back.
function choose(key, chosenValues, where) {
  view.delete(key);
  if (key === "estimator") view.delete("explored");
  for (const value of chosenValues) view.append(key, value);
  section = where ?? section;
  writeAddress();
  redrawWhatChanged();
}

// Show what the address asks for. A link that names only a section keeps the choices.
function readAddress() {
  const [place, choices] = location.hash.slice(1).split("?");
  section = place;
  if (choices !== undefined || !place) view = new URLSearchParams(choices);
  writeAddress();
  redrawWhatChanged();
  if (history.state?.scrollY === undefined) document.getElementById(section)?.scrollIntoView();
  else scrollTo(0, history.state.scrollY);
}

// Follow a link within the page, and leave the reader's place for the browser's Back button.
// A link to a view of the explorer changes only the explorer.
function follow(event) {
  const link = event.target.closest("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const [place, choices] = link.hash.slice(1).split("?");
  const next = new URLSearchParams(view);
  if (choices) {
    const isTheExplorers = (key) => /^(explored|target|measure|hide|at\..*)$/.test(key);
    for (const key of [...next.keys()].filter(isTheExplorers)) next.delete(key);
    for (const [key, value] of new URLSearchParams(choices)) next.append(key, value);
    document.querySelector("#back a").hash = link.closest("[id]").id;
  }
  history.replaceState({ scrollY }, "", `#${section}?${view}`);
  history.pushState(null, "", `#${place}?${next}`);
  readAddress();
}

addEventListener("click", follow);

addEventListener("hashchange", readAddress);

// Return the value that is chosen among [value, text] pairs: the address's, or else a default.
function chosen(key, choices, preferred = []) {
  const offered = choices.map(([value]) => String(value));
  return [view.get(key), ...preferred, offered[0]].find((value) => offered.includes(value));
}

// Return a menu of [value, text] pairs, which records what the reader chooses under `key`.
function menu(key, title, choices, value, where) {
  const options = choices.map(([each, text]) => element("option", { value: each }, text));
  const select = element("select", { id: `menu-${key}` }, ...options);
  select.value = value;
  select.onchange = () => choose(key, [select.value], where);
  return element("label", {}, title, select);
}

// Replace some controls by new ones, without taking the keyboard's place among them away.
function replaceControls(id, controls) {
  const focused = document.activeElement.id;
  document.getElementById(id).replaceChildren(...controls);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

// The page opens with the study estimator that is advised, as far as the campaign has it.
function chosenEstimator() {
  const others = about.studyEstimators.map(([name]) => name).filter((name) => name !== "usual");
  return chosen("estimator", about.studyEstimators, ["typical_cv", ...others]);
}

function showEstimatorMenu() {
  watch(chosenEstimator, () => {
    const estimator = chosenEstimator();
    if (about.studyEstimators.length > 1) {
      replaceControls("estimator-controls", [menu("estimator", "Study estimator", about.studyEstimators, estimator)]);
    }
    for (const part of document.querySelectorAll("[data-estimator]")) part.hidden = part.dataset.estimator !== estimator;
  });
}
