"""The benchmark's runner and its page. Nothing is measured here."""

import pytest

from benchmarks import page, parts
from benchmarks.measurement import measurement


def test_a_removed_part_is_explained_and_the_others_still_run(capsys):
    assert parts.chosen(["steps", "blocks", "dimensions", "calls"]) == ["dimensions", "calls"]
    assert "steps was removed" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="no part 'cals'"):
        parts.chosen(["cals"])


def test_the_page_has_a_place_for_every_part():
    text = page.PAGE.read_text()
    assert [name for name in ["origin", *parts.chosen([])] if text.count(f"<!-- {name} -->") != 2] == []


def test_the_page_names_one_commit_until_the_tables_differ(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "KEPT", tmp_path)
    monkeypatch.setattr(page, "PAGE", tmp_path / "page.md")
    page.PAGE.write_text("".join(f"<!-- {name} -->\n" * 2 for name in ("origin", "job", "processes")))

    def drawn(part, seconds, origin):
        page.keep(part, [measurement(part, seconds, "s")], origin)
        page.draw(part)
        return page.PAGE.read_text()

    drawn("job", [1, 2, 4], "A")
    assert "Every table was measured on A." in drawn("processes", [7], "A")
    text = drawn("processes", [8], "B")
    assert "Measured on A: `job`. Measured on B: `processes`." in text
    assert "| job | 2 (1 to 4) s |" in text
    assert "7 s" not in text
