"""RU positions from a CSV file, however a spreadsheet saved it."""

import codecs
import csv
import io
import logging
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from fronthaul.errors import FronthaulError
from fronthaul.readers.containers import existing_file

Position = tuple[float, float, float | None]
_Row = tuple[int, list[str]]  # A line number, and the cells.

logger = logging.getLogger(__name__)

_MAX_BYTES = 2**20
_DELIMITERS = "\t;|, "
_LEAST_EXTENT_M = 1.0  # A site in degrees spans far less, and so does many a one in kilometres.
_USUAL_EXTENT_M = 5.0
_UNNAMED = {"x": 0, "y": 1, "height": 2}
# Without the space, # may head a column that numbers the RUs, or start a cell such as #1 or #N/A.
_COMMENT = re.compile(r" *(#+|%+|//)(?= +[^\s;|,]| *$)")
_METRES = re.compile(r"[(\[]?(m|meters?|metres?)[)\]]?", re.IGNORECASE)
_HEADING = re.compile(r"(?:(?:ru|ap|bs|pos|position) ?)?(x|y|z|h|height)(?: (.+))?")
_PLAIN = {"m", "meter", "meters", "metre", "metres", "in", "pos", "position", "coord", "coordinate"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}


def read_positions(path: str | Path) -> list[Position]:
    """Each RU's x, y and height in metres. The height is None where the file gives none.

    Columns are found by their headings (x, y, and height or z), and others are ignored. A file
    with no headings must have just these columns, in this order.
    """
    try:
        path = existing_file(path)
    except FronthaulError as error:
        raise FronthaulError(f"channel.positions: {error}") from error
    try:
        positions = _positions(*_table(_text(path)))
        _check_extent(positions)
        return positions
    except (FronthaulError, OSError, UnicodeError, csv.Error) as error:
        raise FronthaulError(f"channel.positions={path}: {error}") from error


def log_positions(positions: Sequence[Sequence[float | None]]) -> None:
    """Say how many RUs were read and how far they spread, which shows most misreadings."""
    width, depth = _extent(positions)
    rus = f"{len(positions)} RU{'s' * (len(positions) > 1)}"
    logger.info("Read %s from channel.positions, over %.4g m by %.4g m", rus, width, depth)
    if 0 < max(width, depth) < _USUAL_EXTENT_M:
        logger.warning("The RUs are very close: channel.positions takes metres, not km or degrees")


def _extent(positions: Sequence[Sequence[float | None]]) -> tuple[float, float]:
    xs, ys = ([position[axis] or 0.0 for position in positions] for axis in (0, 1))
    return max(xs) - min(xs), max(ys) - min(ys)


def _check_extent(positions: list[Position]) -> None:
    width, depth = _extent(positions)
    if 0 < max(width, depth) < _LEAST_EXTENT_M:
        raise FronthaulError(
            f"the {len(positions)} RUs span only {width:.2g} by {depth:.2g}, which looks like "
            "degrees or kilometres: give metres. A degree of latitude is 111,200 m, and one of "
            "longitude is that times the latitude's cosine. If the RUs are that close, list them, "
            "as in channel.positions=[[0,0],[0.5,0]]"
        )


def _text(path: Path) -> str:
    if path.stat().st_size > _MAX_BYTES:
        raise FronthaulError("the file is over 1 MiB, too large for a list of RUs")
    data = path.read_bytes()
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise FronthaulError("this is a workbook: save the sheet as CSV")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if data.count(0) > len(data) / 4:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")  # Every code page agrees on the digits and headings.


def _table(text: str) -> tuple[list[_Row], dict[str, int], str]:
    """The rows of data, the column of each coordinate, and the delimiter."""
    text = text.replace("\ufeff", "").rstrip("\x1a")
    lines = io.StringIO(text, newline=None).readlines()
    plain = "".join(line for line in lines if not _COMMENT.match(line))
    for delimiter in _DELIMITERS:
        rows = _rows(lines, delimiter)
        for line, cells in rows:
            if not (columns := _columns(line, cells)):
                continue
            data = _under(cells, rows, lines, after=line)
            if _COMMENT.match(lines[line - 1]):
                # numpy.savetxt writes its header as it was given, whatever its delimiter.
                delimiter = next((mark for mark in _DELIMITERS if mark in plain), delimiter)
                data = _under(cells, _rows(lines, delimiter), lines, after=line)
                if all(len(values) == len(cells) + 1 for _, values in data) and _are_named(data):
                    data = [(number, values[1:]) for number, values in data]  # The # is a heading.
            _check_widths((line, cells), data, delimiter)
            return data, columns, delimiter
    for delimiter in _DELIMITERS:
        # An RU may be commented out. Other comments may be headings, such as lat and lon.
        rows = [
            (line, cells)
            for line, cells in _rows(lines, delimiter)
            if not (_COMMENT.match(lines[line - 1]) and all(map(_is_number, cells)))
        ]
        if rows := _without_headings(rows):
            return rows, _UNNAMED, delimiter
    raise FronthaulError(
        "cannot tell which columns hold the positions: give them the headings x, y and "
        "optionally height, in metres (not degrees)"
    )


def _under(headings: list[str], rows: list[_Row], lines: list[str], after: int) -> list[_Row]:
    """The rows that hold RUs. The headings may be repeated where two exports were joined."""
    return [
        (line, cells)
        for line, cells in rows
        if line > after and cells != headings and not _COMMENT.match(lines[line - 1])
    ]


def _check_widths(heading: _Row, data: list[_Row], delimiter: str) -> None:
    """Refuse rows whose cells may not stand under their headings."""
    heading_line, names = heading
    for line, cells in data:
        if label := next(filter(_SUMMARY.fullmatch, cells), None):
            raise FronthaulError(f"line {line} is a {label!r} row, not an RU: remove it")
        if len(cells) > len(names) and _is_number(cells[len(names)]):
            raise FronthaulError(
                f"line {line} has a number under no heading: name that column, or "
                "use semicolons between numbers that have decimal commas"
            )
    if delimiter == " " and data and all(len(cells) < len(names) for _, cells in data):
        raise FronthaulError(
            f"line {heading_line} has {len(names)} words, but no row has so many columns: "
            "give each column a heading of one word"
        )


def _without_headings(rows: list[_Row]) -> list[_Row]:
    """The rows, if they can be nothing but x, y and perhaps the height."""
    while rows and len(rows[0][1]) == 1 and not re.match(r"[+\-−.]?\d", rows[0][1][0]):
        rows = rows[1:]  # A title.
    if len(rows) > 1:
        rows = _without_column_numbers(rows)
    if not all(len(cells) in (2, 3) and all(map(_is_number, cells)) for _, cells in rows):
        return []
    return [] if all(len(cells) == 3 for _, cells in rows) and _are_counted(rows) else rows


def _without_column_numbers(rows: list[_Row]) -> list[_Row]:
    """Leave out the headings 0, 1, 2 that pandas gives to unnamed columns, and its index."""
    (line, first), *data = rows
    if first in (["", "0", "1"], ["", "0", "1", "2"]):
        return [(number, cells[1:]) for number, cells in data]
    if first == ["0", "1"] and not any("." in cell for _, cells in data for cell in cells):
        raise FronthaulError(
            f"line {line} is 0 and 1, which may be an RU or the headings of pandas: "
            "put the headings x and y above that line, or in its place"
        )
    return data if first in (["0", "1"], ["0", "1", "2"]) else rows


def _are_counted(rows: list[_Row]) -> bool:
    """Whether the first column counts from 0 or from 1, in any notation."""
    first = [_parse(cells[0], ".") for _, cells in rows]
    return any(first == list(range(start, start + len(rows))) for start in (0, 1))


def _are_named(rows: list[_Row]) -> bool:
    return _are_counted(rows) or not any(_is_number(cells[0]) for _, cells in rows)


def _rows(lines: list[str], delimiter: str) -> list[_Row]:
    """The rows that are not empty. A comment loses its mark, since it may hold the headings."""
    lines = [line[mark.end() :] if (mark := _COMMENT.match(line)) else line for line in lines]
    if delimiter == " ":  # A unit belongs to the heading before it.
        lines = [re.sub(r" +(?=[(\[])", "", line) for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    for record in reader:
        cells = [cell.strip().strip("\u200b") for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((reader.line_num, cells))
    return rows


def _columns(line: int, cells: list[str]) -> dict[str, int]:
    """The column of each coordinate, if this row holds the headings."""
    found = []
    for column, cell in enumerate(cells):
        if match := _HEADING.fullmatch(re.sub(r"[\W_]+", " ", cell.lower()).strip()):
            name = match[1] if match[1] in "xy" else "height"
            found.append((name, column, set((match[2] or "").split()) <= _PLAIN))
    columns = {name: column for name, column, plain in found if plain}
    if not {"x", "y"} <= {name for name, _, _ in found}:
        return {}
    for name, column, plain in found:
        if name not in columns:
            raise FronthaulError(
                f"line {line} has the heading {cells[column]!r}: give that column in metres, "
                f"under the heading {name}"
            )
        if plain and columns[name] != column:
            raise FronthaulError(f"line {line} has two columns for {name}: rename one")
    return columns


def _positions(rows: list[_Row], columns: dict[str, int], delimiter: str) -> list[Position]:
    if rows and sum(bool(_METRES.fullmatch(cell)) for cell in rows[0][1]) >= len(columns):
        rows = rows[1:]  # The units, under the headings.
    if not rows:
        raise FronthaulError("there are headings but no positions: add one row for each RU")
    table = [
        (line, {name: _tidy(cells[at]) for name, at in columns.items() if at < len(cells)})
        for line, cells in rows
    ]
    mark = _decimal_mark([text for _, row in table for text in row.values()], delimiter)

    def number(line: int, row: dict[str, str], name: str) -> float:
        text = row.get(name, "")
        value = _parse(text, mark)
        if value is None and not re.fullmatch(r"[+-]?[\d.,]+", text):
            raise FronthaulError(
                f"line {line} has {name}={text!r}, which is no plain number: write one in metres, "
                "such as -12.5, or remove that line"
            )
        if value is None:
            raise FronthaulError(
                f"line {line} has {name}={text!r}: write a number of metres with no thousands "
                "separator, and use one decimal mark throughout"
            )
        return value

    positions: list[Position] = []
    for line, row in table:
        x, y = number(line, row, "x"), number(line, row, "y")
        given = row.get("height", "").lower() not in _NO_VALUE
        positions.append((x, y, number(line, row, "height") if given else None))
    return positions


def _tidy(cell: str) -> str:
    """Drop a unit, Excel's marks for text, and spaces or apostrophes between thousands."""
    cell = unicodedata.normalize("NFKC", cell)  # Full-width digits become plain ones.
    cell = re.sub(r"^'|^=\"|\"$|(?<=[\d.])\s*m$", "", cell.replace("−", "-"))
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", cell)


def _decimal_mark(texts: list[str], delimiter: str) -> str | None:
    """The mark that the numbers prove or the delimiter implies. None if 1.234 could be either."""
    proven = {
        marks[-1]
        for text in texts
        if (marks := re.findall("[.,]", text))
        and marks.count(marks[-1]) == 1
        and not _MAYBE_THOUSANDS.fullmatch(text)
    }
    if proven:
        return "." if "." in proven else ","
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    return None if any(other in text for text in texts) else usual


def _parse(text: str, mark: str | None) -> float | None:
    if mark:
        thousands = "," if mark == "." else "."
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{mark}]\d*)?", text):
            text = text.replace(thousands, "")
    if any(other in text for other in ".," if other != mark):
        return None
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _is_number(cell: str) -> bool:
    return any(_parse(_tidy(cell), mark) is not None for mark in ".,")
