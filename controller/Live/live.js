// The page polls and holds no connection, so a controller that comes back needs nothing but the next request.
const PAUSE_MS = 500;
const PATIENCE_MS = 20000;

const byId = id => document.getElementById(id);
const chosenRun = () => /^#([\w-]{1,64})$/.exec(location.hash)?.[1];

let scenarios = [];
let pageToken = "";
let nextPageToken = "";
let seenStamp = "";
let wake = () => {};
let isDue = false;

class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

async function ask(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = { ...options.headers, ...(token ? { Authorization: `Bearer ${token}` } : {}) };
  const response = await fetch(path, { ...options, headers });
  if (!response.ok) {
    const body = await response.json().catch(() => null);
    throw new Refusal(response.status, body?.error?.message ?? `HTTP status ${response.status}`);
  }
  return response;
}

const read = async path => (await ask(path, { signal: AbortSignal.timeout(PATIENCE_MS) })).json();

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

// Only what has changed is replaced, so that clicks, focus and scrolling outlast an update.
function patch(shown, fresh) {
  const [before, after] = [[...shown.childNodes], [...fresh.childNodes]];
  before.slice(after.length).forEach(node => node.remove());
  after.forEach((node, index) => {
    const old = before[index];
    if (!old) {
      shown.append(node);
    } else if (node instanceof HTMLElement && old.cloneNode().isEqualNode(node.cloneNode())) {
      patch(old, node);
    } else if (!old.isEqualNode(node)) {
      old.replaceWith(node);
    }
  });
}

const say = (id, text) => patch(byId(id), element("span", text));

function complain(text) {
  say("problem", text);
  byId("problem").hidden = !text;
  if (text) byId("problem").scrollIntoView({ block: "center" });
}

function save(blob, name) {
  const link = Object.assign(element("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), PATIENCE_MS);
}

function describeScenario() {
  const scenario = scenarios.find(each => each.name === byId("scenario").value);
  say("description", scenario.description ?? "");
  byId("offer").hidden = !scenario.has_reports;
}

async function showScenarios() {
  scenarios = await read("/live/scenarios");
  byId("scenario").replaceChildren(...scenarios.map(({ name }) => new Option(name, name, false, name === "simr")));
  describeScenario();
}

function listEntry(run) {
  const status = run.status.replace("POLICY_STATUS_", "").replace("_", " ").toLowerCase();
  const facts = `${run.steps} step${run.steps === 1 ? "" : "s"}, ${status}${run.is_driven ? ", running" : ""}`;
  const link = element("a", element("strong", run.scenario_name), element("small", run.run_id), element("small", facts));
  link.href = `#${run.run_id}`;
  link.title = `Opened ${new Date(run.created_at).toLocaleString()}`;
  if (run.run_id === chosenRun()) link.setAttribute("aria-current", "true");
  return element("li", link);
}

async function showList() {
  const page = await read(`/v1/runs?page_token=${encodeURIComponent(pageToken)}`);
  patch(byId("runs"), element("ul", ...page.runs.map(listEntry)));
  nextPageToken = page.next_page_token;
  byId("none").hidden = page.runs.length > 0;
  byId("older").hidden = !nextPageToken;
  byId("newest").hidden = !pageToken;
}

function stateOf(view) {
  if (view.plant_failure) return `The plant stopped: ${view.plant_failure}`;
  if (view.is_finished) return "Finished";
  return view.is_driven ? "Running" : "No client is connected";
}

function clearRun(state) {
  seenStamp = "";
  say("state", state);
  byId("run").replaceChildren();
  byId("files").hidden = true;
}

async function showRun() {
  const id = chosenRun();
  if (!id) return;
  try {
    const view = await read(`/live/runs/${id}?seen=${encodeURIComponent(seenStamp)}`);
    if (id !== chosenRun()) return;
    if (view.html !== undefined) {
      // The controller has escaped every text in it, and the page's policy would run no script from it.
      patch(byId("run"), Object.assign(element("template"), { innerHTML: view.html }).content);
      seenStamp = view.stamp;
    }
    say("state", stateOf(view));
    byId("files").hidden = false;
  } catch (error) {
    if (![400, 404, 500].includes(error.status)) throw error;
    if (id === chosenRun()) clearRun(`This run cannot be shown: ${error.message}.`);
  }
}

function showConnection(text, isDisconnected) {
  say("connection", text);
  document.body.classList.toggle("disconnected", isDisconnected);
}

function askForToken() {
  if (sessionStorage.getItem("token")) complain("The controller did not accept that token.");
  sessionStorage.removeItem("token");
  showConnection("Not signed in", false);
  byId("desk").hidden = true;
  byId("login").hidden = false;
  byId("token").focus();
}

async function refresh() {
  try {
    if (scenarios.length === 0) await showScenarios();
    await showList();
    byId("desk").hidden = false;
    await showRun();
    showConnection("Connected", false);
  } catch (error) {
    if (error.status === 401) return askForToken();
    showConnection(`Disconnected${error.status ? `: ${error.message}` : " from the controller"}. Trying again.`, true);
  }
}

function refreshSoon() {
  isDue = true;
  wake();
}

function choose() {
  const isWatching = Boolean(chosenRun());
  clearRun("Loading");
  document.title = isWatching ? `${chosenRun()} - EpiMpc` : "EpiMpc";
  document.body.classList.toggle("watching", isWatching);
  byId("hint").hidden = isWatching;
  byId("bar").hidden = !isWatching;
  scrollTo(0, 0);
  refreshSoon();
}

async function act(button, purpose, action) {
  complain("");
  button.disabled = true;
  try {
    await action();
  } catch (error) {
    complain(`Could not ${purpose}: ${error.status ? error.message : "the controller did not answer"}.`);
  } finally {
    button.disabled = false;
  }
}

function turnTo(token) {
  pageToken = token;
  refreshSoon();
}

byId("login").addEventListener("submit", event => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim());
  byId("login").reset();
  byId("login").hidden = true;
  complain("");
  refreshSoon();
});

byId("start").addEventListener("submit", event => {
  event.preventDefault();
  const body = JSON.stringify({
    name: byId("scenario").value,
    seconds: Number(byId("seconds").value),
    reports: !byId("offer").hidden && byId("reports").checked,
  });
  act(byId("go"), "start the run", async () => {
    const response = await ask("/live/plants", { method: "POST", headers: { "Content-Type": "application/json" }, body });
    pageToken = "";
    location.hash = (await response.json()).run_id;
  });
});

for (const button of byId("files").children) {
  button.addEventListener("click", () => act(button, "download the file", async () => {
    const [id, file] = [chosenRun(), button.dataset.file];
    save(await (await ask(`/live/runs/${id}/${file}`)).blob(), `${id}-${file}`);
  }));
}

byId("run").addEventListener("click", event => {
  const figure = event.target.closest("button")?.closest("figure");
  if (!figure) return;
  const svg = new XMLSerializer().serializeToString(figure.querySelector("svg"));
  save(new Blob([svg], { type: "image/svg+xml" }), `${chosenRun()}-${figure.id}.svg`);
});

byId("scenario").addEventListener("change", describeScenario);
byId("older").addEventListener("click", () => turnTo(nextPageToken));
byId("newest").addEventListener("click", () => turnTo(""));
addEventListener("hashchange", choose);
document.addEventListener("visibilitychange", refreshSoon);

async function poll() {
  for (;;) {
    const began = performance.now();
    isDue = false;
    if (byId("login").hidden && !document.hidden) await refresh();
    // A run that is slow to draw is asked for less often.
    const pause = Math.min(Math.max(PAUSE_MS, 2 * (performance.now() - began)), 10 * PAUSE_MS);
    if (!isDue) await new Promise(resolve => setTimeout(wake = resolve, pause));
  }
}

choose();
poll();
