import openpyxl
import pytest

from relcal.data import read_table


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes to a file, and reads it."""

    def read(content, **options):
        path = tmp_path / "tests.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    """Saves sheets given as lists of rows, after `edit` has had the workbook, and returns the path."""

    def workbook(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / "tests.xlsx")
        return tmp_path / "tests.xlsx"

    return workbook
