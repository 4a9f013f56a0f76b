"""PDF: A4 landscape, with the font embedded so that Cyrillic prints anywhere."""

import io
import threading
from collections.abc import Iterator
from importlib.resources import files
from itertools import pairwise
from typing import Any
from xml.sax.saxutils import escape

from reportlab.graphics import shapes
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4, landscape
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import registerFont, stringWidth
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Flowable,
    Frame,
    HRFlowable,
    LongTable,
    PageTemplate,
    Paragraph,
    Spacer,
)

from plant.times import rfc3339
from service.reports.document import Document
from service.reports.rendering import display
from service.reports.rendering.display import Part, facts_of, parts_of
from service.reports.rendering.drawing import FONT_SIZE, HEIGHT, Box, Line, Plot, Shape, plot_rows

_REGULAR, _BOLD = "Roboto-Regular", "Roboto-Bold"
for _font in (_REGULAR, _BOLD):
    registerFont(TTFont(_font, str(files("font_roboto") / "files" / f"{_font}.ttf")))
_fonts_in_use = threading.Lock()  # ReportLab's fonts cannot serve two documents at once

_PAGE_WIDTH, _PAGE_HEIGHT = landscape(A4)
_MARGIN, _PADDING, _CELL_SIZE = 34, 4, 8.0
_WIDTH = _PAGE_WIDTH - 2 * _MARGIN
_LONGEST_WORD, _LONGEST_LINE = 110, 300  # in points; longer ones wrap
_MOST_LETTERS = 300  # a table with a longer cell may break inside a row
_INK, _MUTED, _SHADE = map(HexColor, (display.INK, display.MUTED, display.SHADE))
_ACCENT = HexColor(display.COLOURS["plain"])


def _style(size: float, font: str = _REGULAR, colour: Any = _INK, **more: Any) -> ParagraphStyle:
    return ParagraphStyle(
        "", fontName=font, fontSize=size, leading=size * 1.2, textColor=colour, **more
    )


_TITLE, _TEXT = _style(18, _BOLD, spaceAfter=6), _style(9)
_SECTION = _style(12, _BOLD, _ACCENT, spaceBefore=14, spaceAfter=5)
_SUBSECTION = _style(10, _BOLD, spaceBefore=8, spaceAfter=5)
_NOTE = _style(8, colour=_MUTED, spaceAfter=3)


def render(document: Document) -> bytes:
    def footer(canvas: Canvas, _: BaseDocTemplate) -> None:
        revision = f"{document.words('column.revision')} {rfc3339(document.revised)}"
        page = document.words("text.page", page=canvas.getPageNumber())
        canvas.setFont(_REGULAR, 7.5)
        canvas.setFillColor(_MUTED)
        canvas.drawString(_MARGIN, 18, f"{document.plant[:80]} · {document.title} · {revision}")
        canvas.drawRightString(_PAGE_WIDTH - _MARGIN, 18, page)

    written = io.BytesIO()
    body = Frame(_MARGIN, _MARGIN, _WIDTH, _PAGE_HEIGHT - 2 * _MARGIN, 0, 0, 0, 0)
    pdf = BaseDocTemplate(
        written,
        pagesize=landscape(A4),
        pageTemplates=[PageTemplate(frames=[body], onPage=footer)],
        title=document.title,
        author=document.plant,
        subject="",
        creator="Fluewatch",
        lang=document.words.language,
        initialFontName=_REGULAR,
        invariant=True,  # no time of printing, so the same report gives the same bytes
    )
    with _fonts_in_use:
        pdf.build(list(_story(document)))
    return written.getvalue()


def _story(document: Document) -> Iterator[Flowable]:
    yield _paragraph(document.title, _TITLE)
    yield HRFlowable("100%", 1.5, color=_ACCENT, spaceAfter=4)
    yield _facts(document)
    for table in document.tables:
        parts = list(parts_of(document, table))
        yield CondPageBreak(35 + (_room_needed(parts[0]) if parts else 15))
        yield _paragraph(document.title_of(table), _SECTION)
        if not parts:
            yield _paragraph(document.words("text.none"), _TEXT)
        for part in parts:
            if part.heading:
                yield CondPageBreak(_room_needed(part))
                yield _paragraph(part.heading, _SUBSECTION)
            charts = [_drawing(plots) for plots in plot_rows(document, part.charts, _WIDTH)]
            grid = _table(document, part)
            yield from [*charts, Spacer(1, 4), grid] if part.charts_first else [grid, *charts]
    yield CondPageBreak(70)
    yield _paragraph(document.words("text.notes"), _SECTION)
    for number, note in enumerate(document.notes, 1):
        yield _paragraph(f"{number}. {note}", _NOTE)


def _room_needed(part: Part) -> float:
    """A heading stays with the start of what it heads."""
    return 65 + 25 * bool(part.heading) + HEIGHT * bool(part.charts and part.charts_first)


def _paragraph(text: str, style: ParagraphStyle) -> Paragraph:
    return Paragraph(escape(text), style)


def _facts(document: Document) -> Flowable:
    facts = facts_of(document)
    wanted = [
        min(max(stringWidth(label, _REGULAR, 8), stringWidth(value, _BOLD, 9)), _LONGEST_LINE) + 12
        for label, value in facts
    ]
    rows = [
        [_paragraph(label, _NOTE) for label, _ in facts],
        [_paragraph(value, _style(9, _BOLD)) for _, value in facts],
    ]
    style: list[Any] = [
        ("LEFTPADDING", (0, 0), (-1, -1), 0),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 0),
    ]
    style += [("FONT", (0, 0), (-1, -1), _REGULAR), ("VALIGN", (0, 0), (-1, -1), "TOP")]
    return LongTable(rows, [width * _WIDTH / sum(wanted) for width in wanted], style=style)


def _table(document: Document, part: Part) -> Flowable:
    headings = [document.heading_of(column) for column in part.columns]
    if part.heading and part.charts_first:  # so each page of a long table says whose it is
        headings[0] = f"{part.heading}: {headings[0].lower()}"
    gaps = [0, *(6 * (a.is_numeric and not b.is_numeric) for a, b in pairwise(part.columns))]
    widths, size = _column_widths(part, headings, _WIDTH - sum(gaps))
    style: list[Any] = [
        ("FONT", (0, 0), (-1, -1), _REGULAR, size, size * 1.2),
        ("TEXTCOLOR", (0, 0), (-1, -1), _INK),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("BACKGROUND", (0, 0), (-1, 0), _SHADE),
        ("LINEBELOW", (0, 0), (-1, -1), 0.4, HexColor(display.RULE)),
        *((f"{side}PADDING", (0, 0), (-1, -1), _PADDING) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", (0, 0), (-1, -1), 2) for side in ("TOP", "BOTTOM")),
        *(("ALIGN", (n, 0), (n, -1), "RIGHT") for n, c in enumerate(part.columns) if c.is_numeric),
    ]
    style += [("LEFTPADDING", (n, 0), (n, -1), _PADDING + gap) for n, gap in enumerate(gaps) if gap]
    if part.total_row is not None:
        whole_row = (0, part.total_row + 1), (-1, part.total_row + 1)
        style += [("FONT", *whole_row, _BOLD, size), ("BACKGROUND", *whole_row, _SHADE)]
    tones = {tone: _style(size, _BOLD, HexColor(c)) for tone, c in display.TEXT_COLOURS.items()}
    plain = _style(size)

    def cell(line: int, position: int, text: str) -> str | Paragraph:
        if tone := part.tones.get((line, position)):
            return _paragraph(text, tones[tone])
        fits = part.columns[position].kind not in {"text", "term"} or (
            text.isprintable()
            and stringWidth(text, _REGULAR, size) < widths[position] - 2 * _PADDING
        )
        return text if fits else _paragraph(text, plain)

    header = [
        _paragraph(heading, _style(size, _BOLD, alignment=2 * column.is_numeric))
        for heading, column in zip(headings, part.columns, strict=True)
    ]
    rows = [[cell(line, *each) for each in enumerate(row)] for line, row in enumerate(part.rows)]
    tall = any(len(text) > _MOST_LETTERS for row in part.rows for text in row)
    return LongTable(
        [header, *rows],
        [width + gap for width, gap in zip(widths, gaps, strict=True)],
        style=style,
        repeatRows=1,
        splitInRow=int(tall),
        spaceAfter=4,
    )


def _column_widths(
    part: Part, headings: list[str], whole_width: float
) -> tuple[list[float], float]:
    """Widths that fill the page, and the font size at which no number, time or word is broken."""
    least, most = [], []
    for position, (column, heading) in enumerate(zip(part.columns, headings, strict=True)):
        texts = sorted({row[position] for row in part.rows}, key=lambda t: (-len(t), t))[:20]
        font = _BOLD if column.kind == "term" else _REGULAR
        whole = max(stringWidth(text, font, _CELL_SIZE) for text in texts)
        unbroken = whole
        if column.kind in {"text", "term"}:
            words = [word for text in texts for word in text.split(" ")]
            unbroken = min(max(stringWidth(w, font, _CELL_SIZE) for w in words), _LONGEST_WORD)
        in_heading = max(stringWidth(word, _BOLD, _CELL_SIZE) for word in heading.split(" "))
        least.append(max(unbroken, in_heading) + 1)
        most.append(max(min(whole + 1, _LONGEST_LINE), least[-1]))
    room = whole_width - 2 * _PADDING * len(least)
    scale = min(room / (sum(least) + 0.25 * (sum(most) - sum(least))), 1)
    spare, wanted = room / scale - sum(least), sum(most) - sum(least)
    share, evenly = min(spare / (wanted or 1), 1), max(spare - wanted, 0) / len(least)
    inner = (low + share * (high - low) + evenly for low, high in zip(least, most, strict=True))
    return [width * scale + 2 * _PADDING for width in inner], _CELL_SIZE * scale


def _drawing(plots: list[Plot]) -> Flowable:
    drawing = shapes.Drawing(_WIDTH, HEIGHT + 6, initialFontName=_REGULAR)
    for position, plot in enumerate(plots):
        group = shapes.Group(*map(_graphic, plot.shapes()))
        group.translate(position * plot.width, 0)
        drawing.add(group)
    return drawing


def _graphic(shape: Shape) -> shapes.Shape:
    colour, y = HexColor(shape.colour), HEIGHT - shape.y
    look: dict[str, Any]
    if isinstance(shape, Box):
        look = {"fillColor": colour, "strokeColor": None}
        return shapes.Rect(shape.x, y - shape.height, shape.width, shape.height, **look)
    if isinstance(shape, Line):
        look = {"strokeDashArray": [4, 2]} if shape.dashed else {"strokeWidth": 0.5}
        return shapes.Line(shape.x1, y, shape.x2, y, strokeColor=colour, **look)
    look = {"fontName": _BOLD if shape.bold else _REGULAR, "fontSize": FONT_SIZE}
    return shapes.String(shape.x, y, shape.text, textAnchor=shape.anchor, fillColor=colour, **look)
