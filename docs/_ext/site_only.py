"""What only the built site has, so that the pages can be plain Markdown.

It adds the sidebar and a page for each public name. A link to a script of the gallery,
or to the source of a public name, then leads to its page.
"""

import re
from pathlib import Path

import skquantci

# The captions and the pages of the sidebar, under each page that has any.
SIDEBAR = {
    "index": {
        "": "guide/index auto_examples/index evidence/index",
        "Reference": "reference glossary formats methods bandwidths contributing",
    },
    "guide/index": {
        "": "getting-started which-interval bootstrap data rounding dependent-data "
        "bounded-data histograms tables comparisons experiments benchmarks objectives "
        "regression tolerance pipelines plots scaling-out parallel limits"
    },
    "evidence/index": {
        "": "coverage dependence bounded comparisons rounding benchmarks experiments "
        "regression tolerance thresholds search corrections paper speed"
    },
    "reference": {"": " ".join(f"generated/{name}" for name in skquantci.__all__)},
}
LINKS = {
    r"\.\./examples/README\.md\)": "auto_examples/index.rst)",
    r"\.\./examples/(\w+)\.py\)": r"auto_examples/\1.rst)",
    r"\[`(\w+)`\]\(\.\./skquantci/[\w/]+\.py\)": r"[`\1`](generated/\1.rst)",
}
MEMBERS = """
   :members:
   :inherited-members: BaseEstimator, ClassifierMixin, RegressorMixin,
      BaseException, tuple
   :exclude-members: low, high, get_metadata_routing, get_params, set_params,
      set_fit_request, set_predict_request, set_score_request, fit_transform,
      set_output, fit_predict
"""


def write_reference(app):
    folder = Path(app.srcdir, "generated")
    folder.mkdir(exist_ok=True)
    for name in skquantci.__all__:
        is_class = isinstance(getattr(skquantci, name), type)
        directive = (
            f"autoclass:: {name}{MEMBERS}" if is_class else f"autofunction:: {name}\n"
        )
        heading = f"{name}\n{'=' * len(name)}"
        text = f"{heading}\n\n.. currentmodule:: skquantci\n\n.. {directive}"
        (folder / f"{name}.rst").write_text(text, "utf-8")


def adapt_page(app, page, source):
    for pattern, target in LINKS.items():
        source[0] = re.sub(pattern, target, source[0])
    for caption, pages in SIDEBAR.get(page, {}).items():
        options = [":hidden:", *([f":caption: {caption}"] if caption else []), ""]
        source[0] += "\n".join(["\n```{toctree}", *options, *pages.split(), "```\n"])


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", adapt_page)
    return {"parallel_read_safe": True}
