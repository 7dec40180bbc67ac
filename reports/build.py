"""python -m reports.build [PAGE...]: regenerate the pages of reports/, and the manual's pictures."""

from pathlib import Path

import click

from reports import articles, thesis
from reports.agreement import direct_against_indirect
from reports.gallery import draw_gallery
from reports.markdown import FOLDER
from reports.paper import Paper
from reports.quickstart import draw_quickstart
from transcribe.files import write_atomically

_PAPERS = {
    "okello": thesis.okello,
    "erinle-ibrahim": articles.erinle_ibrahim,
    "osman": articles.osman,
    "ayalew": articles.ayalew,
    "ouattara": articles.ouattara,
}
PICTURES = {"quickstart": draw_quickstart, "gallery": draw_gallery}
PAGES = (*PICTURES, "direct-against-indirect", *_PAPERS)


def build(name: str) -> Path:
    if name in PICTURES:
        return PICTURES[name]()
    if name in _PAPERS:
        paper = Paper.read(name)
        blocks = paper.page(_PAPERS[name](paper))
    else:
        blocks = direct_against_indirect()
    footer = f"Written by `python -m reports.build {name}`. [All reports](README.md)."
    return write_atomically(FOLDER / f"{name}.md", "\n\n".join([*blocks, footer]) + "\n")


@click.command()
@click.argument("pages", nargs=-1, type=click.Choice(PAGES))
def main(pages: tuple[str, ...]) -> None:
    """Regenerate these pages, or all."""
    for name in pages or PAGES:
        click.echo(f"Wrote {build(name).relative_to(FOLDER.parent)}")


if __name__ == "__main__":
    main()
