"""The formats that tables are saved in. Each gives all the rows of its sheets, with no header chosen yet."""
