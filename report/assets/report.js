// The sidebar, the claims' filters, the downloads and the enlarged figures. Text from a study is only ever set as text.
"use strict";

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function unpack(coded) {
  const bytes = Uint8Array.from(atob(coded), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

function downloadButton({ name, table }) {
  if (!table) {
    return `The table is too large to embed. It is ${name}, among the results.`;
  }
  const button = element("button", { type: "button" }, "Download the table (CSV)");
  button.setAttribute("aria-label", `Download the table ${name}`);
  button.addEventListener("click", async () => {
    const file = new Blob([await unpack(table).arrayBuffer()], { type: "text/csv" });
    const href = URL.createObjectURL(file);
    element("a", { href, download: name.replace("/figures/", "-") }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  return button;
}

function addTools() {
  const data = JSON.parse(document.getElementById("report-data").textContent);
  for (const [anchor, entry] of Object.entries(data)) {
    const tools = element("div", { className: "tools" }, downloadButton(entry));
    document.getElementById(anchor)?.after(tools);
    if (entry.slider) {
      unpack(entry.slider).json().then((sweep) => tools.after(slider(sweep)));
    }
  }
}

const GREEK = Object.fromEntries(
  ("αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi " +
    "ρrho σsigma τtau υupsilon φphi χchi ψpsi ωomega").split(" ").map((pair) => [pair[0], pair.slice(1)]),
);
const WHOSE = { theirs: "The authors’", ours: "Our findings", remarks: "Our remarks" };
const COUNTED = {
  theirs: ["claim of the authors", "claims of the authors"],
  ours: ["finding of ours", "findings of ours"],
  remarks: ["remark", "remarks"],
};
const VERDICTS = {
  confirmed: "confirmed", refuted: "refuted", inconclusive: "inconclusive",
  "if-confirmed": "holds in the what-if", "if-refuted": "fails in the what-if", "if-inconclusive": "not judged",
};
const FEW_CLAIMS = 12;

// Text as it might be typed: R₀ as r0, β as beta, and no accents or special spaces.
function typed(text) {
  return text.normalize("NFKD").toLowerCase().replace(/\p{M}|\u2060/gu, "").replace(/[−–]/g, "-")
    .replace(/’/g, "'").replace(/[α-ω]/g, (letter) => GREEK[letter] ?? letter).replace(/\s+/g, " ");
}

function describe(row) {
  const [number, study] = [0, 1].map((cell) => row.cells[cell].querySelector("a"));
  const [whose, verdict] = number.classList;
  const texts = document.createTreeWalker(row, NodeFilter.SHOW_TEXT);
  const words = [study.hash.replace("#sec-", ""), row.textContent];
  while (texts.nextNode()) words.push(texts.currentNode.data);
  // The parts of a statement, 2.3 and 2.3a, count once, as they do in the overview.
  const statement = whose === "remarks" ? number.text : number.text.replace(/[a-z]+$/, "");
  return { row, number, study, whose, verdict, statement, text: typed(words.join(" ")) };
}

function tally(rows) {
  const counts = Object.entries(COUNTED).map(([whose, nouns]) => {
    const { size } = new Set(rows.filter((r) => r.whose === whose).map((r) => r.statement));
    return size ? `${size} ${nouns[Number(size > 1)]}` : "";
  });
  return new Intl.ListFormat("en-GB").format(counts.filter(Boolean)) || "No claim matches";
}

function addFilters(holder) {
  const rows = [...holder.querySelectorAll("tbody tr")].map(describe);
  const choice = (id, options) =>
    element("select", { id }, new Option("All", ""), ...[...options].map(([v, t]) => new Option(t, v)));
  const used = (key, names) => Object.entries(names).filter(([name]) => rows.some((r) => r[key] === name));
  const study = choice("filter-study", new Map(rows.map((r) => [r.study.hash, r.study.text])));
  const whose = choice("filter-whose", used("whose", WHOSE));
  const verdict = choice("filter-verdict", used("verdict", VERDICTS));
  const search = element("input", { id: "filter-text", type: "search", placeholder: "words, a symbol or an id" });
  const count = element("output");
  const toggle = element("button", { type: "button" });
  let unfolded = rows.length <= FEW_CLAIMS;

  const filter = () => {
    const words = typed(search.value).split(" ").filter(Boolean);
    const phrase = words.join(" ");
    const chosen = rows.filter((r) =>
      ["", r.study.hash].includes(study.value) &&
      ["", r.whose].includes(whose.value) &&
      ["", r.verdict].includes(verdict.value));
    // "our finding" means the label, though "our" is also in "four".
    const starts = (r) => words.every((word) => r.text.split(/[^\p{L}\p{N}.-]+/u).some((w) => w.startsWith(word)));
    const matching = chosen.filter((r) => r.text.includes(phrase) || starts(r));
    const asked = Boolean(phrase || study.value || whose.value || verdict.value);
    for (const r of rows) r.row.hidden = !matching.includes(r);
    holder.hidden = !(asked || unfolded) || !matching.length;
    toggle.hidden = asked || rows.length <= FEW_CLAIMS;
    toggle.textContent = unfolded ? "Hide the list" : "List them all";
    toggle.ariaExpanded = unfolded;
    count.value = tally(matching);
  };
  toggle.addEventListener("click", () => {
    unfolded = !unfolded;
    filter();
  });
  const fields = Object.entries({ Search: search, Study: study, Whose: whose, Verdict: verdict });
  const labels = fields.map(([name, field]) => element("label", {}, name, field));
  holder.before(element("div", { className: "filters", oninput: filter }, ...labels, element("p", {}, count, toggle)));
  filter();

  // The table reaches every claim by keyboard, which spares a tab stop for each square.
  const byAnchor = new Map(rows.map((r) => [r.number.hash, r]));
  for (const square of document.querySelectorAll("a.square")) {
    const { row, number, verdict: outcome } = byAnchor.get(square.hash);
    const text = row.cells[2].firstChild?.textContent.trim() ?? "";
    Object.assign(square, { title: `${number.text}, ${VERDICTS[outcome]}: ${text}`, tabIndex: -1 });
    square.setAttribute("aria-label", square.title);
  }
}

function enlarge(image) {
  const dialog = element("dialog", { className: "enlarged", ariaLabel: "Enlarged figure" },
    element("button", { type: "button" }, "Close"), element("img", { src: image.src, alt: image.alt }));
  dialog.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}

function addZoom() {
  for (const image of document.querySelectorAll(".picture img")) {
    image.classList.add("zoomable");
    image.addEventListener("click", () => enlarge(image));
    const tools = image.closest("[id^=fig-]")?.nextElementSibling;
    if (tools?.matches(".tools")) {
      tools.append(element("button", { type: "button", onclick: () => enlarge(image) }, "Enlarge"));
    }
  }
}

function followContents(nav) {
  const details = nav.querySelector("details");
  const narrow = matchMedia("(max-width: 62rem)");
  const fold = () => (details.open = !narrow.matches);
  narrow.addEventListener("change", fold);
  nav.addEventListener("click", (event) => event.target.closest("a") && fold());
  nav.addEventListener("keydown", (event) => event.key === "Escape" && fold());
  fold();

  const links = [...nav.querySelectorAll("a")];
  const headings = links.map((link) => document.getElementById(link.hash.slice(1)));
  const follow = () => {
    const passed = headings.findLastIndex((heading) => heading.getBoundingClientRect().top < 120);
    const current = links[Math.max(passed, 0)];
    for (const link of links) {
      link.parentElement.classList.toggle("current", link.parentElement.contains(current));
      link.ariaCurrent = link === current ? "location" : null;
    }
  };
  nav.classList.add("follows");
  addEventListener("scroll", follow, { passive: true });
  follow();
}

// Whatever scrolls sideways must be reachable by keyboard.
function focusWideBlocks() {
  for (const block of document.querySelectorAll('.sheet, .listing, .fraction, math[display="block"]')) {
    if (block.scrollWidth > block.clientWidth) block.tabIndex = 0;
  }
}

addTools();
addZoom();
document.querySelectorAll(".all-claims").forEach(addFilters);
followContents(document.getElementById("contents"));
focusWideBlocks();
