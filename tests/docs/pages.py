"""The README and the manual, as text and as examples."""

import os
import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
# By their paths from the folder docs.
PAGES = {
    os.path.relpath(path, ROOT / "docs"): path.read_text()
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
GUIDES = [page for page in PAGES if page.startswith("guides/")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def dispatcher_commands(page):
    return [words[1:] for words in commands(page) if words[0] == "dispatcher"]


def write_examples(folder):
    """The files that the commands name, from the pages that describe them."""
    (folder / "site.toml").write_text(blocks("site.md", "toml")[0])
    (folder / "orders.csv").write_text(blocks("orders.md", "csv")[0])
