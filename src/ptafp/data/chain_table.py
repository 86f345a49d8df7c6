"""Chains in CSV and TSV files."""

import logging
import re
from pathlib import Path

import numpy as np

from ptafp.common.errors import InputError, listing
from ptafp.common.text import SPREADSHEET_ERROR, Table, is_number, parse_number, read_table, read_text
from ptafp.common.units import Array

log = logging.getLogger(__name__)

LIKELIHOOD_NAMES = ("lnlike", "log_likelihood", "loglike", "logl", "lnl")
_MAY_BE_INFINITE = (*LIKELIHOOD_NAMES, "lnpost", "lnprob", "lnprior", "log_posterior", "log_prior")
NOT_FINITE = re.compile(r"[+-]?(inf|infinity|nan)", re.IGNORECASE)


def read_chain_table(file: Path) -> tuple[tuple[str, ...], Array]:
    """The names and the samples (rows, columns). A column without any number, such as remarks, is left out."""
    table = read_table(file)
    used = [i for i in range(len(table.header)) if not _is_text(table, i)]
    if not used:
        raise InputError(f"{file}: has no column of numbers. It needs a row of names, and then rows of samples.")
    warn_of_text_columns(file, [name for i, name in enumerate(table.header) if i not in used])
    samples = [[_value(row[i], table.header[i], f"{file}, line {number}") for i in used] for number, row in table.rows]
    if _seems_torn(file, table):
        log.warning("%s: its last number is shorter than those above it. Was the file cut short?", file)
    return tuple(table.header[i] for i in used), np.array(samples).reshape(len(table.rows), len(used))


def warn_of_text_columns(file: Path, names: list[str]) -> None:
    if any(names):
        log.warning("%s: %s is not used, being no column of numbers", file, listing(filter(None, names), 4))


def _is_text(table: Table, column: int) -> bool:
    for _, row in table.rows:
        cell = row[column]
        if is_number(cell.replace(",", ".")) or NOT_FINITE.fullmatch(cell) or SPREADSHEET_ERROR.match(cell):
            return False
    return bool(table.rows)


def _value(cell: str, name: str, where: str) -> float:
    if name.lower() in _MAY_BE_INFINITE and NOT_FINITE.fullmatch(cell):
        return float(cell)
    return parse_number(cell, where)


def _seems_torn(file: Path, table: Table) -> bool:
    """Whether the file stops, without a line end, in a number with fewer decimals than any other of its column."""
    decimals = [len(row[-1].partition(".")[2]) for _, row in table.rows]
    return len(decimals) > 2 and decimals[-1] < min(decimals[:-1]) and not read_text(file).endswith("\n")
