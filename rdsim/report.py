"""Findings as tables and sentences, for the terminal and for notebooks."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from io import StringIO
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text


@dataclass(frozen=True)
class Rows:
    """A table of text in a report. One without a header is a list of names and values."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()


class Readable:
    """A base class for findings, which print as a report in a terminal, a notebook or plain text."""

    def _report(self) -> Sequence[str | Rows]:
        """A title, and then paragraphs and tables."""
        raise NotImplementedError

    def __rich__(self) -> Group:
        title, *parts = self._report()
        pieces: list[Any] = [Text(str(title), "bold")]
        for part in parts:
            pieces += ["", Text(part) if isinstance(part, str) else rich_table(part)]
        return Group(*pieces)

    def __repr__(self) -> str:
        text = StringIO()
        Console(file=text, width=100, force_jupyter=False, color_system=None).print(self)
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines())

    def _repr_html_(self) -> str:
        title, *parts = self._report()
        body = [f"<p>{escape(part)}</p>" if isinstance(part, str) else _html_table(part) for part in parts]
        return f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(str(title))}</h4>{"".join(body)}</div>'


def rich_table(part: Rows) -> Table:
    """A report's table as rich prints it. Its cells are plain text, and never markup."""
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(part.header), show_edge=False, pad_edge=False)
    for heading in part.header or [""] * len(part.rows[0]):
        table.add_column(Text(heading), overflow="fold")
    for row in part.rows:
        table.add_row(*map(Text, row))
    return table


def _html_table(part: Rows) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"

    head = f"<thead>{row(part.header, 'th')}</thead>" if part.header else ""
    return f"<table>{head}<tbody>{''.join(row(cells, 'td') for cells in part.rows)}</tbody></table>"
