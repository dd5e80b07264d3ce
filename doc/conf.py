import skods

project = "skods"
author = "The skods developers"
copyright = "2026, the skods developers"
release = skods.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.extlinks",
    "sphinx-mathjax-offline",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "examples", "results"]
templates_path = ["_templates"]
default_role = "py:obj"

# Plain links, because intersphinx would need a network at every build.
_SKLEARN = "https://scikit-learn.org/stable"
extlinks = {
    "glossary": (f"{_SKLEARN}/glossary.html#term-%s", "%s"),
    "sklearn": (f"{_SKLEARN}/modules/generated/sklearn.%s.html", "%s"),
}

toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}

html_theme = "pydata_sphinx_theme"
html_title = f"skods {release}"
html_show_sourcelink = False
html_sidebars = {"index": [], "benchmarks": [], "contributing": []}
