// @ts-check
// Keeps pages up to date, and fills in parts of the editor. Every page is rendered by the server.

const TYPING_MS = 250;
const BETWEEN_REFRESHES_MS = 1000;
/** Polls that find nothing send no event, yet they move the times on a page. */
const IDLE_REFRESH_MS = 30_000;
const TALLEST_COPY_PX = 30_000;
const SPOKEN_CHARS = 80;
const FOCUSABLE = "a, button, input, [tabindex]";
/** The path that the pages are below, with a slash at its end. */
const ROOT = document.documentElement.dataset.root;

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
    const ticked = new Set(all("input:checked", region).map((tick) => `${tick.name}=${tick.value}`));
    all("[type=checkbox]", next).forEach((tick) => (tick.checked = ticked.has(`${tick.name}=${tick.value}`)));
    region.replaceWith(next);
    all(FOCUSABLE, next)[focus]?.focus({ preventScroll: true });
    one(".grid", next)?.scrollTo(scrolled, 0);
  }
  countChosen();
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
    events = new EventSource(`${ROOT}events`);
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

/**
 * Makes a node like another. What can stay does, so that nobody loses the focus or what they are typing.
 * @param {any} old
 * @param {any} next
 */
function morph(old, next) {
  if (old.nodeName !== next.nodeName || old.name !== next.name) return old.replaceWith(next);
  if (!(old instanceof Element)) return void (old.nodeValue = next.nodeValue);
  const { value, checked } = next;
  old.getAttributeNames().forEach((name) => next.hasAttribute(name) || old.removeAttribute(name));
  [...next.attributes].forEach(({ name, value }) => old.getAttribute(name) === value || old.setAttribute(name, value));
  const children = [...next.childNodes];
  [...old.childNodes].slice(children.length).forEach((child) => child.remove());
  children.forEach((child, place) => (old.childNodes[place] ? morph(old.childNodes[place], child) : old.append(child)));
  const isBeingTyped = old === document.activeElement && old.matches("input:not([type]), textarea");
  if (old.matches("input, select, textarea") && !isBeingTyped) Object.assign(old, { value, checked });
}

/** @param {HTMLFormElement} form @param {string} address @param {AbortSignal} [signal] */
async function draft(form, address, signal) {
  const response = await fetch(address, { method: "POST", body: fieldsOf(form), signal });
  if (!response.ok) return alert((await response.json()).error);
  for (const next of all("body > [id]", parse(await response.text()))) {
    const old = one(`#${next.id}`);
    morph(old, next);
    // The page's scroll padding keeps it clear of the bar at the bottom.
    const answer = one(".problem, .done, li:focus-within > .reading", old);
    if (old.closest(".card").matches(":focus-within")) answer?.scrollIntoView({ block: "nearest" });
  }
}

/** @param {HTMLFormElement} form */
function assist(form) {
  one(".offers")?.addEventListener("input", (/** @type {{target: any}} */ { target }) => {
    const [tick, amount] = all("input", target.closest("label"));
    if (target === amount) tick.checked = amount.value !== "";
    else if (tick.checked) amount?.focus();
  });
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
  /** Which of the elements with text the keys have reached. */
  let place = -1;
  const show = () => {
    load.formAction = one("#dressed").checked ? `${ROOT}draft/copy?dressed=1` : `${ROOT}draft/copy`;
    frame.style.height = "";
    load.click();
  };
  /** @param {Element[]} elements */
  const mark = (elements) => {
    marked.forEach((old) => (old.style.outline = ""));
    marked = elements;
    marked.forEach((member) => (member.style.outline = "3px solid #3d56d6"));
  };
  /** @type {(element: Element) => Element[]} */
  const partAt = (element) => (one("#single").checked ? [element] : listAround(element));
  /** @param {MouseEvent} event */
  const point = ({ clientX, clientY }) => {
    const { left, top } = frame.getBoundingClientRect();
    const element = frame.contentDocument?.elementFromPoint(clientX - left, clientY - top);
    mark(!element || element.matches("html, body") ? [] : partAt(element));
  };
  /** @param {number} direction Goes on to the next part that has text, or back to the one before. */
  const step = (direction) => {
    const hasText = (/** @type {Element} */ element) => [...element.childNodes].some((child) => child.nodeName === "#text" && child.nodeValue?.trim());
    const texts = all("body *", frame.contentDocument).filter((element) => hasText(element) && element.checkVisibility());
    let part = marked;
    while (part[0] === marked[0] && texts[place + direction]) part = partAt(texts[(place += direction)]);
    if (!part.length) return;
    mark(part);
    part[0].scrollIntoView({ block: "center" });
    one("#marked").textContent = `${part.length > 1 ? `A list of ${part.length}, from` : "One element:"} ${part[0].innerText.slice(0, SPOKEN_CHARS)}`;
  };
  const pick = () => {
    if (!marked.length) return;
    const part = marked.length === 1 ? marked[0] : marked[0].parentElement;
    one("[name=within]").value = selectorOf(part.matches("tbody") ? part.parentElement : part);
    dialog.close();
    one("#look")?.click();
  };
  one("#pick").addEventListener("click", () => (dialog.showModal(), show()));
  one("#dressed").addEventListener("change", show);
  frame.addEventListener("load", () => {
    marked = [];
    place = -1;
    frame.style.height = `${Math.min(frame.contentDocument?.documentElement.scrollHeight ?? 0, TALLEST_COPY_PX)}px`;
  });
  glass.addEventListener("mousemove", point);
  glass.addEventListener("click", (/** @type {MouseEvent} */ event) => (point(event), pick()));
  glass.addEventListener("keydown", (/** @type {KeyboardEvent} */ event) => {
    if (event.key === "Enter") pick();
    else if (event.key === "ArrowDown" || event.key === "ArrowRight") step(1);
    else if (event.key === "ArrowUp" || event.key === "ArrowLeft") step(-1);
    else return;
    event.preventDefault();
  });
}

// Many at once

function countChosen() {
  const everything = one("[name=matching]:checked");
  if (everything) all("[form=bulk][name=name]:enabled").forEach((tick) => (tick.checked = true));
  one("#chosen")?.replaceChildren(`${everything?.dataset.count ?? all("[form=bulk][name=name]:checked").length} selected`);
}

/** @param {HTMLFormElement} bar */
function chooseWith(bar) {
  document.addEventListener("change", (/** @type {{target: any}} */ { target }) => {
    if (target.form !== bar) return;
    if (target.name === "matching") all("[form=bulk][name=name]:enabled").forEach((tick) => (tick.checked = target.checked));
    if (target.name === "name" && !target.checked) one("[name=matching]").checked = false;
    const { hint = "", list = "", confirm = "" } = one("option:checked", bar).dataset;
    Object.assign(one("[name=value]", bar), { placeholder: hint, required: hint !== "" }).setAttribute("list", list);
    bar.dataset.confirm = confirm;
    countChosen();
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

// A form that was refused may be far down its page.
one("main .card .problem")?.closest("form, .part")?.scrollIntoView({ block: "nearest" });

// A reload should not announce the same thing again.
const here = new URL(location.href);
if (here.searchParams.has("done")) here.searchParams.delete("done"), history.replaceState(null, "", here);

// The editor and the console can be costly to render, and hold what someone is typing.
if (one("[data-live]:not(#heading)")) stayLive();
if (one("#editor")) assist(one("#editor"));
if (one("#bulk")) chooseWith(one("#bulk"));
if (one("#picker")) pickIn(one("#picker"));
