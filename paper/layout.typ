// The report's look, and the functions through which its prose reads results/ (see pipeline/report.py).
#let facts = json(bytes(sys.inputs.facts))
#let alarm = rgb("#D55E00")

#let whole(number) = {
  let digits = str(int(calc.round(number))).clusters().rev()
  digits.chunks(3).map(group => group.rev().join()).rev().join(",")
}
#let plain(number, digits: 4) = if calc.abs(number) >= 1000 { whole(number) } else {
  str(calc.round(number, digits: digits))
}

#let value(id) = facts.numbers.at(id).value
#let with-verdict(verdict) = facts.comparison.filter(row => row.replicates == verdict).map(row => row.id)
#let outside = facts.comparison.filter(row => (
  row.replicates == "no" and not (row.low <= value(row.id) and value(row.id) <= row.high)
)).map(row => row.id)
#let ours(id) = {
  box(facts.numbers.at(id).text.replace("-", "−"))
  if id in outside { text(fill: alarm)[ *(outside its band)*] }
}
#let band(id) = {
  let row = facts.comparison.find(row => row.id == id)
  [#plain(row.low) to #plain(row.high)]
}
#let paper(id) = plain(facts.published.at(id))
#let relative-error(top, bottom) = calc.norm(..(top, bottom).map(id => facts.numbers.at(id).se / value(id)))
// Rounded to the first digit of its standard error.
#let ratio(top, bottom) = if value(top) == 0 or value(bottom) == 0 [an undefined number of] else {
  let found = value(top) / value(bottom)
  let digits = -calc.floor(calc.log(found * calc.max(relative-error(top, bottom), 0.001)))
  let digits = calc.max(digits, -calc.floor(calc.log(found)))
  if digits <= 0 { whole(calc.round(found, digits: digits)) } else {
    let (units, ..decimals) = str(calc.round(found, digits: digits)).split(".")
    units + "." + (decimals.at(0, default: "") + "0" * digits).slice(0, digits)
  }
}
// 1 or -1 where one value is above the other by two standard errors, and otherwise 0.
#let side(top, bottom) = if value(top) * value(bottom) == 0 { 0 } else {
  let gap = calc.ln(value(top) / value(bottom))
  if calc.abs(gap) > 2 * relative-error(top, bottom) { int(gap.signum()) } else { 0 }
}
#let stands(top, bottom) = ("behind", "level with", "ahead of").at(side(top, bottom) + 1)
#let span(pairs) = {
  let ranked = pairs.sorted(key: ((top, bottom)) => value(top) / value(bottom))
  [#ratio(..ranked.first()) to #ratio(..ranked.last())]
}
#let verdict(id) = if calc.abs(value(id)) > 2 * facts.numbers.at(id).se [more] else [less]

#let picture(name, caption) = figure(image("/figures/" + name + ".pdf", width: 100%), caption: caption)

#let ruled(columns, header-rows: 1, ..cells) = {
  set text(size: 8.5pt)
  table(
    columns: columns,
    align: (x, _) => if x == 0 { left } else { right },
    stroke: (_, y) => (top: if y == 0 { 0.7pt } else if y == header-rows { 0.4pt }),
    inset: (x: 4pt, y: 2.6pt),
    ..cells,
    table.hline(stroke: 0.7pt),
  )
}

#let results-table(name) = {
  let (note, cells) = facts.tables.at(name)
  let names = cells.first()
  let heading = names.enumerate().filter(((_, name)) => name != "").map(((i, name)) => {
    let width = 1 + (names.slice(i + 1) + ("end",)).position(next => next != "")
    table.cell(colspan: width, align: if width > 1 { center } else { right }, strong(name))
  })
  let top = if heading.len() > 0 { ([], ..heading) } else { () }
  let body = cells.slice(1).flatten().map(cell => if cell == "in the paper" { h(1em) + emph(cell) } else { cell })
  let rows = ruled(names.len(), header-rows: 1 + calc.min(heading.len(), 1), ..top, ..body)
  [#figure(rows, caption: note) #label(name)]
}

#let report(title, subtitle, body) = {
  set document(title: title, author: "The bfmcmc developers", date: none)
  set page(paper: "a4", margin: (x: 2.25cm, y: 2.1cm), numbering: "1", header: if facts.short {
    align(center, text(fill: alarm)[*Short run: these chains are shorter than in the paper*])
  } else if facts.departures.len() > 0 {
    align(center, text(fill: alarm)[*These settings are not the paper's*])
  })
  set text(font: "Libertinus Serif", size: 10.5pt, lang: "en", region: "GB")
  set par(justify: true, leading: 0.58em)
  set heading(numbering: "1.1")
  set math.equation(numbering: "(1)")
  show figure.where(kind: table): set figure.caption(position: top)
  show figure.caption: set text(size: 8.8pt)
  show figure.caption: set align(left)
  show figure: set block(above: 1.3em, below: 1.3em)
  align(center)[
    #text(size: 17pt, weight: "bold", title) \
    #v(0.1em)
    #subtitle
  ]
  body
}
