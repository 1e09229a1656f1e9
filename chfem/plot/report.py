"""One HTML file that holds its own pictures. All text passes through `escape` here."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from chfem.plot.style import Picture

MEDIA_TYPES = {".png": "image/png", ".gif": "image/gif", ".mp4": "video/mp4"}


class Report:
    """Parts are added from the top of the page down."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def note(self, text: str) -> None:
        self._parts.append(f'<p class="note">{escape(text)}</p>')

    def wide_pictures(self, pictures: Iterable[Picture]) -> None:
        self._parts += map(_figure, pictures)

    def pictures(self, pictures: Iterable[Picture]) -> None:
        self._columns(map(_figure, pictures))

    def listings(self, texts: Mapping[str, str]) -> None:
        self._columns(
            f"<div><h3>{escape(name)}</h3><pre>{escape(text)}</pre></div>"
            for name, text in texts.items()
        )

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """The first cell of each row names it."""
        head = _cells("th", header)
        body = "\n".join(f"<tr>{_cells('th', row[:1])}{_cells('td', row[1:])}</tr>" for row in rows)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        self._parts.append(f'<div class="table">{table}</div>')

    def write(self, path: Path) -> Path:
        page = Template(files("chfem.plot").joinpath("report.html").read_text(encoding="utf-8"))
        text = page.substitute(title=escape(self._title), body="\n".join(self._parts))
        path.write_text(text, encoding="utf-8", errors="replace")
        return path

    def _columns(self, parts: Iterable[str]) -> None:
        self._parts += ['<div class="columns">', *parts, "</div>"]


def _cells(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _figure(picture: Picture) -> str:
    data = base64.b64encode(picture.path.read_bytes()).decode()
    source = f"data:{MEDIA_TYPES[picture.path.suffix]};base64,{data}"
    caption = escape(picture.caption)
    if picture.path.suffix == ".mp4":
        media = f'<video src="{source}" controls autoplay muted loop playsinline></video>'
    else:
        media = f'<img src="{source}" alt="{caption}">'
    return f"<figure>{media}<figcaption>{caption}</figcaption></figure>"
