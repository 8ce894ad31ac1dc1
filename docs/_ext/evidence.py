"""Sphinx directives that show the files of examples/evidence/results in the manual.

Any file can be shown as a table. All options are optional::

    ```{results-table} benchmarks.csv
    :where: group == "large" and n >= 1000
    :columns: work=Work, seconds=Seconds, ratio=Over NumPy
    ```

``where`` is a query for pandas. ``columns`` picks columns, and may give each a
heading. Entries appear as the file has them, and are read as Markdown.

``{evidence-table} name`` and ``{evidence-figure} name`` call the function of that name
in evidence_tables.py or evidence_figures.py. A figure's alternative text is the
function's docstring.
"""

import os
from pathlib import Path
from typing import ClassVar

import evidence_figures
import evidence_tables
import matplotlib as mpl
import pandas as pd
from docutils import nodes
from docutils.parsers.rst import directives
from evidence_data import RESULTS
from sphinx.util.docutils import SphinxDirective


class _Evidence(SphinxDirective):
    required_arguments = 1

    def run(self):
        for path in (*RESULTS.glob("*.csv"), *Path(__file__).parent.glob("*.py")):
            self.env.note_dependency(str(path))
        return [self.show(self.arguments[0])]

    def table(self, frame):
        def row(texts):
            cells = (self.parse_inline(str(text))[0] for text in texts)
            return nodes.row(
                "", *(nodes.entry("", nodes.paragraph("", "", *c)) for c in cells)
            )

        group = nodes.tgroup(cols=len(frame.columns))
        group += [nodes.colspec(colwidth=1) for _ in frame.columns]
        group += nodes.thead("", row(frame.columns))
        group += nodes.tbody("", *map(row, frame.itertuples(index=False)))
        return nodes.table("", group, classes=["colwidths-auto"])


class ResultsTable(_Evidence):
    option_spec: ClassVar = dict.fromkeys(
        ("where", "columns"), directives.unchanged_required
    )

    def show(self, name):
        frame = pd.read_csv(RESULTS / name, dtype=str, keep_default_na=False)
        if where := self.options.get("where"):
            frame = frame.loc[pd.read_csv(RESULTS / name).query(where).index]
        if frame.empty:
            raise self.error(f"{name} has no rows to show.")
        if columns := self.options.get("columns"):
            pairs = [each.strip().split("=", 1) for each in columns.split(",")]
            frame = frame[[pair[0] for pair in pairs]]
            frame.columns = [pair[-1] for pair in pairs]
        return self.table(frame)


class EvidenceTable(_Evidence):
    def show(self, name):
        return self.table(getattr(evidence_tables, name)())


class EvidenceFigure(_Evidence):
    def show(self, name):
        draw = getattr(evidence_figures, name)
        path = Path(self.env.doctreedir, "evidence", f"evidence_{name}.png")
        path.parent.mkdir(parents=True, exist_ok=True)
        with mpl.rc_context(evidence_figures.STYLE):
            draw().savefig(path, dpi=170)
        uri = Path(os.path.relpath(path, self.env.srcdir)).as_posix()
        return nodes.figure("", nodes.image(uri=f"/{uri}", alt=draw.__doc__))


def setup(app):
    app.add_directive("results-table", ResultsTable)
    app.add_directive("evidence-table", EvidenceTable)
    app.add_directive("evidence-figure", EvidenceFigure)
    return {"parallel_read_safe": True}
