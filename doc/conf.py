import skods

project = "skods"
author = "The skods developers"
copyright = "2026, the skods developers"
release = skods.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "examples", "results"]
templates_path = ["_templates"]
default_role = "py:obj"

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
}

html_theme = "alabaster"
html_theme_options = {
    "description": "Dantzig selectors for scikit-learn",
    "page_width": "1200px",
    "body_max_width": "none",
}
