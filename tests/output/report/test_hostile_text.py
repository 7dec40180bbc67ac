import base64
import csv
import io
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_html_keeps_it_as_text(full, hostile):
    page = Page(full.html)
    assert not {"script", "b"} & {tag for tag, _ in page.tags}
    assert page.texts.count(hostile) >= 4
    assert ">&lt;b&gt;&amp;$%_</mi>" in full.html  # the multiplier's subscript
    links = [value for _, given in page.tags for key, value in given.items() if key in ("href", "src")]
    assert all(link.startswith(("#", "data:")) for link in links)


def test_no_latex_is_left_in_the_mathematics(full):
    formulas = re.findall(r"<math.*?</math>", full.html)
    assert len(formulas) > 10
    assert not [formula for formula in formulas if "\\" in formula]


def test_plots_keep_it_as_text(full, hostile):
    pictures = [given["src"] for tag, given in Page(full.html).tags if tag == "img"]
    trees = [ElementTree.fromstring(base64.b64decode(picture.partition(",")[2])) for picture in pictures]
    assert not [element for tree in trees for element in tree.iter() if element.tag.endswith("script")]
    drawn = " ".join(element.text for element in trees[0].iter() if element.tag.endswith("}text"))
    assert hostile in drawn


def test_no_csv_cell_is_a_formula(full, hostile):
    tables = [data.decode() for path, data in full.files.items() if path.endswith(".csv")]
    cells = [cell for table in tables for row in csv.reader(io.StringIO(table)) for cell in row]
    assert f"'{hostile}" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def test_latex_escapes_it(full):
    table = full.files["tables/parameters.tex"].decode()
    assert r"50\%" in table
    assert r"x\_1" in table
    assert r"\input" not in table
    assert "$5" not in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile(full, tmp_path):
    tables = [data.decode() for path, data in full.files.items() if re.fullmatch(r"tables/.*\.tex", path)]
    body = "\n".join(tables)
    (tmp_path / "all.tex").write_text(
        f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert run.returncode == 0, run.stdout[-1500:]
