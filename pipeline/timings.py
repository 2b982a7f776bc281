"""Tell what depends on the clock from what the seed fixes, so that the two can be stored apart."""

import re

import pandas as pd

TIMED = "timed"  # the name of every folder whose files change from run to run
IN_SECONDS = re.compile("seconds|per.second|^second$")  # but not second_moment
NAMING_COLUMNS = ["statistic", "goal"]  # in a long table, these say what a row measures


def _is_timed(name: object) -> bool:
    return bool(IN_SECONDS.search(str(name)))


def _timed_rows(table: pd.DataFrame) -> pd.Series:
    return table.reset_index().filter(NAMING_COLUMNS).map(_is_timed).any(axis=1).set_axis(table.index)


def untimed(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns and rows that are measured in seconds."""
    return table.loc[~_timed_rows(table), [name for name in table if not _is_timed(name)]]


def timed(table: pd.DataFrame) -> pd.DataFrame:
    """The rest of the table: its timed columns, or else its timed rows, each with its place in the whole."""
    table = table.reset_index(drop=True)
    columns = [name for name in table if _is_timed(name)]
    return table[columns] if columns else table[_timed_rows(table)].reset_index(names="row")


def joined(fixed: pd.DataFrame, rest: pd.DataFrame) -> pd.DataFrame:
    """The table that `untimed` and `timed` split."""
    if "row" not in rest:
        return fixed.join(rest)
    places = pd.RangeIndex(len(fixed) + len(rest)).difference(pd.Index(rest["row"]))
    return pd.concat([fixed.set_axis(places), rest.set_index("row")]).sort_index()
