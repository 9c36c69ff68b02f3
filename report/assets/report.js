// The sidebar, the claims' filters and the downloads. Text from a study is only ever set as text.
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

function addFilters(holder) {
  const rows = [...holder.querySelectorAll("tbody tr")].map((row) => ({
    row,
    study: row.cells[1].querySelector("a").getAttribute("href"),
    label: row.cells[1].textContent,
    verdict: row.cells[4].querySelector(".verdict").textContent,
    text: row.textContent.toLowerCase(),
  }));
  const choice = (id, options) =>
    element("select", { id }, new Option("All", ""), ...[...options].map(([v, t]) => new Option(t, v)));
  const study = choice("filter-study", new Map(rows.map((r) => [r.study, r.label])));
  const verdict = choice("filter-verdict", new Map(rows.map((r) => [r.verdict, r.verdict])));
  const search = element("input", { id: "filter-text", type: "search" });
  const count = element("output");
  const filter = () => {
    for (const r of rows) {
      r.row.hidden = !(
        ["", r.study].includes(study.value) &&
        ["", r.verdict].includes(verdict.value) &&
        r.text.includes(search.value.trim().toLowerCase())
      );
    }
    count.value = `${rows.filter((r) => !r.row.hidden).length} of ${rows.length} shown`;
  };
  const fields = Object.entries({ Document: study, Verdict: verdict, Search: search });
  const labels = fields.map(([name, field]) => element("label", {}, name, field));
  holder.before(element("div", { className: "filters", oninput: filter }, ...labels, count));
  filter();

  // The table reaches every claim by keyboard, which spares a tab stop for each square.
  const squares = new Map([...document.querySelectorAll("a.square")].map((a) => [a.hash, a]));
  for (const { row, verdict: outcome } of rows) {
    const square = squares.get(row.cells[0].querySelector("a").hash);
    const text = row.cells[2].firstChild?.textContent.trim() ?? "";
    Object.assign(square, { title: `${row.cells[0].textContent}, ${outcome}: ${text}`, tabIndex: -1 });
    square.setAttribute("aria-label", square.title);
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
  for (const block of document.querySelectorAll('.sheet, .listing, math[display="block"]')) {
    if (block.scrollWidth > block.clientWidth) block.tabIndex = 0;
  }
}

addTools();
document.querySelectorAll(".all-claims").forEach(addFilters);
followContents(document.getElementById("contents"));
focusWideBlocks();
