"""The whole report of a run or a sweep: figures, tables and the page."""

import logging
from pathlib import Path

from fronthaul.atomic import write_atomically
from fronthaul.reporting.bits_needed import NEED_COLUMNS, bits_needed, need_rows, telling_needs
from fronthaul.reporting.collect import Collection
from fronthaul.reporting.differences import DIFFERENCE_COLUMNS, difference_rows, rankings
from fronthaul.reporting.export import write_csv
from fronthaul.reporting.figures import draw_figures
from fronthaul.reporting.generalization import GRID_COLUMNS, grid_rows, grids, verdicts
from fronthaul.reporting.lines import comparable_rows
from fronthaul.reporting.page import render_page

logger = logging.getLogger(__name__)


def write_report(collection: Collection, output: Path | None = None) -> Path:
    """Write the report, and return the page's path.

    By default it goes to `report/` beside the jobs, or for stored results to `NAME_report/` here.
    """
    source = collection.directory
    output = output or (source / "report" if source.is_dir() else Path(f"{source.stem}_report"))
    rows = comparable_rows(collection.rows, collection.settings)
    needs, ranked = bits_needed(collection), rankings(rows, collection.settings)
    found = grids(rows, collection.settings)
    write_csv(output / "results.csv", collection.columns, collection.rows)
    write_csv(output / "bits_needed.csv", NEED_COLUMNS, need_rows(needs))
    write_csv(output / "differences.csv", DIFFERENCE_COLUMNS, difference_rows(ranked))
    if found:
        write_csv(output / "generalization.csv", GRID_COLUMNS, grid_rows(found))
    pictures = draw_figures(collection, output)
    declared = {spec.name for job in collection.jobs if job.results for spec in job.figures}
    for name in sorted(declared - {picture.name for picture in pictures}):
        logger.warning("The figure %s is left out: no result has the keys that it names", name)
    page = render_page(collection, pictures, verdicts(found), ranked, telling_needs(needs))
    write_atomically(output / "index.html", page.encode(errors="replace"))
    return output / "index.html"
