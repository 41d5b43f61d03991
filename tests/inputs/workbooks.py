"""Generated xlsx files."""

import io
import zipfile
from datetime import date, datetime, time, timedelta
from xml.sax.saxutils import escape, quoteattr

_TYPES = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_STYLES = (
    '<styleSheet><numFmts><numFmt numFmtId="164" formatCode="dd/mm/yy\\ hh:mm"/>'
    '<numFmt numFmtId="165" formatCode="0.000&quot; deg&quot;"/></numFmts>'
    '<cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs><xf numFmtId="165"/>'
    '<xf numFmtId="164"/><xf numFmtId="14"/><xf numFmtId="21"/></cellXfs></styleSheet>'
)


def parts_of(sheets):
    """Each sheet is a list of rows, or its XML."""
    texts, parts, listed, links = [], {"xl/styles.xml": _STYLES}, "", ""
    for number, (title, rows) in enumerate(sheets.items()):
        parts[f"xl/worksheets/{number}.xml"] = (
            rows if isinstance(rows, str) else _sheet(rows, texts)
        )
        listed += f'<sheet name="{title}" r:id="r{number}"/>'
        target = f"worksheets/{number}.xml"
        links += f'<Relationship Id="r{number}" Type="{_TYPES}/worksheet" Target="{target}"/>'
    for kind in ("styles", "sharedStrings"):
        links += f'<Relationship Id="{kind}" Type="{_TYPES}/{kind}" Target="/xl/{kind}.xml"/>'
    shared = "".join(f"<si><t>{escape(text)}</t><rPh><t>hint</t></rPh></si>" for text in texts)
    root = f'<Relationship Id="r" Type="{_TYPES}/officeDocument" Target="xl/workbook.xml"/>'
    return parts | {
        "_rels/.rels": f"<Relationships>{root}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{_TYPES}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        "xl/sharedStrings.xml": f"<sst>{shared}</sst>",
    }


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def workbook(**sheets):
    return zipped(parts_of(sheets))


def ods(rows):
    def cell(value):
        if isinstance(value, datetime):
            kind, key, value = "date", "date-value", value.isoformat()
        else:
            kind, key = ("string", "string-value") if isinstance(value, str) else ("float", "value")
        return (
            f'<table:table-cell office:value-type="{kind}" office:{key}={quoteattr(str(value))}/>'
        )

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    sheet = f'<table:table table:name="A">{body}</table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{sheet}</office:document-content>",
        }
    )


def _sheet(rows, texts):
    xml = ""
    for line, row in enumerate(rows, 1):
        cells = (
            f'<c r="{letter}{line}" {_cell(value, texts)}</v></c>'
            for letter, value in zip("ABCDEFGHIJKL", row, strict=False)
            if value is not None
        )
        xml += f'<row r="{line}">{"".join(cells)}</row>'
    return f"<worksheet><sheetData>{xml}</sheetData></worksheet>"


def _cell(value, texts):
    if isinstance(value, str):
        texts.append(value)
        return f't="s"><v>{len(texts) - 1}'
    if isinstance(value, datetime):
        return f's="1"><v>{(value - datetime.fromisoformat("1899-12-30")) / timedelta(days=1)}'
    if isinstance(value, date):
        return f's="2"><v>{(value - date(1899, 12, 30)).days}'
    if isinstance(value, time):
        return f's="3"><v>{(value.hour * 60 + value.minute) / 1440}'
    return f"><v>{value:.17g}"
