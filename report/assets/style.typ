// The look of the PDF. layout.lua calls a function here for each class that it knows.

#let ink = rgb("#1d2329")
#let grey = rgb("#59636e")
#let hairline = 0.4pt + rgb("#d0d7de")
#let accent = rgb("#0b5394")
#let colours = (
  confirmed: rgb("#0b6b57"),
  refuted: rgb("#b8430a"),
  inconclusive: rgb("#6b6100"),
  if-confirmed: rgb("#62479b"),
  if-refuted: rgb("#a3195b"),
  if-inconclusive: rgb("#6e7781"),
)
#let signs = (confirmed: "✓", refuted: "✗", inconclusive: "?", if-confirmed: "✓", if-refuted: "✗", if-inconclusive: "?")
#let mono = "DejaVu Sans Mono"

// Shrinks what is wider than the space for it.
#let fitted(body) = layout(space => {
  let width = measure(body).width
  if width <= space.width { return body }
  scale(space.width / width * 100%, reflow: true, box(width: width, body))
})

#let report(title: [], subtitle: [], body) = {
  set document(title: title, date: none)
  set page(
    paper: "a4",
    margin: (x: 24mm, top: 23mm, bottom: 23mm),
    header: context {
      let started = query(heading.where(level: 1)).filter(h => h.location().page() <= here().page())
      if started.len() > 0 and started.last().location().page() < here().page() {
        text(8.5pt, fill: grey, style: "italic", started.last().body)
      }
    },
    footer: context align(center, text(9pt, fill: grey, counter(page).display())),
  )
  set text(font: "Libertinus Serif", size: 10.5pt, fill: ink, lang: "en", region: "gb")
  set par(justify: true, leading: 0.6em, spacing: 0.95em)
  set list(indent: 0.3em, spacing: 0.75em)
  set heading(numbering: "1.1")
  show heading: set par(justify: false)
  show heading: set text(hyphenate: false)
  show heading.where(level: 1): set text(17pt)
  show heading.where(level: 1): set block(above: 1.3em, below: 0.75em)
  show heading.where(level: 2): set text(12.5pt)
  show heading.where(level: 2): set block(above: 1.6em, below: 0.8em)
  show heading.where(level: 1): it => if it.numbering == none { it } else {
    block(width: 100%, above: 2.2em, sticky: true, inset: (top: 0.7em), stroke: (top: 0.8pt + ink), it)
  }
  show link: set text(fill: accent)
  show ref: set text(fill: accent)
  show math.equation.where(block: true): it => align(center, fitted(it))
  show regex("[^\s]{45,}"): it => it.text.clusters().join(sym.zws)
  show quote.where(block: true): set text(fill: grey)
  show figure: set block(above: 1.4em, below: 1.4em)
  show figure.where(kind: "quarto-float-tbl"): set block(breakable: true)
  show figure.caption: it => block(width: 100%, above: 0.7em, below: 0.7em, sticky: it.position == top, {
    set text(9.2pt)
    let name = strong[#it.supplement~#context it.counter.display(it.numbering).]
    block(align(left)[#name #it.body])
  })
  show <refs>: set par(hanging-indent: 1.5em, justify: false)

  block(below: 0.9em, par(justify: false, text(24pt, weight: "bold", hyphenate: false, title)))
  block(below: 1.4em, text(13pt, fill: grey, subtitle))
  body
}

#let contents(_) = {
  show outline.entry.where(level: 1): set block(above: 0.55em)
  set text(9.8pt)
  block(breakable: false, above: 1.6em, outline(title: text(12.5pt)[Contents], depth: 1))
}

#let lead-in(body) = block(sticky: true, body)
#let picture(path, alt) = layout(space => {
  let natural = measure(image(path))
  let factor = calc.min(0.88, space.width / natural.width, 190mm / natural.height)
  image(path, alt: alt, width: factor * natural.width)
})

// A table. A column with a share of 0 takes its natural width. Measuring is slow, so a table
// of much text and no formulas goes straight to the full width.
#let sheet(shares, sides, level, headed, ..cells) = layout(space => {
  set text(9pt, number-width: "tabular")
  set par(justify: false, leading: 0.5em)
  let (count, cells) = (shares.len(), cells.pos())
  let head = if headed { cells.slice(0, count) } else { () }
  let made(columns, gap) = table(
    columns: columns,
    align: sides.map(side => side + level),
    inset: (x: gap, y: 4.2pt),
    stroke: (_, y) => (top: if y > 0 { hairline }),
    table.hline(stroke: 0.8pt + ink),
    ..if headed { (table.header(..head.map(strong), table.hline(stroke: 0.5pt + ink)),) },
    ..cells.slice(head.len()).map(table.cell.with(breakable: false)),
    table.hline(stroke: 0.8pt + ink),
  )
  let shared = shares.map(share => if share == 0 { auto } else { share * 1fr })
  let natural = made(count, 8pt)
  let light = shares.sum() < 22 or level == horizon
  let whole = if shares.sum() == 0 { fitted(natural) } else if (
    light and measure(natural).width <= space.width
  ) { natural } else { made(shared, 4pt) }
  let short = light and cells.len() < 100 and measure(whole, width: space.width).height < 110mm
  block(width: 100%, breakable: not short, align(center, whole))
})

#let formula(body) = block(inset: (y: 1pt), fitted(box({
  set text(top-edge: "bounds", bottom-edge: "bounds")
  show math.equation: math.display
  body
})))
#let fraction(body) = {
  set text(0.95em, top-edge: "bounds", bottom-edge: "bounds")
  show math.equation: math.display
  body
}
#let code(body) = text(font: mono, size: 0.82em, body)
#let listing(body) = block(inset: (left: 1em), par(justify: false, code(body)))
#let small(body) = text(9.2pt, body)
#let lead(body) = block(text(11.5pt, body))
#let source(body) = block(sticky: true, below: 1.2em, text(fill: grey, body))
#let group(body) = block(sticky: true, above: 1.2em, below: 0.7em, strong(body))

#let panel(colour, body) = block(
  width: 100%,
  inset: (x: 9pt, y: 8pt),
  fill: colour.lighten(93%),
  radius: 2pt,
  text(9.6pt, hyphenate: false, body),
)
#let note = panel.with(grey)
#let changes = panel.with(colours.if-confirmed)
#let withheld(body) = block(sticky: true, text(fill: grey, style: "italic", body))

#let key(body) = text(fill: grey, size: 0.95em, tracking: 0.02em, smallcaps(all: true, body))
#let remark(body) = text(fill: grey, body)
#let origin(body) = text(fill: grey, size: 0.92em, body)
#let alarm(body) = text(fill: colours.refuted, weight: "bold", body)
#let statement(body) = text(weight: "semibold", body)
#let miss(body) = box(text(fill: colours.refuted, size: 0.92em, body)) + h(0.3em)
#let next(_) = linebreak()
#let verdict(kind, body) = box(text(fill: colours.at(kind), weight: "bold", {
  text(font: mono, weight: "regular", signs.at(kind))
  sym.space.nobreak
  body
}))

#let claim(kind, body) = layout(space => {
  let card = block.with(
    width: 100%,
    inset: (left: 10pt, right: 8pt, y: 7pt),
    fill: colours.at(kind).lighten(96%),
    stroke: (left: 2pt + colours.at(kind)),
  )
  set text(9.6pt)
  set par(justify: false, leading: 0.55em, spacing: 0.7em)
  card(breakable: measure(card(body), width: space.width).height > 120mm, body)
})
#let claim-head(body) = block(sticky: true, body)
#let claim-name(body) = strong(body) + h(0.4em)
#let push(_) = h(1fr)
#let says(body) = text(10.2pt, body)
#let facts(body) = text(9pt, body)
#let correction(body) = block(width: 100%, stroke: (top: hairline), inset: (top: 6pt), body)

#let finding(body) = block(breakable: false, inset: (left: 2.7em), spacing: 0.95em, {
  set text(9.8pt)
  set par(leading: 0.55em, spacing: 0.55em)
  body
})
#let finding-number(body) = h(-2.7em) + box(width: 2.45em, strong(body))

#let square(kind, ..rest) = {
  let (colour, open) = (colours.at(kind), rest.pos().len() > 1)
  box(
    width: 8.4pt,
    height: 8.4pt,
    baseline: 1.2pt,
    radius: 1pt,
    fill: if not open { colour },
    stroke: 0.6pt + colour,
    align(center + horizon, text(7pt, font: mono, fill: if open { colour } else { white }, rest.pos().last())),
  )
  h(1.6pt, weak: true)
}
