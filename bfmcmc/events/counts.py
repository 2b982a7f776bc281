"""Tables of counts: which column counts the events, and over which intervals."""

import re
from typing import NamedTuple

import numpy as np

from . import values
from . import vocabulary as v
from .errors import Notes, Refusal
from .layout import Column, rows_note
from .stamps import Source
from .times import Array, Times

MAX_EVENTS = 10_000_000
MOST_NAMED = 8  # columns, in one warning
MAX_INTERVALS = 1_000_000
LEAST_SERIES = 6  # rows, before even spacing or a steady rise means anything
SPARSEST = 100  # steps to a row; sparser whole numbers, such as Unix seconds, are instants
RARE_COUNT = 3  # a table whose counts fall this low would also have zeros, if it listed them
CALENDAR_GAPS = {7, 14, 28, 29, 30, 31, 89, 90, 91, 92, 365, 366}  # in days
EXPECTED_TIES = 4  # events that should share this many dates, and share none, are rows of a series
# How strongly a name speaks for counts. A tally may instead describe one event, as a crash's deaths do.
NAMELESS, TALLY, FREQUENCY, COUNT, PLAIN_COUNT = range(5)
DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
MONTHS = {"month": 1, "quarter": 3, "year": 12}
# Finite times may span more gaps than a float holds. Each test of spacing then fails, as it should.
FAR_APART = np.errstate(over="ignore", invalid="ignore")


def _evenly_spaced(times: Array) -> float | None:
    """The usual gap between distinct times, if three in four are about that long."""
    gaps = np.diff(np.unique(times))
    usual = float(np.sort(gaps)[len(gaps) // 2]) if len(gaps) else 0.0
    return usual if usual and np.mean(np.abs(gaps / usual - 1) < 0.15) >= 0.75 else None


def _are_intervals(times: Times) -> bool:
    """Whole days may stand for intervals. So may whole hours or numbers, unless they lie far apart."""
    local = (times.values + times.offsets) * (24 if times.dated else 1)
    near = np.ptp(local) <= SPARSEST * len(local) and np.abs(local - np.round(local)).max() < 1e-6
    return bool(near or (times.dated and not (local % 24).any()))


def _is_series(times: Times) -> bool:
    """Whether the times are evenly spaced, or fill at least half of the steps that they span."""
    distinct = np.unique(times.values)
    if len(distinct) < 3:
        return bool(times.period or (_are_intervals(times) and np.ptp(distinct) == 1))
    gaps, whole = np.diff(distinct), _are_intervals(times)
    natural = gaps.min() < 1.05 or (times.dated and round(gaps.min()) in CALENDAR_GAPS)
    if len(distinct) >= LEAST_SERIES:
        return bool(_evenly_spaced(distinct) or (whole and natural and gaps.mean() <= 2 * gaps.min()))
    # A few events may be about evenly spaced by chance, but not to the digit, or by a step of the calendar.
    return bool((natural or not times.dated) and np.ptp(gaps) <= gaps.min() * (0.2 if whole else 0.01))


def _strength(name: str, dated: bool) -> int:
    known = v.COUNT_WORDS | v.TALLY_WORDS | v.COUNT_QUALIFIERS | v.FILLER_WORDS | v.RUNNING_WORDS
    rest = {word for word in v.words(name) if word not in known and word not in v.calendar().units}
    if re.search(r"(case|event|incident|crash|accident|call) (number|num|no)$", v.plain(name)):
        return NAMELESS
    if v.mentions(name, v.COUNT_WORDS) and not rest:
        return PLAIN_COUNT
    if v.mentions(name, v.EVENT_WORDS) and not rest & v.RATE_WORDS:
        return COUNT
    if rest or not v.mentions(name, v.TALLY_WORDS):
        return NAMELESS
    return FREQUENCY if dated and v.mentions(name, v.FREQUENCY_WORDS) else TALLY


def _is_serial(column: Column, times: Times) -> bool:
    """Whether it rises by one, down or up the file or in order of time. It may start again, as in each realisation."""
    numbers = column.wholes
    for own in (numbers, numbers[::-1], numbers[np.argsort(times.values, kind="stable")]):
        rises = np.diff(own) == 1
        if len(own) > 2 and rises.mean() > 0.5 and (rises | (own[1:] == own[0])).all():
            return True
    return False


def _steps(column: Column, times: Times) -> Array:
    """From the count at each time to that at the next."""
    known = ~np.isnan(column.wholes)
    return np.diff(np.bincount(np.unique(times.values[known], return_inverse=True)[1], column.wholes[known]))


def _is_running_total(column: Column, times: Times) -> bool:
    steps = _steps(column, times)
    rises, falls = steps[steps > 0], -steps[steps < 0]
    # A total falls where it is corrected, which undoes little of its rise, or very seldom, to start a new year.
    corrected = 5 * len(falls) <= len(rises) and 2 * falls.sum() < rises.sum()
    least = 2 if "total" in v.words(column.name) else 2 * LEAST_SERIES
    steady = len(rises) >= least and (corrected or 25 * len(falls) <= len(rises))
    return bool(steady) or v.mentions(column.name, v.RUNNING_WORDS)


@FAR_APART
def choose_counts(free: list[Column], times: Times, realisations: int, expected: bool, notes: Notes) -> Column | None:
    """The column that counts events, if name and values agree on one. `expected` says that an option needs one."""
    repeats = np.ceil(np.unique(times.values, return_counts=True)[1] / realisations)
    rows, single, long = len(times.values), repeats.max() == 1, len(repeats) >= LEAST_SERIES
    spaced = _is_series(times)
    series, intervals = spaced and not np.ptp(repeats), spaced or _are_intervals(times)
    # Events would share some of their dates, but not most.
    days = np.ptp(times.values) * times.dated
    untied = single and (times.period or rows < days < rows**2 / (2 * EXPECTED_TIES))
    tabular = (spaced and len(repeats) > 2) or (intervals and (untied or repeats.mean() >= 1.5))
    strengths = {column: _strength(column.name, times.dated) for column in free}

    def is_possible(column: Column) -> bool:
        if strengths[column]:  # a damaged or empty series is reported, not passed over
            return column.whole_share > 0.3 or (series and strengths[column] >= COUNT and not column.sample)
        other = (column.part and len(column.name) > 2) or v.mentions(column.name, frozenset({"id", "zip"}))
        other = other or (long and not spaced and len(set(column.sample)) <= 2)  # a flag
        return bool(tabular or expected) and not other and column.whole_share > 0.9 and column.total > 0

    def verdict(column: Column) -> tuple[bool, bool]:
        """Whether it likelier counts events than not, and whether the other reading remains."""
        strength, steps, vague = strengths[column], _steps(column, times), set(v.words(column.name)) <= v.VAGUE_WORDS
        rises = len(steps) > 1 and (steps > 0).all()
        if _is_serial(column, times) or np.all(column.wholes == 1):
            return False, strength >= COUNT and series and np.ptp(column.wholes) > 0
        if not intervals:  # at an instant, a count is of ties, and those are few
            ties = np.min(column.wholes) == 1 and np.median(column.wholes) <= RARE_COUNT
            return strength >= COUNT and bool(ties), strength >= COUNT
        if strength and ((vague and rises) or (not series and _is_running_total(column, times))):
            return False, series or not vague
        sure = single and series and not (rises and long)
        if strength >= FREQUENCY:
            return True, not sure
        if strength and series and len(repeats) > 2 and (single or rows >= LEAST_SERIES):
            return True, not (sure and (long or times.period)) or vague
        possible = tabular or (strength and single and not vague)
        return bool(series and times.period and rows >= LEAST_SERIES), bool(possible)

    ranks = {c: (strengths[c], not _is_running_total(c, times)) for c in filter(is_possible, free)}
    ranked = sorted(ranks, key=ranks.__getitem__, reverse=True)
    verdicts = {column: (True, False) if expected else verdict(column) for column in ranked}
    likely = [column for column in verdicts if verdicts[column][0]]
    best = likely[0] if likely and sum(ranks[column] == ranks[likely[0]] for column in likely) == 1 else None
    if best and strengths[best] and _is_running_total(best, times):
        notes.warn(
            f"Each row was read as one event, {rows:,} in all, and COUNT_COLUMN=none says so. But {best} looks like a "
            f"running total, of {np.nanmax(best.wholes):,.0f} events. Replace it by its differences, or set "
            f"COUNT_COLUMN={best.option} to take it as it is."
        )
        return None
    if best and not verdicts[best][1]:
        return best
    # Where counts are in doubt anyway, a value that is no count speaks against them.
    if best and 0 < best.total <= MAX_EVENTS and best.whole_share == 1:
        both = f"{best} was read as counts, of {best.total:,.0f} events, but each row may be one event, {rows:,} in all"
        notes.rival(both, "COUNT_COLUMN", best.option, "none")
        return best
    if rivals := [column for column in verdicts if any(verdicts[column]) and column.total][:MOST_NAMED]:
        rivals = [column for column in rivals if column.whole_share == 1] or rivals[:1]
        totals = ", or ".join(f"{column.total:,.0f} in {column}" for column in rivals)
        both = f"Each row was read as one event, {rows:,} in all, but the table may hold counts, {totals}"
        notes.rival(both, "COUNT_COLUMN", "none", rivals[0].option)
    return None


def require_no_totals(columns: list[Column]) -> None:
    """Counts that share a time are added up, which would count a row of totals twice."""
    for column in columns:
        labels = set(column.cells)
        if len(labels) > 1 and (totals := set(filter(v.TOTAL_NAME.fullmatch, labels))):
            line = next(row.line for row in column.rows if row.cell(column.index) in totals)
            raise Refusal(f"{column} marks this row as a total of others. Delete the totals, or the rest.", line)


class Grid(NamedTuple):
    """The rows' starts and the intervals' length. They are in the unit of the times, or else count `edges`."""

    starts: Array
    step: float
    edges: Array | None = None  # the times at which a calendar's periods start

    def to_times(self, points: Array) -> Array:
        return points if self.edges is None else self.edges[np.round(points).astype(np.int64)]


def _monthly(starts: Array, step: float, times: Times) -> Grid:
    """`starts` count months from 1970. A month starts at local midnight, by the UTC offset of the nearest rows."""
    months = np.arange(starts.min(), starts.max() + step + 1).astype(np.int64)
    edges = months.astype("datetime64[M]").astype("datetime64[D]").astype(float)
    order = np.argsort(times.values)
    offsets = np.broadcast_to(times.offsets, times.values.shape)[order]
    nearest = np.interp(edges, times.values[order], np.arange(len(order))).round().astype(np.int64)
    return Grid(starts - starts.min(), step, edges - offsets[nearest])


def _step(points: Array, unit: float | None) -> float | None:
    """The spacing of the points, where rows may be missing. `unit` is that of whole numbers, if they are."""
    gaps = np.diff(np.unique(points))
    if not len(gaps):
        return unit
    if len(gaps) > 2 and (usual := _evenly_spaced(points)):
        return usual
    steps = gaps / gaps.min()
    if np.abs(steps - np.round(steps)).max() < 1e-3 and (steps < 1.5).sum() > 1:
        return float(gaps.min())
    return unit


@FAR_APART
def find_grid(times: Times, source: Source, interval: str | None, notes: Notes) -> Grid | None:
    """None if the times are instants, which lie on no grid."""
    name = interval.strip().lower() if interval else source.period
    length = values.read_number(name, "point") or values.read_number(name, "comma") if name else None
    if name and not (length and length > 0) and not (times.dated and name in DAYS | MONTHS):
        raise Refusal(f"INTERVAL={interval} must be a length above 0 or, for dates, one of {', '.join(DAYS | MONTHS)}.")
    if name == "week" and source.period == "month":
        raise Refusal(f"INTERVAL=week does not fit {source}, read as months. If they are weeks, name the column week.")
    length = length or DAYS.get(name or "")
    local = times.values + times.offsets
    whole = bool(np.abs(local - np.round(local)).max() < 1e-9)
    if times.dated and not length:
        days = np.floor(local + 1e-9).astype(np.int64).astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        day_of_month = (days - months).astype(int)
        month_ends = ((days + 1).astype("datetime64[M]") > months).all()
        if name or (whole and len(np.unique(days)) > 1 and (month_ends or np.ptp(day_of_month) == 0)):
            index = months.astype(float)
            usual = next(n for n in (12, 3, 1) if not (np.diff(np.unique(index)) % n).any())
            step = MONTHS.get(name or "") or _step(index, usual) or usual
            notes.append(f"Each count covers {step:g} calendar month(s) (INTERVAL= sets another length).")
            return _monthly(index - (step - 1) * month_ends, step, times)
    weekly = times.dated and whole and np.ptp(local) > 0 and not (np.round(local - local[0]) % 7).any()
    hourly = times.dated and np.abs(24 * local - np.round(24 * local)).max() < 1e-6
    if not length:
        length = _step(times.values, 7.0 if weekly else 1.0 if whole else 1 / 24 if hourly else None)
        if length and not (times.dated and whole) and np.ptp(local) > SPARSEST * length * len(local):
            length = None
    if length is None:
        notes.append("The times lie on no grid, so each row's events are at its very time (INTERVAL= spreads them).")
        return None
    if times.dated:
        length = round(length * values.SECONDS_PER_DAY, 3) / values.SECONDS_PER_DAY
    ending = not source.period and v.is_ending_name(source.title)
    side = "ends with" if ending else "starts at"
    unit = " day(s)" * times.dated
    notes.append(f"Each count covers the {length:.6g}{unit} that {side} its time (INTERVAL= sets another length).")
    if weekly and not ending and not source.period:
        notes.append("If the dates are the last days of their weeks, name the column week_ending.")
    return Grid(times.values - ending * (length - (times.dated and whole and length >= 1)), length)


def make_bins(
    grid: Grid, counts: Array, labels: list[str] | None, gaps: str | None, lines: list[int], notes: Notes
) -> Array:
    """Rows of (start, end, count). NaN in `counts` marks a row whose count is not known."""
    starts, place = np.unique(grid.starts, return_inverse=True)
    known = ~np.isnan(counts)
    totals = np.bincount(place, counts)
    if (partial := np.flatnonzero(~known & np.isin(place, place[known]))).size:
        raise Refusal("the count is missing, but other rows of this time have one. Fill it in.", lines[partial[0]])
    if not known.all():
        notes.append(rows_note("Rows without a count, taken as not observed", np.array(lines)[~known].tolist()))
    if len(starts) < len(counts):
        notes.append("Counts that share a time were added up. Check that no row is a total of the others.")

    if float(starts[-1]) + float(grid.step) == np.inf:
        raise Refusal("the time is so large that its interval has no end. Correct it.", lines[grid.starts.argmax()])
    # An interval runs up to the next if that is about a step away, as when the clocks change.
    following = np.append(starts[1:], np.inf)
    ends = np.where(following - starts < 1.2 * grid.step, following, starts + grid.step)
    if (lost := np.flatnonzero((ends == starts)[place])).size:
        raise Refusal("the time is so large that its interval rounds to nothing. Correct it.", lines[lost[0]])
    if np.median(ends - starts) < 0.8 * grid.step:
        raise Refusal("the rows are closer together than their intervals are long. Check INTERVAL=.")
    if (short := np.flatnonzero((ends - starts < 0.8 * grid.step)[place])).size:
        notes.append(rows_note("Rows whose interval the next row cuts short", [lines[i] for i in short]))
    holes = np.flatnonzero(ends[:-1] < starts[1:])
    gaps = gaps or ("zero" if 0 < np.nanmin(counts) <= RARE_COUNT else "unobserved")
    if labels and gaps == "unobserved":
        present = np.bincount([where for where, _ in set(zip(place.tolist(), labels, strict=True))])
        if (short := np.flatnonzero(present[place] < len(set(labels)))).size:
            raise Refusal("some realisation has no row for this time. Add it, or set GAPS=zero.", lines[short[0]])
    bins = [np.column_stack([starts, ends, totals])[~np.isnan(totals)]]
    if holes.size:
        meaning = "had no events (GAPS=unobserved" if gaps == "zero" else "were not observed (GAPS=zero"
        line = lines[int(np.argmax(place == holes[0]))]
        notes.append(f"Stretches without a row, {holes.size:,} from line {line} on, {meaning} changes that).")
    if gaps == "zero":
        if np.ptp(starts) > MAX_INTERVALS * grid.step:
            raise Refusal(f"the table spans over {MAX_INTERVALS:,} intervals. Set INTERVAL= or GAPS=unobserved.")
        for start, end in zip(ends[holes], starts[holes + 1], strict=True):
            edges = np.linspace(start, end, max(round((end - start) / grid.step), 1) + 1)
            bins.append(np.column_stack([edges[:-1], edges[1:], np.zeros(len(edges) - 1)]))
    table = np.concatenate(bins)
    table = table[np.argsort(table[:, 0])]
    table[:, :2] = grid.to_times(table[:, :2])
    return table
