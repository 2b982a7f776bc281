"""Tables as LaTeX: what stays text, what stays maths, and whether they fit."""

import shutil
import subprocess

import pandas as pd
import pytest

from pipeline import latex
from pipeline.parameters import ROOT
from pipeline.results import Results
from pipeline.tables import Summary, with_error

HOSTILE = r"[x86_64 & 100% \input{a} $5 or $x$ <b>"


def summary(columns=1):
    values = {f"c{i}{part}": [123_456.0, -7.0] for i in range(columns) for part in ("", "_se")}
    table = pd.DataFrame(values | {"seconds": 1.0}, index=[HOSTILE if columns == 1 else "first", "b"]).abs()
    headings = {f"c{i}": rf"Mean of $\beta_{{{i}}} + 1$, in %" for i in range(columns)}
    results = Results("mine", {}, machine=HOSTILE)
    return Summary(results, r"From $5 to $10, by $\alpha$", table, headings, rows={"b": "$h = 2$"})


def test_headings_keep_their_maths_and_all_else_is_text():
    text = summary().latex("mine")
    assert r"$\beta_{0} + 1$," in text and "$h = 2$ &" in text and r"in \%" in text
    assert r"From \$5 to \$10, by $\alpha$" in text
    assert text.count(r"[x86\_64 \& 100\% \textbackslash{}input\{a\} \$5 or \$x\$ \textless{}b\textgreater{}") == 2
    assert "\n{}[x86" in text


def test_a_wide_table_stacks_its_errors_and_a_hopeless_one_warns():
    assert "120,000 (120,000)" in summary(2).tabular() and "120,000 (120,000)" not in summary(5).tabular()
    with pytest.warns(UserWarning, match="too wide"):
        summary(12).tabular()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_every_table_fits_an_11_point_article(tmp_path):
    tables = [path.read_text() for path in sorted(ROOT.glob("figures/**/*.tex")) if "tabular" not in path.name]
    assert len(tables) >= 5

    def overflows(*more):
        body = "\\clearpage\n".join([*tables, *more])
        (tmp_path / "paper.tex").write_text(rf"\documentclass[11pt]{{article}}\begin{{document}}{body}\end{{document}}")
        command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout.count(b"Overfull")

    assert overflows(summary(5).latex(), summary().latex()) == 0
    with pytest.warns(UserWarning):
        assert overflows(latex.floating(summary(12).tabular(), "Too wide", "wide")) == 1


def test_values_are_rounded_to_their_errors():
    assert with_error(120682.4, 213.2) == "120,700 (200)"
    assert with_error(0.239284, 0.000045) == "0.23928 (0.00005)"
    assert with_error(12.577, 0.134) == "12.58 (0.13)"
    assert with_error(-0.00002, 0.0004) == "0.0000 (0.0004)"
