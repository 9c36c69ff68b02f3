-- Quarto's numbered sections, figures, tables and cross-references, for the embedded renderer.

local typst = FORMAT == "typst"
local nouns = { fig = "Figure", tbl = "Table", sec = "Section" }
local numbers = {}
local counts = { fig = 0, tbl = 0 }
local levels = {}

local function raw(text)
  return pandoc.RawBlock(typst and "typst" or "html", text)
end

local function number_heading(heading)
  if heading.classes:includes("unnumbered") then
    return nil
  end
  local deeper = {}
  for level = 1, heading.level do
    deeper[level] = (levels[level] or 0) + (level == heading.level and 1 or 0)
  end
  levels = deeper
  numbers[heading.identifier] = table.concat(levels, ".")
  if not typst then
    local number = pandoc.Span(numbers[heading.identifier], { class = "header-section-number" })
    heading.content = pandoc.Inlines({ number, pandoc.Space() }) .. heading.content
  end
  return heading
end

local function typst_float(div, kind, caption)
  local position = kind == "tbl" and "top" or "bottom"
  local closing = ']), kind: "quarto-float-%s", supplement: "%s")\n<%s>'
  return pandoc.Blocks({ raw("#figure([") }) .. div.content .. {
    raw(("], caption: figure.caption(position: %s, ["):format(position)),
    pandoc.Plain(caption),
    raw(closing:format(kind, nouns[kind], div.identifier)),
  }
end

local function html_float(div, kind, caption)
  local name = pandoc.Inlines(("%s\u{a0}%d: "):format(nouns[kind], counts[kind]))
  local legend = pandoc.Blocks({
    raw("<figcaption>"), pandoc.Plain(name .. caption), raw("</figcaption>"),
  })
  local content = pandoc.Blocks({ pandoc.Div(div.content) })
  local parts = kind == "tbl" and legend .. content or content .. legend
  local opening = raw(('<figure class="quarto-float-%s">'):format(kind))
  return pandoc.Div(pandoc.Blocks({ opening }) .. parts .. { raw("</figure>") }, div.attr)
end

local function number_float(div)
  local kind = div.identifier:match("^(%l+)%-")
  if not counts[kind] then
    return nil
  end
  counts[kind] = counts[kind] + 1
  numbers[div.identifier] = tostring(counts[kind])
  local caption = div.content:remove().content
  return (typst and typst_float or html_float)(div, kind, caption)
end

local function resolve(cite)
  local label = cite.citations[1].id
  local noun = nouns[label:match("^(%l+)%-")]
  if not noun then
    return nil
  end
  if not numbers[label] then
    error("Unable to resolve crossref @" .. label)
  end
  return pandoc.Link(noun .. "\u{a0}" .. numbers[label], "#" .. label)
end

return {
  { Header = number_heading, Div = number_float },
  { Cite = resolve },
}
