"""The job that gathers the captions and the warnings for a report."""

from collections.abc import Sequence
from typing import Any

from ptafp.pipeline.provenance import inherited_warnings, note_read
from ptafp.report.figures.registry import figure_kinds
from ptafp.report.page import write_report
from ptafp.searches.results import open_result


def report(
    kinds: Sequence[str], tables: Sequence[str], config_warnings: Sequence[str], templates: Sequence[str], **page: Any
) -> None:
    """`tables` are those of the figures. `page` holds the other arguments of `write_report`."""
    note_read(templates)
    known, opened = figure_kinds(), {table: open_result(table) for table in set(tables)}
    captions = [known[kind].caption_of(opened[table]) for kind, table in zip(kinds, tables, strict=True)]
    write_report(kinds=kinds, captions=captions, warnings=[*config_warnings, *inherited_warnings()], **page)
