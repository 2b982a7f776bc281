"""Files in results/, each read back only if it is what was written."""

import hashlib
import io
import json
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

FACTS = "run.json"


def refuse(path: Path, fault: str) -> NoReturn:
    raise SystemExit(
        f"{path} {fault}. `git restore results` brings back the committed ones; `dvc repro` makes them anew."
    )


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def write_csv(table: pd.DataFrame, path: Path, *, index: bool = False) -> None:
    table.to_csv(path, index=index, float_format="%.7g", lineterminator="\n")


def write_json(content: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, indent=2) + "\n")


def write_folder(folder: Path, facts: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """The tables, and then run.json with the facts and each table's size. Earlier tables go."""
    folder.mkdir(parents=True, exist_ok=True)
    for earlier in folder.glob("*.csv"):
        earlier.unlink()
    sizes = {}
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
        sizes[name] = {"rows": len(table), "sha256": digest(folder / f"{name}.csv")}
    write_json(facts | {"tables": sizes}, folder / FACTS)


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        refuse(path, "is missing" if isinstance(error, FileNotFoundError) else f"cannot be read ({error.strerror})")


def _read_table(path: Path, written: dict[str, Any] | None) -> pd.DataFrame:
    content = _content(path)
    if written and digest(path) != written["sha256"]:
        rows = max(len(content.splitlines()) - 1, 0)
        sizes = f": it has {rows:,} rows for {written['rows']:,}" if rows != written["rows"] else ""
        refuse(path, f"is not as its stage wrote it{sizes}")
    if written and not content.strip():
        return pd.DataFrame()
    try:
        return pd.read_csv(io.BytesIO(content))
    except ValueError as error:
        refuse(path, f"is damaged ({error})")


def _is_size(entry: Any) -> bool:
    return isinstance(entry, dict) and isinstance(entry.get("rows"), int) and "sha256" in entry


def read_folder(folder: Path, kinds: dict[str, Any]) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """What `write_folder` wrote. `kinds` gives the type of each fact that must be there."""
    try:
        facts = json.loads(_content(folder / FACTS))
    except ValueError as error:
        refuse(folder / FACTS, f"is damaged ({error})")
    for key, kind in kinds.items():
        if not isinstance(facts, dict) or not isinstance(facts.get(key), kind):
            refuse(folder / FACTS, f"is damaged (it lacks {key!r})")
    if "tables" not in facts:  # results of earlier releases record no sizes
        return facts, {path.stem: _read_table(path, None) for path in sorted(folder.glob("*.csv"))}
    sizes = facts.pop("tables")
    if not isinstance(sizes, dict) or not all(map(_is_size, sizes.values())):
        refuse(folder / FACTS, "is damaged (its list of tables cannot be read)")
    return facts, {name: _read_table(folder / f"{name}.csv", written) for name, written in sizes.items()}
