"""Times the table reader on made-up portfolios, against Python's csv module and openpyxl in the same run.

Run: python benchmarks/reading.py [ROWS]
"""

import csv
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import openpyxl
import xlsxwriter

from relcal.base.errors import InputError
from relcal.data import limits, read_table

NAMES = ("span", "material", "ratio", "load", "weight")
WORKBOOK_SHARE = 20


def portfolio(count: int) -> Iterator[tuple[int, str, float, float, float]]:
    random = np.random.default_rng(0)
    return zip(
        random.integers(10, 200, count).tolist(),
        random.choice(["RC", "ST", "PC"], count).tolist(),
        random.random(count).round(4).tolist(),
        random.uniform(500, 9000, count).round(2).tolist(),
        random.random(count).round(6).tolist(),
        strict=True,
    )


def write_text(path: Path, count: int, template: str, marks: str = ",.") -> None:
    spelling = str.maketrans(",.", marks)
    with path.open("w", encoding="utf-8") as file:
        file.write(template[2].join(NAMES) + "\n")
        file.writelines(template.format(*row).translate(spelling) + "\n" for row in portfolio(count))


def write_workbook(path: Path, count: int) -> None:
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([NAMES, *portfolio(count)]):
            sheet.write_row(index, 0, row)


def read_all(path: Path) -> object:
    table = read_table(path)
    return [table.values(name) for name in NAMES]


def plain_csv(path: Path) -> object:
    with path.open(encoding="utf-8") as file:
        rows = csv.reader(file)
        next(rows)
        return [(float(a), b, float(c), float(d), float(e)) for a, b, c, d, e in rows]


def plain_openpyxl(path: Path) -> object:
    book = openpyxl.load_workbook(path, read_only=True)
    rows = list(book.worksheets[0].values)
    book.close()
    return rows


def refusal(path: Path) -> object:
    try:
        read_table(path)
    except InputError as error:
        return error
    raise AssertionError(f"{path} was not refused")


def seconds(task: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    task(path)
    return time.process_time() - start


def report(case: str, count: int, taken: float, reference: float) -> None:
    print(f"{case:<48}{count:>10,} rows{taken:>7.1f} s{taken / reference:>7.1f} x")


def main(count: int, folder: Path) -> None:
    path = folder / "portfolio.csv"
    write_text(path, count, "{},{},{},{},{}")
    reference = seconds(plain_csv, path)
    report("csv module and float(), no checks", count, reference, reference)
    report("CSV", count, seconds(read_all, path), reference)
    write_text(path, count, "{};{};{};{:,};{}", ".,")
    report("semicolons, decimal commas, thousands points", count, seconds(read_all, path), reference)
    write_text(path, count, "{} {} {} {} {}")
    report("spaces", count, seconds(read_all, path), reference)
    path.write_text("20,RC,0.25,1250.5,0.5\n" * (limits.ROWS + 1))
    report("refusing too many rows", limits.ROWS + 1, seconds(refusal, path), reference)

    path, count = folder / "portfolio.xlsx", count // WORKBOOK_SHARE
    write_workbook(path, count)
    reference = seconds(plain_openpyxl, path)
    report("openpyxl, no checks", count, reference, reference)
    report("xlsx", count, seconds(read_all, path), reference)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000, Path(scratch))
