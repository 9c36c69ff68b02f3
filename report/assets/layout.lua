-- Lays out the report's own blocks, under either renderer. In HTML the style sheet does most of
-- that; for Typst each class becomes a call of the function of its name in style.typ.

local styled = {}
for name in ([[
  alarm changes claim claim-head claim-name code contents correction facts finding
  finding-number formula fraction group key lead lead-in listing miss next note origin push remark says small
  source square statement verdict withheld
]]):gmatch("%S+") do
  styled[name] = true
end

local unboxed = { claims = true, equations = true, headlines = true, overview = true }

local NARROW = 14 -- a column of cells this short takes its natural width

local function inline(text)
  return pandoc.RawInline("typst", text)
end

local function quoted(text)
  return '"' .. text:gsub('[\\"]', "\\%0") .. '"'
end

local function marker(element)
  return ("#metadata(none)<%s>"):format(element.identifier)
end

local function call(element)
  local arguments = {}
  for index = 2, #element.classes do
    table.insert(arguments, quoted(element.classes[index]))
  end
  local opening = ("#style.%s(%s)["):format(element.classes[1], table.concat(arguments, ", "))
  return opening .. (element.identifier ~= "" and marker(element) or "")
end

local function typst_div(div)
  if styled[div.classes[1]] then
    local opening, closing = pandoc.RawBlock("typst", call(div)), pandoc.RawBlock("typst", "]")
    return pandoc.Blocks({ opening }) .. div.content .. { closing }
  end
  return unboxed[div.classes[1]] and div.content or nil
end

local function is_equation(block)
  local first = block.t == "Para" and block.content[1]
  return block.t == "Div" and block.classes[1] == "equations"
    or first and first.t == "Math" and first.mathtype == "DisplayMath"
end

-- A sentence stays on the page of the equation that it introduces.
local function typst_blocks(blocks)
  for index = 2, #blocks do
    if blocks[index - 1].t == "Para" and is_equation(blocks[index]) then
      blocks[index - 1] = pandoc.Div(blocks[index - 1], { class = "lead-in" })
    end
  end
  return blocks
end

local function typst_span(span)
  if styled[span.classes[1]] then
    return pandoc.Inlines({ inline(call(span)) }) .. span.content .. { inline("];") }
  end
end

-- The label stays outside the link: Typst can't find one inside a link to itself.
local function typst_link(link)
  local label = link.identifier ~= "" and { inline(marker(link)) } or {}
  link.identifier = ""
  return pandoc.Inlines(label) .. { pandoc.Link(typst_span(link) or link.content, link.target) }
end

local function typst_image(image)
  local alt = quoted(pandoc.utils.stringify(image.caption))
  return inline(("#style.picture(%s, %s);"):format(quoted("/" .. image.src), alt))
end

-- Pandoc writes the medium and thick spaces of TeX as no space at all.
local function typst_math(math)
  math.text = math.text:gsub("\\(.)", { [";"] = "\\,\\,", [":"] = "\\," })
  return math
end

-- Pandoc leaves these unescaped, though after a call Typst reads a dot or semicolon as code, and
-- at the start of a content block the others as a heading or list.
local function typst_word(word)
  local digits = word.text:match("^(%d+)%.$")
  if digits then
    return inline(digits .. "\\.")
  elseif word.text:match("^[.;]") or word.text:match("^[=+/-]+$") then
    return { inline("\\" .. word.text:sub(1, 1)), pandoc.Str(word.text:sub(2)) }
  end
end

local function rows_of(grid)
  local rows = pandoc.List(grid.head.rows):clone()
  for _, body in ipairs(grid.bodies) do
    rows:extend(body.body)
  end
  return rows
end

-- Each column's share of the width, by the length of its text (0 for a narrow one), and whether
-- any holds formulas.
local function shares(grid)
  local rows, found, formulas = rows_of(grid), {}, false
  for column = 1, #grid.colspecs do
    local longest, total, formula, verdict = 0, 0, false, false
    for _, row in ipairs(rows) do
      local cell = row.cells[column].contents:walk({
        Span = function(span)
          formula = formula or span.classes[1] == "formula"
          verdict = verdict or span.classes[1] == "verdict"
        end,
        Link = function(link)
          return link.classes[1] == "square" and pandoc.Str("███") or nil
        end,
        Math = function(math)
          return pandoc.Str((math.text:gsub("\\%a+", "x"):gsub("[{}^_\\,]", "")))
        end,
      })
      local length = utf8.len(pandoc.utils.stringify(cell))
      longest, total = math.max(longest, length), total + length
    end
    local typical = (longest + total / #rows) / 2
    local narrow = longest <= NARROW or (verdict and column == #grid.colspecs)
    found[column] = narrow and 0 or typical ^ 0.6 * (formula and 1.3 or 1)
    formulas = formulas or formula
  end
  return found, formulas
end

local function typst_table(grid)
  local sides = { AlignRight = "right", AlignCenter = "center" }
  local columns, align = {}, {}
  local widths, formulas = shares(grid)
  for column, share in ipairs(widths) do
    columns[column] = ("%.2f,"):format(share)
    align[column] = (sides[grid.colspecs[column][1]] or "left") .. ","
  end
  local opening = ("#style.sheet((%s), (%s), %s, %s,"):format(
    table.concat(columns), table.concat(align), formulas and #columns > 2 and "horizon" or "top", #grid.head.rows > 0)
  local parts = pandoc.Inlines({ inline(opening) })
  for _, row in ipairs(rows_of(grid)) do
    for _, cell in ipairs(row.cells) do
      parts:insert(inline("\n["))
      parts:extend(pandoc.utils.blocks_to_inlines(cell.contents))
      parts:insert(inline("],"))
    end
  end
  parts:insert(inline(")"))
  return pandoc.Plain(parts)
end

local function html_table(grid)
  for _, column in ipairs(grid.colspecs) do
    column[2] = nil
  end
  return pandoc.Div(grid, { class = "sheet" })
end

-- Quarto empties the description of an image in a figure, but keeps its attributes.
local function html_image(image)
  image.attributes.alt = pandoc.utils.stringify(image.caption)
  return image
end

-- The templates set the title and subtitle, which arrive as the first two blocks.
local function lift_titles(document)
  for _, name in ipairs({ "title", "subtitle" }) do
    local first = document.blocks[1]
    if first and first.t == "Div" and first.classes[1] == name then
      document.meta["report-" .. name] = pandoc.utils.blocks_to_inlines(first.content)
      document.blocks:remove(1)
    end
  end
  return document
end

if FORMAT == "typst" then
  return {
    { Pandoc = lift_titles },
    { Table = typst_table, Blocks = typst_blocks },
    { Div = typst_div, Span = typst_span, Link = typst_link, Image = typst_image, Math = typst_math },
    { Str = typst_word },
  }
end
return { { Table = html_table, Image = html_image, Pandoc = lift_titles } }
