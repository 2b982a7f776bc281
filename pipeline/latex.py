"""Write a table as LaTeX that needs no package, and fits the page of an 11 pt `article`.

Headings and captions are the author's, so maths between dollar signs is kept. Any other cell is text, unless it is a
`Heading`. A wide table breaks its headings, and then sets each standard error under its value.
"""

import itertools
import re
import warnings
from dataclasses import dataclass

import matplotlib
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

PAGE_WIDTH, FONT_SIZE, COLUMN_GAP = 360, 10.95, 12  # points, as that class has them
FONT = FontProperties(fname=f"{matplotlib.get_data_path()}/fonts/ttf/cmr10.ttf", size=FONT_SIZE)
SLACK = 0.98  # for what the estimate of a width misses
MATHS = re.compile(r"(\$\S(?:[^$]*[^$\s])?\$(?!\d))")
WORD = re.compile(rf"(?:{MATHS.pattern}|\S)+")
WITH_ERROR = re.compile(r"(-?[\d,.]+) (\([\d,.]+\)\*?)")
ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
)


class Heading(str):
    """A cell whose maths is kept."""


@dataclass(frozen=True)
class Layout:
    heading_letters: int  # in a line of a column's heading
    label_letters: int  # in a line of a row's
    errors_below: bool


LAYOUTS = [Layout(99, 99, False), Layout(10, 99, False), Layout(10, 99, True), Layout(8, 14, True)]  # widest first


@dataclass(frozen=True)
class Cell:
    text: str
    span: int = 1

    def latex(self) -> str:
        text = escaped(self.text)
        return text if self.span == 1 else rf"\multicolumn{{{self.span}}}{{c}}{{{text}}}"


def escaped(text: str) -> str:
    if isinstance(text, Heading):
        parts = MATHS.split(text)
        return "".join(part if number % 2 else part.translate(ESCAPES) for number, part in enumerate(parts))
    return re.sub(r"^-(?=\d)", "$-$", text.translate(ESCAPES))


def _as_printed(text: str) -> str:
    """Near enough to measure: a command of maths counts as one letter."""
    if not isinstance(text, Heading):
        return re.sub(r"^-(?=\d)", "+", text)
    return MATHS.sub(lambda maths: re.sub(r"[${}_^]", "", re.sub(r"\\[a-zA-Z]+|\\.", "x", maths[0])), text)


def _width(text: str) -> float:
    letters = _as_printed(text).encode("ascii", "replace").decode()
    return text_to_path.get_text_width_height_descent(letters, FONT, ismath=False)[0] if letters else 0.0


def _broken(text: str, letters: int) -> list[str]:
    """Into lines, between words and never inside maths."""
    lines: list[str] = []
    for word in (match[0] for match in WORD.finditer(text)):
        if lines and len(_as_printed(type(text)(f"{lines[-1]} {word}"))) <= letters:
            word = f"{lines.pop()} {word}"
        lines.append(type(text)(word))
    return lines or [""]


def _heading_rows(cells: list[Cell], layout: Layout) -> list[list[Cell]]:
    columns = [_broken(Heading(cell.text), layout.heading_letters * cell.span)[::-1] for cell in cells]
    lines = list(itertools.zip_longest(*columns, fillvalue=""))[::-1]
    return [[Cell(text, cell.span) for text, cell in zip(line, cells, strict=True)] for line in lines if any(line)]


def _body_rows(row: list[str], layout: Layout) -> list[list[Cell]]:
    columns = [_broken(row[0], layout.label_letters)]
    for text in row[1:]:
        parts = WITH_ERROR.fullmatch(text)
        columns.append(list(parts.groups()) if parts and layout.errors_below else [text])
    return [[Cell(text) for text in line] for line in itertools.zip_longest(*columns, fillvalue="")]


def _spanning(names: list[str]) -> list[Cell]:
    starts = [column for column, name in enumerate(names) if name or not column]
    return [Cell(names[start], end - start) for start, end in itertools.pairwise([*starts, len(names)])]


def _total_width(rows: list[list[Cell]]) -> float:
    """As TeX does it: a column ends where its widest cell does."""
    ends = [0.0] * (1 + sum(cell.span for cell in rows[0]))
    placed = [pair for row in rows for pair in zip(itertools.accumulate(cell.span for cell in row), row, strict=True)]
    for end, cell in sorted(placed, key=lambda pair: pair[0]):
        ends[end] = max(ends[end], ends[end - cell.span] + _width(cell.text) + COLUMN_GAP)
    return ends[-1] - COLUMN_GAP


def _line(row: list[Cell]) -> str:
    # After a line's end, LaTeX would read either of these marks as an option.
    return re.sub(r"^(?=[\[*])", "{}", " & ".join(cell.latex() for cell in row)) + r" \\"


def tabular(cells: list[list[str]], name: str) -> str:
    """The first two rows are headings. An empty cell of the first continues the heading before it."""
    for layout in LAYOUTS:
        head = _heading_rows(_spanning(cells[0]), layout) + _heading_rows(list(map(Cell, cells[1])), layout)
        body = [line for row in cells[2:] for line in _body_rows(row, layout)]
        if _total_width(head + body) <= SLACK * PAGE_WIDTH:
            break
    else:
        warnings.warn(f"the table {name} is too wide for an 11 pt article: give it fewer columns", stacklevel=2)
    lines = [r"\hline", *map(_line, head), r"\hline", *map(_line, body), r"\hline"]
    return "\n".join([rf"\begin{{tabular}}{{@{{}}l{'r' * (len(cells[0]) - 1)}@{{}}}}", *lines, "\\end{tabular}\n"])


def floating(bare: str, caption: str, name: str) -> str:
    """`caption` is LaTeX already. The label is tab:NAME."""
    opening = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", rf"\label{{tab:{name}}}", r"\medskip"]
    return "\n".join([*opening, bare + "\\end{table}\n"])
