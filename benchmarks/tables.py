"""Markdown output."""

from collections.abc import Mapping, Sequence

import click


def figure(value: object) -> str:
    """Three significant digits, which is more than a timing holds."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}".rstrip(".")
    return "" if value is None else str(value)


def mesh_name(cells: Sequence[int]) -> str:
    if len(set(cells)) == 1:
        return f"{cells[0]}{'²' if len(cells) == 2 else '³'}"
    return " × ".join(map(str, cells))


def print_table(title: str, rows: Sequence[Mapping[str, object]], note: str = "") -> None:
    if not rows:
        return
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[figure(row.get(column)) for column in columns] for row in rows]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    click.echo("\n\n".join(filter(None, [f"### {title}", table, note])) + "\n")
