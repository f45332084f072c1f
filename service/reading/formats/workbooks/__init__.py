"""Spreadsheets: each kind gives a `Sheet`, from which `table.py` takes the table."""
