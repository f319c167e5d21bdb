"""The sample sheet: which recordings there are, and what is known about each."""

from ggmts.io.sheet.read import read_sheet
from ggmts.io.sheet.rows import Sheet, SheetRow, sheet_text

__all__ = ["Sheet", "SheetRow", "read_sheet", "sheet_text"]
