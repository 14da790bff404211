// @ts-check
// Keeps pages up to date, and fills in parts of the editor. Every page is rendered by the server.

const TYPING_MS = 250;
const BETWEEN_REFRESHES_MS = 1000;
/** Polls that find nothing send no event, yet they move the times on a page. */
const IDLE_REFRESH_MS = 30_000;
const TALLEST_COPY_PX = 30_000;
const FOCUSABLE = "a, button, [tabindex]";

/** @type {(css: string, within?: ParentNode) => any} */
const one = (css, within = document) => within.querySelector(css);
/** @type {(css: string, within?: ParentNode) => any[]} */
const all = (css, within = document) => [...within.querySelectorAll(css)];
/** @type {(form: HTMLFormElement) => URLSearchParams} */
const fieldsOf = (form) => new URLSearchParams([...new FormData(form)].map(([name, value]) => [name, String(value)]));
/** @type {(html: string) => Document} */
const parse = (html) => new DOMParser().parseFromString(html, "text/html");

/**
 * Runs `work` a little after the last call. Its signal aborts it as soon as there is a later call.
 * @param {number} delay
 * @param {(signal: AbortSignal) => Promise<void>} work
 */
function latest(delay, work) {
  let running = new AbortController();
  return () => {
    running.abort();
    const { signal } = (running = new AbortController());
    setTimeout(() => signal.aborted || work(signal).catch((error) => signal.aborted || console.warn(error)), delay);
  };
}

// Live regions

/** @param {AbortSignal} [signal] */
async function refresh(signal) {
  const address = location.href;
  const response = await fetch(address, { signal });
  if (response.redirected) return location.reload();
  const page = parse(await response.text());
  if (!response.ok || address !== location.href) return;
  document.title = page.title;
  for (const region of all("[data-live]")) {
    const next = page.getElementById(region.id);
    if (!next) return location.reload();
    if (next.isEqualNode(region)) continue;
    const known = new Set(all("[data-key]", region).map((moment) => moment.dataset.key));
    const focus = all(FOCUSABLE, region).indexOf(document.activeElement);
    const scrolled = one(".grid", region)?.scrollLeft;
    all("[data-key]", next).forEach((moment) => known.has(moment.dataset.key) || moment.classList.add("fresh"));
    region.replaceWith(next);
    all(FOCUSABLE, next)[focus]?.focus({ preventScroll: true });
    one(".grid", next)?.scrollTo(scrolled, 0);
  }
}

function stayLive() {
  /** @type {EventSource | undefined} */
  let events;
  let [isDue, isResting] = [false, false];
  const update = async () => {
    isDue = true;
    if (isResting || document.hidden) return;
    [isDue, isResting] = [false, true];
    await refresh().catch(console.warn);
    setTimeout(() => ((isResting = false), isDue && update()), BETWEEN_REFRESHES_MS);
  };
  // A browser allows a server few connections, so a hidden tab gives up its own.
  const follow = () => {
    events?.close();
    if (document.hidden) return;
    events = new EventSource("/events");
    events.addEventListener("ready", update);
    events.addEventListener("message", ({ data }) => {
      if (!one("#heading") || one("#heading").dataset.name === JSON.parse(data).subscription) update();
    });
  };
  document.addEventListener("visibilitychange", follow);
  setInterval(update, IDLE_REFRESH_MS);
  follow();
}

// The editor

/** @param {HTMLFormElement} form @param {string} address @param {AbortSignal} [signal] */
async function draft(form, address, signal) {
  const response = await fetch(address, { method: "POST", body: fieldsOf(form), signal });
  if (!response.ok) return alert((await response.json()).error);
  for (const next of all("body > [id]", parse(await response.text()))) {
    const old = one(`#${next.id}`);
    if (next instanceof HTMLTextAreaElement) old.value = next.value;
    else old.replaceChildren(...next.children);
  }
}

/** @param {HTMLFormElement} form */
function assist(form) {
  const suggest = () => all("option:checked[data-samples]").forEach((option) => {
    one("input:not([type])", option.closest("li"))?.setAttribute("list", option.dataset.samples);
  });
  // Whichever of the sentences and the Chorel was touched last is what counts.
  one("#matters")?.addEventListener("input", (/** @type {{target: any}} */ { target }) => {
    const sentence = target.closest(".sentences li");
    if (target.name === "list") return form.requestSubmit(one("#relist"));
    if (!sentence) return all(".sentences [type=checkbox]").forEach((tick) => (tick.checked = false));
    if (target.type !== "checkbox") one("[type=checkbox]", sentence).checked = true;
    else if (target.checked) one("input:not([type])", sentence)?.focus();
    if (!one(".sentences > li > :checked")) one("#filter").value = "";
    suggest();
  });
  suggest();
  for (const section of all("[data-draft]")) {
    const update = latest(TYPING_MS, (signal) => draft(form, section.dataset.draft, signal));
    section.addEventListener("input", update);
    update();
  }
  one("[data-send]")?.addEventListener("click", async (/** @type {{target: any}} */ { target }) => {
    target.ariaBusy = "true";
    await draft(form, target.dataset.send).finally(() => (target.ariaBusy = null));
  });
  form.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !one("#look") || !one(":is([name=url], [name=within]):focus")) return;
    event.preventDefault();
    form.requestSubmit(one("#look"));
  });
}

// The picker

/** @type {(element: Element) => string} An element's tag, with its first class unless that looks generated. */
const kindOf = (element) => {
  const name = [...element.classList].find((name) => !/\d/.test(name));
  return CSS.escape(element.localName) + (name ? `.${CSS.escape(name)}` : "");
};

/**
 * The nearest run of like elements around this one. Three count before two, which may be a record's own fields.
 * @param {Element} element
 * @returns {Element[]}
 */
function listAround(element) {
  const runs = [];
  for (let at = element; at.parentElement && at.localName !== "body"; at = at.parentElement) {
    if (!at.matches("td, th")) runs.push([...at.parentElement.children].filter((other) => kindOf(other) === kindOf(at)));
  }
  return runs.find((run) => run.length > 2) ?? runs.find((run) => run.length > 1) ?? [element];
}

/** @type {(element: Element) => string} The shortest chain of ids, classes and places that finds only this element. */
function selectorOf(element) {
  const steps = [];
  for (let at = element; at.parentElement; at = at.parentElement) {
    const siblings = [...at.parentElement.children].filter((other) => other.localName === at.localName);
    const isAmbiguous = siblings.some((other) => other !== at && other.matches(kindOf(at)));
    const place = isAmbiguous ? `:nth-of-type(${siblings.indexOf(at) + 1})` : "";
    steps.unshift(at.id && !/\d{3}/.test(at.id) ? `#${CSS.escape(at.id)}` : kindOf(at) + place);
    if (all(steps.join(" > "), element.ownerDocument).length === 1) break;
  }
  return steps.join(" > ");
}

/**
 * The copy gets no clicks of its own. They land on the glass over it, and are looked up by place.
 * @param {HTMLDialogElement} dialog
 */
function pickIn(dialog) {
  const [frame, glass, load] = ["iframe", ".glass", "#load"].map((css) => one(css, dialog));
  /** @type {any[]} */
  let marked = [];
  const show = () => {
    load.formAction = one("#dressed").checked ? "/draft/copy?dressed=1" : "/draft/copy";
    frame.style.height = "";
    load.click();
  };
  /** @param {MouseEvent} event */
  const mark = ({ clientX, clientY }) => {
    const { left, top } = frame.getBoundingClientRect();
    const element = frame.contentDocument?.elementFromPoint(clientX - left, clientY - top);
    marked.forEach((old) => (old.style.outline = ""));
    marked = !element || element.matches("html, body") ? [] : one("#single").checked ? [element] : listAround(element);
    marked.forEach((member) => (member.style.outline = "3px solid #3d56d6"));
  };
  one("#pick").addEventListener("click", () => (dialog.showModal(), show()));
  one("#dressed").addEventListener("change", show);
  frame.addEventListener("load", () => {
    frame.style.height = `${Math.min(frame.contentDocument?.documentElement.scrollHeight ?? 0, TALLEST_COPY_PX)}px`;
  });
  glass.addEventListener("mousemove", mark);
  glass.addEventListener("click", (/** @type {MouseEvent} */ event) => {
    mark(event);
    if (!marked.length) return;
    const part = marked.length === 1 ? marked[0] : marked[0].parentElement;
    one("[name=within]").value = selectorOf(part.matches("tbody") ? part.parentElement : part);
    dialog.close();
    one("#look")?.click();
  });
}

// Every page

document.addEventListener("submit", async (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return event.preventDefault();
  if ("inline" in form.dataset) {
    event.preventDefault();
    const response = await fetch(form.action, { method: "POST", body: fieldsOf(form), redirect: "manual" });
    return response.type === "opaqueredirect" ? refresh() : form.submit();
  }
  if (event.submitter && form.method === "post") event.submitter.ariaBusy = "true";
});
addEventListener("pageshow", () => all("[aria-busy]").forEach((button) => (button.ariaBusy = null)));

document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) one("#q:focus")?.form.requestSubmit();
  if (event.key === "/" && one("[type=search]") && !one("input:focus")) event.preventDefault(), one("[type=search]").focus();
});

one("[data-search]")?.addEventListener("input", latest(TYPING_MS, (signal) => {
  history.replaceState(null, "", `?${fieldsOf(one("[data-search]"))}`);
  return refresh(signal);
}));

for (const path of all("[data-insert]")) {
  path.addEventListener("click", () => {
    const query = one("#q");
    // After `from this.item R`, the path `this.item.price` is meant as `R.price`.
    const ranges = [...query.value.matchAll(/(this\.\S+)\s+([A-Z]\w*)/g)];
    const [, start, variable] = ranges.find(([, start]) => path.dataset.insert.startsWith(`${start}.`)) ?? [, "", ""];
    query.setRangeText(variable + path.dataset.insert.slice(start.length), query.selectionStart, query.selectionEnd, "end");
    query.focus();
  });
}
one("#q")?.setSelectionRange(Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);

all("[name=browser_zone]").forEach((zone) => (zone.value = Intl.DateTimeFormat().resolvedOptions().timeZone));

// A reload should not announce the same thing again.
const here = new URL(location.href);
if (here.searchParams.has("done")) here.searchParams.delete("done"), history.replaceState(null, "", here);

// The editor and the console can be costly to render, and hold what someone is typing.
if (one("[data-live]:not(#heading)")) stayLive();
if (one("#editor")) assist(one("#editor"));
if (one("#picker")) pickIn(one("#picker"));
