"""Runs vignettes, and writes each one's prose, code and output to a Markdown page."""

import contextlib
import io
import sys
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import support

FOLDER = Path(__file__).parent
VIGNETTES = ["getting_started", "multitrait", "arabidopsis", "simulations"]


class Page:
    def __init__(self, name: str) -> None:
        self.name = name
        self.parts = [f"<!-- Made from {name}.py by render.py. Edit the script. -->"]
        self.printed = io.StringIO()
        self.n_figures = 0
        self.cell_metadata: dict[str, str] = {}

    def add(self, markdown: str) -> None:
        self.flush()
        self.parts.append(markdown.strip())

    def flush(self) -> None:
        if text := self.printed.getvalue().strip("\n"):
            self.parts.append(f"```text\n{text}\n```")
        self.printed.seek(0)
        self.printed.truncate()

    def add_figure(self) -> None:
        self.n_figures += 1
        path = Path("figures", f"{self.name}_{self.n_figures}.png")
        (FOLDER / path).parent.mkdir(exist_ok=True)
        figure = plt.gcf()
        figure.savefig(FOLDER / path, dpi=110, metadata={"Software": None})
        self.add(f"![{self.cell_metadata['alt']}]({path.as_posix()})")
        plt.close(figure)


def render(name: str) -> None:
    page, variables = Page(name), {"__name__": "__main__"}
    support.write_markdown = page.add
    plt.show = page.add_figure
    for cell in jupytext.read(FOLDER / f"{name}.py").cells:
        if cell.cell_type == "markdown":
            page.add(cell.source)
            continue
        if "hide" not in cell.metadata.get("tags", []):
            page.add(f"```python\n{cell.source}\n```")
        page.cell_metadata = cell.metadata
        with contextlib.redirect_stdout(page.printed):
            exec(compile(cell.source, f"{name}.py", "exec"), variables)
        page.flush()
    (FOLDER / f"{name}.md").write_text("\n\n".join(page.parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for vignette in sys.argv[1:] or VIGNETTES:
        render(vignette)
